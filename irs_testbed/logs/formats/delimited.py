"""Text files: find the separator, and split each line as the file streams past."""

import csv
import re
from collections import deque
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

from irs_testbed.core.errors import InputError
from irs_testbed.core.limits import MAX_LOG_LINE_CHARACTERS, MAX_READINGS
from irs_testbed.core.text_files import OR_WINDOWS, reading
from irs_testbed.logs.cells import as_float, is_state_list, kind_of, power_unit
from irs_testbed.logs.formats.rows import Row, Sheet, trimmed
from irs_testbed.logs.table import check_limit

_SPACES = " "
_SEPARATORS = ("\t", ";", ",", "|", _SPACES)  # the first wins a tie
_COMMENT = re.compile(r"\s*(?:#+(?!0[xX]|N/A|[A-Z/0]+[!?])|%+|//|```)\s?")  # but not #0X or #REF!
_OPENING_QUOTE = re.compile(r'(?:^|[\t;,|]) *"[^"]*(?:""[^"]*)*$')
_QUOTED_LINE = re.compile(r'"((?:[^"]|"")*+)"[;,\t]*\n?')
_MOST_LINES_A_CELL = 64  # numpy prints a long array over many lines
_TRIAL_LINES, _TRIAL_CHARACTERS = 200, 100_000
_VALUES = {"number", "state", "trace"}
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": _SPACES}
_BRACKETED = re.compile(r'(?<!["\w])(\[+[^\[\]"]*\]+)')

_Line = tuple[int, str]


def read_delimited(path: Path, encoding: str, separator: str | None) -> Sheet:
    n_lines = _count_lines(path)
    check_limit(path, n_lines - 1, MAX_READINGS, "lines and a header")
    lines = _records(_lines(path, encoding))
    head, characters = [], 0
    for line in islice(lines, _TRIAL_LINES):
        head.append(line)
        characters += len(line[1])
        if characters > _TRIAL_CHARACTERS and len(head) > _MOST_LINES_A_CELL:
            break
    # A spreadsheet that expected another separator holds each line in one cell, and quotes it.
    quoted = [match for _, text in head if (match := _QUOTED_LINE.fullmatch(text))]
    if len(quoted) > len(head) / 2 and not is_state_list(quoted[-1][1]):
        head, lines = list(map(_unquoted, head)), map(_unquoted, lines)
    separator = separator or _separator([text for _, text in head if not _COMMENT.match(text)])
    if len(separator := _SEPARATOR_NAMES.get(separator, separator)) != 1:
        raise InputError("--separator takes one character, or the word tab or space.")
    return Sheet(_rows(chain(head, lines), separator), "line", separator, n_lines)


def _count_lines(path: Path) -> int:
    feeds = returns = 0
    with reading(path), path.open("rb") as file:
        while block := file.read(1 << 20):
            feeds += block.count(b"\n")
            returns += 0 if feeds else block.count(b"\r")
    return feeds or returns


def _lines(path: Path, encoding: str) -> Iterator[_Line]:
    most = MAX_LOG_LINE_CHARACTERS
    with reading(path), path.open(encoding=encoding, errors=OR_WINDOWS) as file:
        for number, text in enumerate(iter(lambda: file.readline(most + 1), ""), 1):
            check_limit(path, len(text), most, "characters per line")
            yield number, text.lstrip("\ufeff")


def _records(lines: Iterator[_Line]) -> Iterator[_Line]:
    """Join the lines of a quoted cell. A quote that never closes must not swallow the file."""
    ahead: deque[_Line] = deque()
    while line := (ahead.popleft() if ahead else next(lines, None)):
        number, text = line
        if text.count('"') % 2 and _OPENING_QUOTE.search(text):
            ahead.extend(islice(lines, _MOST_LINES_A_CELL - len(ahead)))
            odd = (n for n, (_, later) in enumerate(ahead) if later.count('"') % 2)
            last = next(odd, None)
            if last is not None and re.match(r'(?:[^"]|"")*"\s*(?:[;,|\t]|$)', ahead[last][1]):
                text += "".join(ahead.popleft()[1] for _ in range(last + 1))
        yield number, text


def _unquoted(line: _Line) -> _Line:
    match = _QUOTED_LINE.fullmatch(line[1])
    return (line[0], match[1].replace('""', '"') + "\n") if match else line


def _separator(lines: list[str]) -> str:
    """The one that sets patterns and numbers apart most cleanly.

    Counting characters would not do: `0x8c;-61,5` has as many commas as semicolons.
    """

    # Commas that a header has too are not those of a trace.
    words = [[kind_of(cell) == "text" for cell in _split(line, ",")[:300]] for line in lines[:9]]
    named_commas = {len(row) - 1 for row in words if sum(row) > sum(words[-1])} - {0, 1}

    def merit(separator: str) -> tuple[bool, int, int]:
        usable = unsplit = clean = 0
        for line in lines:
            cells = _split(line[:_TRIAL_CHARACTERS], separator)[:300]
            kinds = [kind_of(cell) for cell in cells]
            usable += "pattern" in kinds or (len(cells) > 1 and bool(_VALUES & set(kinds)))
            left = sum(map(_marks_left, cells, kinds))
            left += 2 * any(min(cell.count(","), 299) in named_commas for cell in cells)
            unsplit += min(left, 2)
            clean += ("pattern" in kinds) + any(
                as_float(cell) < -15 for cell in cells if "°" not in cell
            )
        return usable > len(lines) / 2, -unsplit, clean + usable

    present = [mark for mark in _SEPARATORS if any(mark in line for line in lines)]
    if sum(bool(re.search(r"[\t;|].*\w", line[:1000])) for line in lines) > len(lines) / 2:
        present = [mark for mark in present if mark != _SPACES]
    return max(present, key=merit) if len(present) > 1 else [*present, _SPACES][0]


def _marks_left(cell: str, kind: str) -> int:
    """How many separators a cell seems to have left in it."""
    is_text = kind in ("text", "time") or (kind == "trace" and len(cell) < 30)
    return len(re.findall(r"[\t;|] *|[, ]-\d|\d,(?!-)" if is_text else r"[\t;|]", cell))


def _rows(lines: Iterator[_Line], separator: str) -> Iterator[Row]:
    for number, text in lines:
        comment = _COMMENT.match(text)
        if cells := _split(text[comment.end() :] if comment else text, separator):
            yield Row(number, cells, bool(comment), not text.endswith("\n"))


def _split(line: str, separator: str) -> list[str]:
    line = line.rstrip(";, \t\n\0\x1a")
    if separator == _SPACES:
        line = line.replace("\t", " ").lstrip()
    if "[" in line and '"' not in line and not _BRACKETED.fullmatch(line):
        line = _BRACKETED.sub(lambda m: m[0].replace(separator, "\x01"), line)  # a list is one cell
        return [c.replace("\x01", separator) for c in _split_plain(line, separator)]
    return _split_plain(line, separator)


def _split_plain(line: str, separator: str) -> list[str]:
    if '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            cells = line.split(separator)
    else:
        cells = line.split(None if separator == _SPACES else separator)
    if separator == _SPACES and ("B" in line or "W" in line):
        cells = _attach_units(cells)
    return trimmed(cells)


def _attach_units(words: list[str]) -> list[str]:
    """`-61.5 dBm` and `Power (dBm)` are one cell each."""
    cells: list[str] = []
    for word in words:
        if cells and power_unit(word):
            cells[-1] += f" {word}"
        else:
            cells.append(word)
    return cells
