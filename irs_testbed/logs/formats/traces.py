"""One sweep of a network or spectrum analyzer: a Touchstone file, or the analyzer's own CSV."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from irs_testbed.core.arrays import Floats, to_dbm
from irs_testbed.core.errors import InputError, excerpt, unknown_name
from irs_testbed.logs.column import Column
from irs_testbed.logs.names import name_clues, split_unit
from irs_testbed.logs.options import LogOptions
from irs_testbed.logs.powers import are_cut_short, reduced
from irs_testbed.logs.table import Table

TOUCHSTONE = re.compile(r"(?i)\.(?:s([1-9])p|ts)")
_HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
_NUMBERS = re.compile(
    r'(?m)(?:^[ "]*[-+]?\d[-+\d.eE]*"?[ \t]*[,;\t ][-+\d.eE,;\t "]*\d[,;\t "]*(?:\n(?: *\n)*|\Z))+'
)
_PARAMETER = re.compile(r"(?i)(?<![a-z])s_?(\d),?(\d)")
_FORMS = {
    "phase": r"deg|phas|ang|°",
    "real": r"re(?:al)?(?![a-z])",
    "imaginary": r"im(?:ag\w*)?(?![a-z])",
    "db": r"db|log",
    "linear": r"mag|lin|abs",
}


def read_trace(path: Path, text: str, options: LogOptions) -> Table | None:
    """One row per frequency, or one in all with --trace. None if the text is something else."""
    text = text.replace("\u2212", "-")
    try:
        if match := TOUCHSTONE.fullmatch(path.suffix):
            frequency_hz, parts = _touchstone(path, text, int(match[1] or 0))
        elif found := _analyzer_csv(text):
            frequency_hz, parts = found
        else:
            return None
        _check_last_number(text)
    except InputError:
        raise
    except (ValueError, IndexError) as error:
        raise InputError(f"{path} is cut short or damaged ({excerpt(str(error))}).") from error
    names = _chosen(path, list(parts), options.power)
    named = [column for name in names for column in _columns(path, name, parts[name])]
    if how := options.trace:
        named = [(n, np.array([reduced(v, how)]), role) for n, v, role in named if role == "power"]
    else:
        named.append(("frequency_hz", frequency_hz.round(3), "condition"))
    rows = np.arange(len(named[0][1]))
    table = Table(
        path, [Column(n, v.copy(), rows, role) for n, v, role in named], rows + 1, "index"
    )
    if how:
        table.layout.append(f"each trace reduced to its {how}")
    elif not table.names[0].endswith(" dB"):
        table.notes.append(
            "Each frequency is a point. If the traces are spectra of one tone, add --trace peak."
        )
    return table


def _check_last_number(text: str) -> None:
    if not text.endswith("\n"):
        *others, last = (re.split(r"[,;\t ]", line)[-1] for line in text.split("\n")[-200:])
        if re.match(r"[-+]?\d", last) and are_cut_short([last], others)[0]:
            raise ValueError(f"it ends in {last}")


def _columns(path: Path, name: str, part: dict[str, Floats]) -> list[tuple[str, Floats, str]]:
    """The name, values and role of a trace's level, and of its phase if it has one."""
    if "real" in part and "imaginary" in part:
        field = part["real"] + 1j * part["imaginary"]
        part = {"linear": np.abs(field), "phase": np.angle(field, deg=True)}
    if not {"db", "linear"} & set(part):
        raise InputError(f"{path} has no magnitude for {name}. Save it in dB.")
    level_db = part["db"] if "db" in part else to_dbm(part["linear"] ** 2)
    phase = [(f"{name} phase deg", part["phase"], "phase")] if "phase" in part else []
    return [(f"{name} dB" if _PARAMETER.match(name) else name, level_db, "power"), *phase]


def _chosen(path: Path, names: list[str], wanted: Sequence[str]) -> list[str]:
    """The path through the surface: S21 rather than S12, and no reflection if there is a choice."""
    for name in wanted:
        if name.lower() not in map(str.lower, names):
            raise InputError(f"--power: {unknown_name('trace', name, names)}")
    if wanted:
        return [name for name in names if name.lower() in map(str.lower, wanted)]
    through = [name for name in names if _PARAMETER.match(name) and name[1] != name[2]]
    paths = [n for n in through if n[1] > n[2] or f"S{n[2]}{n[1]}" not in through] or names
    if len(paths) > 1:
        raise InputError(
            f"{path}: {', '.join(paths)} could each be the path through the surface. "
            "Name it with --power, once per receiver."
        )
    return paths


def _touchstone(path: Path, text: str, ports: int) -> tuple[Floats, dict[str, dict[str, Floats]]]:
    text = re.sub(r"!.*", "", text).lower()
    words = match[1].split() if (match := re.search(r"(?m)^[ \t]*#(.*)", text)) else []
    keywords = {key: value.strip() for key, value in re.findall(r"(?m)^\[([^]\n]*)\](.*)", text)}
    ports = int(keywords.get("number of ports", ports))
    if (
        set(words) & set("yzhg")
        or keywords.get("matrix format", "full") != "full"
        or not 0 < ports < 10
    ):
        raise InputError(f"{path} holds no full matrix of S-parameters. Save it as .s2p.")
    data = re.sub(
        r"(?m)^[ \t]*[#\[].*", "", text.split("[network data]")[-1].split("[noise data]")[0]
    )
    lines = [line.replace(",", ".").split() for line in data.split("\n")]
    if ports == 2 and any(len(line) == 9 for line in lines):
        while len(lines[-1]) == 0 or (len(lines[-1]) == 5 and "noise" not in keywords):
            lines.pop()  # noise parameters follow the network's
    values = np.array([word for line in lines for word in line], float).reshape(
        -1, 1 + 2 * ports**2
    )
    forms = (
        ("real", "imaginary") if "ri" in words else ("db" if "db" in words else "linear", "phase")
    )
    pairs = [(i + 1, j + 1) for i in range(ports) for j in range(ports)]
    if ports == 2 and keywords.get("two-port data order") != "12_21":
        pairs = [(j, i) for i, j in pairs]
    parts = {
        f"S{i}{j}": dict(zip(forms, values[:, 1 + 2 * n : 3 + 2 * n].T, strict=True))
        for n, (i, j) in enumerate(pairs)
    }
    if not len(values):
        raise ValueError("it has no data")
    return values[:, 0] * next((_HERTZ[word] for word in words if word in _HERTZ), 1e9), parts


def _analyzer_csv(text: str) -> tuple[Floats, dict[str, dict[str, Floats]]] | None:
    """A block of numbers whose first column is a rising frequency, below any settings."""
    if not (blocks := list(_NUMBERS.finditer(text))):
        return None
    block = max(blocks, key=lambda match: len(match[0]))
    first = block[0].partition("\n")[0]
    mark = next((mark for mark in ";\t," if mark in first), " ")
    body = block[0].replace('"', " ").replace(",", " " if mark == "," else ".").replace(";", " ")
    width = len(body.partition("\n")[0].split())
    above = text[: block.start()].rstrip().rpartition("\n")[2].strip("#!% ").rstrip(mark)
    names = [name.strip(' "') for name in above.split(mark if mark != " " else None)]
    if len(names) != width or "frequency" not in name_clues(names[0]):
        if re.search(r"(?im)^\W*freq.*s\d\d", text[: block.start()]):
            raise ValueError(f"{above[:50]} is no row of numbers")
        if width != 2 or float(body.split(None, 1)[0]) < 1e6:
            return None
        names = ["Hz", "level dBm" if "dbm" in text[: block.start()].lower() else "level"]
    elif any(name_clues(name) & {"pattern", "label"} for name in names):
        return None
    if any(m is not block and (m.start() > block.start() or m[0].count("\n") > 2) for m in blocks):
        raise ValueError("its rows of numbers are interrupted")
    values = np.array(body.split(), float).reshape(-1, width)
    if (np.diff(values[:, 0]) <= 0).any():
        return None
    unit = re.search(r"[kmg]?hz", names[0].lower())
    parts: dict[str, dict[str, Floats]] = {}
    name = ""
    for title, column in zip(names[1:], values.T[1:], strict=True):
        form = next((f for f, words in _FORMS.items() if re.search(words, title.lower())), "db")
        if match := _PARAMETER.search(title):
            name = f"S{match[1]}{match[2]}"
        elif form not in ("phase", "imaginary") or not name:
            name = f"{title} dB" if form == "real" and not split_unit(title)[1] else title
            form = form if form == "real" else "db"
        parts.setdefault(name, {})[form] = column
    return values[:, 0] * _HERTZ[unit[0] if unit else "hz"], parts
