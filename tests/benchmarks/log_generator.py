"""Logs in layouts mixed at random, each with its right answer. Nothing here knows the reader."""

import json
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from itertools import product
from pathlib import Path

import numpy as np

ROWS = COLUMNS = 16
# The last words of each list are in languages that the reader has no words for.
# fmt: off
WORDS = {
    "pattern": ["pattern", "Pattern ID", "config", "Muster", "Wzór", "codeword", "minta", "kuva"],
    "power": ["power_dbm", "Rx power (dBm)", "RSSI", "Result", "Leistung", "Moc [dBm]", "jel"],
    "angle": ["Rx Angle", "azimuth_deg", "Winkel", "kąt", "theta", "szög", "kulma"],
    "elevation": ["elevation", "Tx Angle", "el", "dőlés", "kallistus"],
    "frequency": ["freq", "Frequency (Hz)", "Częstotliwość", "f_Hz", "taajuus"],
    "level": ["Tx power (dBm)", "Power", "generator", "Sendepegel", "adó"],
    "place": ["position", "source_file", "Ort", "miejsce", "paikka"],
    "time": ["timestamp", "Zeit", "czas", "t", "aika"],
    "counter": ["N", "index", "Lp", "", "sorszám"],
    "temperature": ["temp", "Temperatur (°C)", "lämpö"],
    "pass": ["repeat", "run", "Durchlauf", "kierros"],
    "x": ["x", "pos_x", "itä"],
    "y": ["y", "pos_y", "pohjoinen"],
}
# fmt: on
ADJECTIVES = ["Wide", "Narrow", "Left", "Right", "Upper", "Lower", "Schräg", "Gęsty"]
NOUNS = ["stripes", "comb", "chess [1010]", "rings", "fence", "ramp", "grid 2", "band"]
PLACES = ["desk", "door", "window", "corridor", "Küche", "hall B"]


@dataclass
class Case:
    """`readings` are (point, pattern, power in dB), in any order."""

    path: Path
    layout: str
    states: np.ndarray
    labels: list[str] | None  # what the reader must call the patterns, if it cannot know them
    readings: list[tuple[int, int, float]]
    codebook: Path | None = None
    traits: list[str] = field(default_factory=list)


class Maker:
    def __init__(self, seed, folder):
        self.rng, self.folder, self.traits = np.random.default_rng(seed), folder, []
        count = self.pick([6, 11, 27, 27, 40, 64])
        words = self.rng.choice(2**COLUMNS, count, replace=False)
        self.states = np.tile(words[:, None] >> np.arange(COLUMNS) & 1, ROWS)
        if self.maybe("free elements", 0.3):
            self.states = self.rng.integers(2, size=self.states.shape)
        self.noise_db, self.first = self.pick([0.02, 0.02, 0.1, 0.3]), self.pick([0, 1, 1])
        self.names = [
            " ".join(pair) for pair in self.rng.permutation([*product(ADJECTIVES, NOUNS)])
        ]

    def pick(self, choices):
        return choices[self.rng.integers(len(choices))]

    def maybe(self, trait, chance):
        if happens := self.rng.random() < chance:
            self.traits.append(trait)
        return happens

    def channel(self):
        """The field of each pattern, for a fresh channel."""
        gains = self.rng.normal(size=(COLUMNS, 2)) @ [1, 1j] * self.rng.uniform(0.04, 0.15)
        signs = (1 - 2 * self.states).reshape(-1, ROWS, COLUMNS)
        columns = signs.sum(axis=1) / np.sqrt((signs.sum(axis=1) ** 2).mean())
        return 10 ** (self.rng.uniform(-75, -40) / 20) * (1 + columns @ gains)

    def read(self, fields):
        noise_db = self.rng.normal(0, self.noise_db, np.shape(fields))
        return np.round(20 * np.log10(np.abs(fields)) + noise_db, 2)

    def values(self, condition):
        count = self.pick([2, 3, 4, 7])
        if condition in ("angle", "elevation"):
            start, step = self.pick([0, -60, -27, 45, 10]), self.pick([1.8, 9, 15, 30, 2.5])
            kind = int if step % 1 == 0 and self.rng.random() < 0.5 else float
            return [kind(round(start + step * n, 1)) for n in range(count)]
        if condition == "frequency":
            start, step = self.pick([2.4e9, 3.5e9, 5.3e9, 28e9]), self.pick([1e7, 3e7, 2e8])
            return [start + step * n for n in range(count)]
        if condition == "level":
            return [-10.0 * (n + self.first) for n in range(min(count, 3))]
        return self.pick([PLACES[:count], list(range(1, count + 1))])

    def hex(self, n):
        return np.packbits(self.states[n]).tobytes().hex()

    def codebook(self, style, numbered_from_one=False):
        """A file that turns the log's numbers or names into patterns, or None."""
        if not self.maybe("codebook", 0.6):
            return None
        first, count = 1 if numbered_from_one else self.first, len(self.states)
        form = self.pick(["json", "table"] if style == "name" else ["json", "table", "bare", "mat"])
        path = self.folder / f"book.{form if form in ('json', 'mat') else 'txt'}"
        entries = [(n + first, self.names[n], f"0x{self.hex(n)}") for n in range(count)]
        if form == "mat":
            from scipy.io import savemat

            savemat(path, {"configs": self.states.reshape(-1, ROWS, COLUMNS) + 1})
        elif form == "json":
            records = [dict(zip(("ID", "DESC", "HEX"), entry, strict=True)) for entry in entries]
            path.write_text(json.dumps({"PATTERNS": records}))
        else:
            lines = [e[2] if form == "bare" else ";".join(map(str, e)) for e in entries]
            path.write_text("\n".join(lines), "utf-8")
        return path

    def case(self, path, layout, style, readings, from_one=False):
        first, count = 1 if from_one else self.first, len(self.states)
        labels = {"number": [str(n + first) for n in range(count)], "name": self.names}.get(style)
        codebook = self.codebook(style, from_one) if labels else None
        return Case(path, layout, self.states, labels, readings, codebook, [style, *self.traits])

    def save(self, rows):
        """As text in some dialect, or as a workbook."""
        if self.maybe("xlsx", 0.1):
            import openpyxl

            book = openpyxl.Workbook()
            for row in rows:
                book.active.append([str(c) if isinstance(c, list) else c for c in row])
            book.save(path := self.folder / "log.xlsx")
            return path
        mark = self.pick([",", ",", ";", ";", "\t", "; ", "|"])
        has_commas = mark != "," and self.maybe("decimal comma", 0.3)

        def text(cell):
            if isinstance(cell, float):
                return repr(cell).replace(".", "," if has_commas else ".")
            return f'"{cell}"' if mark[0] in str(cell) else str(cell)

        tail, end = (
            mark.strip(" ") * self.maybe("trailing separator", 0.15),
            self.pick(["\n", "\r\n"]),
        )
        whole = "".join(mark.join(map(text, row)) + tail + end for row in rows)
        encoding = self.pick(["utf-8", "utf-8", "utf-8-sig", "utf-16"])
        (path := self.folder / "log.csv").write_bytes(whole.encode(encoding))
        return path

    def long_table(self):
        rng, count = self.rng, len(self.states)
        style = self.pick(["number", "number", "name", "hex", "hex"])
        conditions = rng.permutation(["angle", "elevation", "frequency", "level", "place"]).tolist()
        conditions = conditions[: self.pick([0, 0, 1, 1, 1, 2])]
        has_header = self.maybe("header", 0.55)
        marks = ["titles", "titles", "unmarked", *["headers", "headers"] * has_header]
        mark = self.pick(marks) if len(conditions) < 2 and self.maybe("series", 0.25) else None
        passes = self.pick([2, 3, 5]) if not mark and self.maybe("passes", 0.25) else 1
        settings = list(product(*map(self.values, conditions)))
        extras = [name for name in ("time", "counter", "temperature") if self.maybe(name, 0.3)]
        extras += ["pass"] * (passes > 1 and self.maybe("pass column", 0.5))
        extras += ["frequency"] * ("frequency" not in conditions and self.maybe("carrier", 0.4))
        columns = list(rng.permutation(["pattern", "power", *conditions, *extras]))
        header = [self.pick(WORDS[column]) for column in columns]
        wanders, is_inner = self.maybe("wander", 0.4), self.maybe("inner condition", 0.15)
        has_traces, is_shuffled = self.maybe("traces", 0.08), self.maybe("shuffled", 0.15)
        clock, prefix = self.pick(["iso", "epoch", "elapsed"]), self.pick(["0x", "0X", "!0x", ""])
        has_noise = "level" in conditions and self.maybe("generator off", 0.5)
        rows, readings, step = [header] * has_header, [], 0
        self.traits += [*conditions, mark or "", clock * ("time" in extras)]

        def row_of(n, values, power_db, number):
            moment = datetime(2024, 5, 6, 9) + timedelta(seconds=1.4 * step + rng.random() / 9)
            cells = {"frequency": 5.5e9} | values
            cells["frequency"] += 10.0 * (134 - step // 7 % 20 + int(rng.integers(2))) * wanders
            labels = {"number": n + self.first, "name": self.names[n], "hex": prefix + self.hex(n)}
            trace = [round(power_db + offset_db, 2) for offset_db in (0.05, -0.05) * 5]
            clocks = {"iso": str(moment), "epoch": round(moment.timestamp(), 3)}
            cells |= {
                "pattern": labels[style],
                "power": trace if has_traces else power_db,
                "time": clocks.get(clock, round(1.4 * step + rng.random() / 9, 3)),
                "counter": step,
                "temperature": round(21 + 1.5 * float(np.sin(step / 90)), 1),
                "pass": number + 1,
            }
            return [cells[column] for column in columns]

        for series in range(self.pick([2, 3]) if mark else 1):
            rows += [[f"mast {PLACES[series]}"]] * (mark == "titles")
            rows += [header] * (mark == "headers" and series > 0)
            fields = [self.channel() for _ in settings]
            order = [
                (s, p, n)
                for s in range(len(settings))
                for p in range(passes)
                for n in (rng.permutation(count) if is_shuffled else range(count))
            ]
            for s, number, n in sorted(order, key=lambda o: o[1:]) if is_inner else order:
                power_db, step = float(self.read(fields[s][n])), step + 1
                values = dict(zip(conditions, settings[s], strict=True))
                rows.append(row_of(int(n), values, power_db, number))
                readings.append((series * len(settings) + s, int(n), power_db))
        for n in range(4 * has_noise):
            rows.append(row_of(n, values | {"level": "Noise"}, round(rng.normal(-110, 0.2), 2), 0))
        if self.maybe("preamble", 0.15):
            rows = [["# measured in room 114"], *rows]
        return self.case(self.save(rows), "long table", style, readings)

    def moving(self):
        count, has_header = self.pick([30, 60, 150]), self.maybe("header", 0.4)
        turn = np.linspace(0.7, self.pick([-0.8, 3, 6]), count)
        x, y = (4 * f(turn) + self.rng.normal(0, 0.01, count) for f in (np.cos, np.sin))
        numbers = self.rng.permutation(len(self.states))[np.arange(count) * 4 // count]
        power_db = self.read(1e-3 * (1.3 + np.sin(3 * turn)) * (1 + numbers / 50))
        columns = list(self.rng.permutation(["pattern", "time", "x", "y", "frequency", "power"]))
        rows = [[self.pick(WORDS[column]) for column in columns]] * has_header
        for n in range(count):
            cells = {"pattern": int(numbers[n]) + self.first, "frequency": 5.5e9}
            cells |= {"time": str(datetime(2024, 5, 6) + timedelta(seconds=1.37 * n))}
            cells |= {"x": round(float(x[n]), 5), "y": round(float(y[n]), 5)}
            rows.append([(cells | {"power": float(power_db[n])})[column] for column in columns])
        readings = [(n, int(numbers[n]), power_db[n]) for n in range(count)]
        return self.case(self.save(rows), "moving", "number", readings)

    def wide_table(self):
        condition, style = self.pick(["angle", "frequency"]), self.pick(["number", "name", "hex"])
        values, count = self.values(condition), len(self.states)
        power_db = np.array([self.read(self.channel()) for _ in values])
        labels = [
            {"number": n + self.first, "name": self.names[n], "hex": f"0x{self.hex(n)}"}[style]
            for n in range(count)
        ]
        if self.maybe("one column per pattern", 0.5):
            form = self.pick(["Pattern {}", "cfg_{}", "P{}", "{}"]) if style == "number" else "{}"
            rows = [[self.pick(WORDS[condition]), *map(form.format, labels)]]
            rows += [[value, *line] for value, line in zip(values, power_db.tolist(), strict=True)]
        else:
            forms = (
                ["θ={}", "{} deg", "angle_{}", "{}°", "{}"]
                if condition == "angle"
                else ["{} Hz", "f={}", "{}"]
            )
            rows = [[self.pick(WORDS["pattern"]), *map(self.pick(forms).format, values)]]
            rows += [
                [label, *line] for label, line in zip(labels, power_db.T.tolist(), strict=True)
            ]
        readings = [(p, n, power) for (p, n), power in np.ndenumerate(power_db)]
        return self.case(self.save(rows), "wide table", style, readings)

    def folder_of_traces(self):
        root, form = self.folder / "sweeps", self.pick(["RI", "MA", "DB", "csv"])
        name = self.pick(
            [
                "rx_{a}/{n}",
                "angle{a}/cfg_{n}",
                "pattern{n}_az{a}",
                "{a}deg/P{n:02}",
                "mask_{n}/pos_{a}",
            ]
        )
        frequencies_hz, readings = self.values("frequency")[:3], []
        for a, angle in enumerate([30, 45, 120][: self.pick([2, 3])]):
            fields = np.array([self.channel() for _ in frequencies_hz])
            for n in range(len(self.states)):
                lines = ["! VNA", f"# MHz S {form} R 50"]
                if form == "csv":
                    lines = [
                        "!CSV A.01.01",
                        "BEGIN CH1_DATA",
                        "Freq(Hz)," + ",".join(f"S{p}(DB),S{p}(DEG)" for p in (11, 21, 12, 22)),
                    ]
                for f, (frequency_hz, s21) in enumerate(
                    zip(frequencies_hz, fields[:, n], strict=True)
                ):
                    cells = [frequency_hz / (1 if form == "csv" else 1e6)]
                    for s in (0.2j, s21, s21 * 1.01, 0.1):
                        size = abs(s) if form == "MA" else 20 * np.log10(abs(s))
                        cells += [s.real, s.imag] if form == "RI" else [size, np.angle(s, deg=True)]
                    lines.append(("," if form == "csv" else " ").join(f"{c:.10g}" for c in cells))
                    readings.append((a * 3 + f, n, 20 * np.log10(abs(s21))))
                path = root / (
                    name.format(a=angle, n=n + 1) + (".csv" if form == "csv" else ".s2p")
                )
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_text("\n".join([*lines, *["END"] * (form == "csv"), ""]))
        self.traits += [form, name]
        return self.case(root, "folder", "number", readings, from_one=True)

    def arrays(self):
        from scipy.io import savemat

        values = self.values("frequency") if self.maybe("frequencies", 0.5) else [5.5e9]
        fields = np.array([self.channel() for _ in values]).T
        is_complex, grids = self.maybe("complex", 0.3), self.states.reshape(-1, ROWS, COLUMNS)
        power_db = 20 * np.log10(np.abs(fields)) if is_complex else self.read(fields)
        stored = (fields if is_complex else power_db).squeeze()
        book, power = (
            self.pick(["patterns", "cfg", "A"]),
            self.pick(["s21", "H"] if is_complex else ["power_dbm", "rssi", "B"]),
        )
        form = self.pick(["npz", "mat", "cells"])
        arrays = {book: np.moveaxis(grids, 0, -1) if self.maybe("patterns last", 0.4) else grids}
        arrays |= {power: stored.T if self.maybe("transposed", 0.4) else stored, "freq": values}
        if form == "cells":
            cells = np.empty((2, len(grids)), object)
            for n, grid in enumerate(grids):
                cells[:, n] = grid.astype(float), {power: stored[n]}
            arrays = {book: {"rand": cells[0]}, "results": {"rand": cells[1]}, "freq": values}
        path = self.folder / ("log.npz" if form == "npz" else "log.mat")
        np.savez(path, **arrays) if form == "npz" else savemat(path, arrays, do_compression=True)
        readings = [(p, n, power) for (n, p), power in np.ndenumerate(power_db)]
        return self.case(path, "arrays", form, readings)


def make_case(seed, folder):
    maker = Maker(seed, folder)
    others = [maker.wide_table] * 3 + [maker.moving, maker.folder_of_traces, maker.arrays]
    return maker.pick([maker.long_table] * 12 + others)()


def mistake(case, log):
    """How what was read differs from the truth, or None. Points may come in any order."""
    known = case.codebook is not None or case.labels is None
    if known and log.codebook is None:
        return "no patterns"
    ours = [bytes(row.astype(np.uint8)) for row in log.codebook] if known else log.labels
    truth = [bytes(row.astype(np.uint8)) for row in case.states] if known else case.labels
    if ours is None or log.power_dbm.shape != (len(case.readings), 1):
        return f"{log.power_dbm.shape} readings for {len(case.readings)}"

    def by_point(readings, patterns):
        points = {}
        for point, n, power_db in readings:
            points.setdefault(point, []).append((patterns[n], power_db))
        return sorted(
            map(sorted, points.values()), key=lambda rows: [(n, round(p, 2)) for n, p in rows]
        )

    read = zip(log.point_numbers, log.pattern_numbers, log.power_dbm[:, 0], strict=True)
    found, right = by_point(read, ours), by_point(case.readings, truth)
    if len(found) != len(right):
        return f"{len(found)} points for {len(right)}"
    for mine, theirs in zip(found, right, strict=True):
        if [n for n, _ in mine] != [n for n, _ in theirs]:
            return "other patterns"
        if not np.allclose([p for _, p in mine], [p for _, p in theirs], atol=0.005):
            return "other powers"
    return None
