"""What every file becomes: columns, and an account of the rows that give no reading."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from irs_testbed.core.arrays import Bools, Ints
from irs_testbed.core.errors import InputError, excerpt, unknown_name
from irs_testbed.logs.cells import FEWEST_ELEMENTS
from irs_testbed.logs.column import Column
from irs_testbed.logs.skipped import SkippedRows

EXPORT_COLUMNS = ["index", "kind", "time", "pattern"]  # then the powers, and then the axes
NO_PATTERN, CUT_SHORT = "no pattern", "the file ends in the middle of it"
COMMENT, REPEATED_HEADER, TITLE = "a comment", "a repeated header", "text, with no pattern"


def check_limit(path: Path, count: int, limit: int, what: str, advice: str = "Split it") -> None:
    if count > limit:
        raise InputError(f"{path} is past the limit of {limit:,} {what}. {advice}.")


class Heading(NamedTuple):
    """A row that is no reading, and may start a series."""

    reason: str  # for skipping it, if it starts none
    text: str


@dataclass(eq=False)
class Table:
    """`table[c]` is a column's live rows. Rows are never removed, so their positions stay valid."""

    path: Path
    columns: list[Column]
    numbers: Ints  # (R,) by which the user finds each row
    row_word: str  # what those count: line, row, entry or file
    separator: str | None = None
    headings: dict[int, Heading] = field(default_factory=dict)  # by number
    header_number: int = 0
    unterminated: list[int] = field(default_factory=list)  # rows in which a file ends
    is_hex: bool = False  # which does not show how many bits each element has
    grid: tuple[int, int] | None = None  # the rows and columns of a pattern, if the file says
    layout: list[str] = field(default_factory=list)  # how the file was understood
    power_layout: str = ""  # where the powers stood before a wide table was stacked
    notes: list[str] = field(default_factory=list)
    skipped: SkippedRows = field(default_factory=SkippedRows)

    width: int = 0  # the file's own columns; those after them are derived

    def __post_init__(self) -> None:
        self.width = self.width or len(self.columns)
        self.live = np.arange(len(self.numbers))
        self._views: dict[Column, Column] = {}

    def __getitem__(self, column: int) -> Column:
        whole = self.columns[column]
        if whole not in self._views:
            self._views[whole] = whole.take(self.live if self.has_skips else slice(None))
        return self._views[whole]

    @property
    def has_skips(self) -> bool:
        return len(self.live) < len(self.numbers)

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def is_export(self) -> bool:
        return [name.lower() for name in self.names[:4]] == EXPORT_COLUMNS

    def having(self, role: str | None) -> list[int]:
        return [c for c, column in enumerate(self.columns) if column.role == role]

    @property
    def free(self) -> list[int]:
        """The columns that have no role yet."""
        return [
            c for c, column in enumerate(self.columns) if column.role in (None, "file", "folder")
        ]

    def assign(self, columns: Sequence[int], role: str) -> None:
        for column in columns:
            self.columns[column].role = role

    def add_patterns(self, labels: list[str], live_codes: Ints, states: Ints | None) -> int:
        codes = np.zeros(len(self.numbers), int)
        codes[self.live] = live_codes
        self.columns.append(Column("", labels, codes, "pattern", states))
        return len(self.columns) - 1

    def skip(self, unusable: Bools, reason: str) -> None:
        """Leave out these of the live rows."""
        if not unusable.any():
            return
        rows = self.live[unusable]
        self.skipped.add(reason, self.numbers[rows].tolist(), self.row_text(rows[0]))
        self.live, self._views = self.live[~unusable], {}
        if not len(self.live):
            summary = self.skipped[reason].summary(self.row_word)
            raise InputError(
                f"{self.path} has no usable row. Skipped {summary}. "
                "Check --pattern, --power, --unit and --where."
            )

    def may_be_cut(self, column: int) -> Bools:
        """The live rows in which a file ends with this column's cell, and with no line end."""
        later = self.columns[column + 1 : self.width]
        rows = [row for row in self.unterminated if not any(it.text(row) for it in later)]
        return np.isin(self.live, rows)

    def row_text(self, row: int) -> str:
        cells = [column.text(row) for column in self.columns[: self.width]]
        while cells and not cells[-1]:
            cells.pop()
        return (self.separator or " | ").join(cells)

    def key(self, column: int) -> str:
        """The column as an option or an axis names it."""
        name = self.columns[column].name
        return name if name and self.names.count(name) == 1 else str(column + 1)

    def label(self, columns: Sequence[int]) -> str:
        """The columns as a message names them."""
        if len(columns) > FEWEST_ELEMENTS:
            runs = np.split(np.sort(columns) + 1, np.flatnonzero(np.diff(np.sort(columns)) > 1) + 1)
            return "columns " + ", ".join(
                f"{r[0]}-{r[-1]}" if len(r) > 1 else f"{r[0]}" for r in runs[:20]
            )
        names = [self.columns[c].name for c in columns]
        if (self.row_word in ("file", "index") or min(columns) >= self.width) and all(
            names
        ):  # the user sees no columns there
            return ", ".join(excerpt(name, 40) for name in names)
        each = [
            f"{c + 1} ({excerpt(name, 40)})" if name else f"{c + 1}"
            for c, name in zip(columns, names, strict=True)
        ]
        return f"column{'s' * (len(each) > 1)} {', '.join(each)}"

    def error(self, message: str, live_row: int = 0) -> InputError:
        number = self.numbers[self.live[live_row]]
        return InputError(f"{self.path}, {self.row_word} {number}: {message}")

    def find(self, wanted: Sequence[str], option: str) -> list[int]:
        """The columns that an option names."""
        by_name = {name.lower(): c for c, name in reversed([*enumerate(self.names)]) if name}
        columns: list[int] = []
        for entry in wanted:
            for part in [entry] if entry.strip().lower() in by_name else entry.split(","):
                if span := re.fullmatch(r"\s*([0-9]{1,9})(?:-([0-9]{1,9}))?\s*", part):
                    first, last, count = int(span[1]), int(span[2] or span[1]), len(self.columns)
                    if not 1 <= first <= last <= count:
                        raise InputError(f"{option} {part}: {self.path} has columns 1 to {count}.")
                    columns += range(first - 1, last)
                elif part.strip().lower() in by_name:
                    columns.append(by_name[part.strip().lower()])
                elif known := [name for name in self.names if name]:
                    shown = known if len(known) <= 20 else [*known[:10], *known[-10:]]
                    raise InputError(f"{option}: {unknown_name('column', part, shown)}")
                else:
                    raise InputError(
                        f"{option} {excerpt(part)}: {self.path} has no header. "
                        "Give the column's number, from 1."
                    )
        return list(dict.fromkeys(columns))
