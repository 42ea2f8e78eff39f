"""A file's rows with their header found: past titles and comments, with any row of units."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, pairwise
from pathlib import Path

from irs_testbed.core.errors import InputError, excerpt, unknown_name
from irs_testbed.logs.cells import FEWEST_ELEMENTS, as_state, kind_of, power_unit, tidy
from irs_testbed.logs.files import open_sheet
from irs_testbed.logs.names import names_pattern, names_power
from irs_testbed.logs.options import LogOptions
from irs_testbed.logs.rows import Row, take_sample

EXPORT_COLUMNS = ["index", "kind", "time", "pattern"]  # and then the powers
_FIRST_ROWS = 200  # a header lies within these


class Table:
    """`sample` holds the first rows of values, to judge the columns by. `rows()` works once."""

    def __init__(self, path: Path, options: LogOptions | None) -> None:
        self._has_options = options is not None  # a codebook has none, so no message offers them
        self.path, self.sheet = path, open_sheet(path, options or LogOptions())
        self.notes = self.sheet.notes
        self._head = take_sample(self.sheet.rows)
        if not self._head:
            raise InputError(f"{path} is empty.")
        self.header, self._units = _find_header(self._head[:_FIRST_ROWS])
        self.sample = [row for row in self._head if not row.comment and self._is_body(row)]
        if not self.sample:
            raise InputError(f"{path} has no rows besides its header and comments.")
        self.reshape(lambda row: row)
        self.names = self._names()
        self.is_export = [name.lower() for name in self.names[:4]] == EXPORT_COLUMNS

    def reshape(self, mend: Callable[[Row], Row]) -> None:
        """Mend the sampled rows, and find how many cells most of them have."""
        self.sample = [mend(row) for row in self.sample]
        self.width = Counter(len(row.cells) for row in self.sample).most_common(1)[0][0]

    def rows(self) -> Iterator[Row]:
        for row in chain(self._head, self.sheet.rows):
            if row is not self.header and row is not self._units:
                yield row

    def _is_body(self, row: Row) -> bool:
        last = self._units or self.header
        return last is None or (row.number > last.number and row.cells != last.cells)

    def _names(self) -> list[str]:
        if self.header is None:
            return []
        names = [cell.strip(" \t\ufeff").replace("\n", " ") for cell in self.header.cells]
        for column, unit in enumerate(self._units.cells[: len(names)] if self._units else []):
            names[column] += f" [{tidy(unit).strip('()')}]" if power_unit(unit) else ""
        if len(names) == self.width - 1 and _counts([row.cells[0] for row in self.sample]):
            named = [column for column, name in enumerate(names) if names_pattern(name)]
            if named and kind_of(self.sample[0].cell(named[0] + 1)) == "pattern":
                return ["", *names]  # R and pandas print no name over the row numbers
        # Where spaces separate, a name of two words would shift all the names after it.
        return [] if self.sheet.separator == " " and len(names) != self.width else names

    def name(self, column: int) -> str:
        return self.names[column] if column < len(self.names) else ""

    def label(self, columns: Sequence[int]) -> str:
        """The columns as a message names them."""
        if len(columns) > FEWEST_ELEMENTS:
            return f"columns {min(columns) + 1}-{max(columns) + 1}"
        each = [
            f"{c + 1} ({excerpt(self.name(c), 40)})" if self.name(c) else f"{c + 1}"
            for c in columns
        ]
        return f"column{'s' * (len(each) > 1)} {', '.join(each)}"

    def error(self, row: Row, message: str, option_advice: str = "") -> InputError:
        advice = f" {option_advice}" if option_advice and self._has_options else ""
        return InputError(f"{self.path}, {self.sheet.row_word} {row.number}: {message}{advice}")

    def find(self, wanted: Sequence[str], option: str) -> list[int]:
        """The columns that an option names."""
        by_name = {name.lower(): column for column, name in reversed([*enumerate(self.names)])}
        widest = max(len(row.cells) for row in self.sample)
        columns: list[int] = []
        for entry in wanted:
            for part in [entry] if entry.strip().lower() in by_name else entry.split(","):
                if span := re.fullmatch(r"\s*([0-9]{1,9})(?:-([0-9]{1,9}))?\s*", part):
                    first, last = int(span[1]), int(span[2] or span[1])
                    if not 1 <= first <= last <= widest:
                        raise InputError(f"{option} {part}: {self.path} has columns 1 to {widest}.")
                    columns += range(first - 1, last)
                elif part.strip().lower() in by_name:
                    columns.append(by_name[part.strip().lower()])
                elif self.names:
                    known = [name for name in self.names if name]
                    shown = known if len(known) <= 20 else [*known[:10], *known[-10:]]
                    raise InputError(f"{option}: {unknown_name('column', part, shown)}")
                else:
                    raise InputError(
                        f"{option} {excerpt(part)}: {self.path} has no header. "
                        "Give the column's number, from 1."
                    )
        return list(dict.fromkeys(columns))


def _find_header(rows: list[Row]) -> tuple[Row | None, Row | None]:
    """The row of names, and the row of units below it."""
    if rows[0].number == 0:  # the keys of a JSON file
        return rows[0], None
    shapes = [None if row.comment or _is_names(row) else _shape(row) for row in rows]
    usual = Counter(filter(None, shapes)).most_common(1)
    start = shapes.index(usual[0][0]) if usual else 1
    width = len(usual[0][0]) if usual else len(rows[-1].cells)

    def merit(place: int) -> tuple[bool, bool, int]:
        cells = rows[place].cells
        return len(cells) == width, sum(map(_is_known, cells)) > 0, place

    places = [
        place
        for place, row in enumerate(rows[:start])
        if _is_names(row)
        and _spans(row, width)
        and not (place and _is_units(row) and _spans(rows[place - 1], width))
    ]
    if not places:
        return None, None
    known = [place for place in places if merit(place)[1]]
    place = max(known or places, key=merit)
    header = rows[place]
    if not known and any(re.fullmatch(r"[0-9a-fA-F]{4,}", tidy(c)) for c in header.cells[:2]):
        return None, None  # a short pattern in bare hex
    has_units = place + 1 < start and _is_names(rows[place + 1]) and _is_units(rows[place + 1])
    return header, rows[place + 1] if has_units else None


def _shape(row: Row) -> tuple[bool, ...]:
    return tuple(kind_of(cell) in ("text", "empty") for cell in row.cells)


def _is_names(row: Row) -> bool:
    """Words only, or the 0, 1, 2, ... that pandas writes over columns without names."""
    values = [cell for cell in row.cells if kind_of(cell) not in ("text", "empty")]
    return not values or (len(values) > FEWEST_ELEMENTS and _counts(values))


def _counts(cells: list[str]) -> bool:
    texts = [tidy(cell) for cell in cells]
    if not all(text.isdecimal() and len(text) < 10 for text in texts):
        return False
    return as_state(texts[0]) in (0, 1) and all(int(b) == int(a) + 1 for a, b in pairwise(texts))


def _spans(row: Row, width: int) -> bool:
    """A title fills one cell, and a header about as many as the rows below it."""
    filled = sum(bool(cell.strip()) for cell in row.cells)
    if width == 1:
        return filled == 1 and names_pattern(row.cells[0])
    return filled >= max(2, width / 3) or (
        filled == width - 1 and _is_known(row.cells[-1]) and len(row.cells) == width
    )


def _is_known(name: str) -> bool:
    return len(name) < 40 and (names_pattern(name) or names_power(name))


def _is_units(row: Row) -> bool:
    return any(map(power_unit, row.cells)) and not any(
        names_pattern(cell) and tidy(cell).strip("()").lower() != "hex" for cell in row.cells
    )
