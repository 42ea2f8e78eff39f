"""One column of a table. Each distinct cell is stored and parsed once."""

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from irs_testbed.core.arrays import Floats, Ints, to_dbm
from irs_testbed.logs.cells import (
    Number,
    as_float,
    as_number,
    as_trace,
    kind_of,
    tidy,
    varying_numbers,
)
from irs_testbed.logs.names import name_clues, split_unit

_SAMPLE_CELLS, _GOLDEN = 200, (5**0.5 - 1) / 2


@dataclass(eq=False)
class Column:
    name: str
    cells: Sequence[str] | Floats  # the distinct ones
    codes: Ints  # (R,) into `cells`
    role: str | None = None  # if the file's structure settles it
    states: Ints | None = None  # the pattern that each cell stands for, in a file of arrays
    _floats: list[Floats] = field(default_factory=list)  # shared with every `take`

    @classmethod
    def of(cls, name: str, values: Any, role: str | None = None) -> "Column":
        """From one text or number per row."""
        if isinstance(values, np.ndarray) and values.dtype.kind in "biuf":
            return cls(name, *np.unique(values.astype(float), return_inverse=True), role)
        codes, cells = numbered(map(str, values))
        return cls(name, cells, codes, role)

    @classmethod
    def of_field(cls, name: str, values: Any, role: str | None = None) -> "list[Column]":
        """One column, or the level and the phase of complex values."""
        if values.dtype.kind != "c":
            return [cls.of(name, values, role)]
        level, phase = to_dbm(np.abs(values) ** 2), np.angle(values, deg=True)
        return [cls.of(f"{name} dB", level, role), cls.of(f"{name} phase deg", phase, "phase")]

    def take(self, rows: Any) -> "Column":
        return replace(self, codes=self.codes[rows])

    def filled_down(self) -> "Column":
        """A value that stands once for the rows below it, as in merged cells, goes into each."""
        if isinstance(self.cells, np.ndarray) or self.states is not None or "" not in self.cells:
            return self
        is_empty = self.codes == self.cells.index("")
        is_remark = self.kind == "text" and not self.name
        if is_empty[0] or is_empty.mean() < 0.5 or is_remark:
            return self
        return self.take(np.maximum.accumulate(np.where(is_empty, 0, np.arange(len(is_empty)))))

    def cell(self, code: int) -> str:
        cell = self.cells[code]
        return cell if isinstance(cell, str) else f"{cell:.15g}"

    def text(self, row: int) -> str:
        return self.cell(self.codes[row])

    @cached_property
    def sample(self) -> list[str]:
        """Cells from all over the column."""
        rows = np.arange(count := len(self.codes))
        if count > _SAMPLE_CELLS:  # at uneven steps, since kinds of line may take turns
            rows = np.unique([0, *(rows[:_SAMPLE_CELLS] * _GOLDEN % 1 * count), count - 1])
        return [self.cell(code) for code in self.codes[rows.astype(int)].tolist()]

    @cached_property
    def kind(self) -> str:
        """That of most cells that are not empty; a state counts as a number."""
        if isinstance(self.cells, np.ndarray):
            return "number"
        kinds = Counter(map(kind_of, self.sample))
        words = sum(cell.isalpha() and kind_of(cell) == "state" for cell in self.sample)  # `off`
        kinds.update(number=kinds.pop("state", 0) - words, text=words)
        if kinds["trace"] and not name_clues(self.name) & {"power", "reading"}:
            traces = [points for cell in self.sample if (points := as_trace(cell))]
            if max(map(len, traces)) <= 3 and max(map(max, traces)) > -15:
                kinds.update(text=kinds.pop("trace"))  # directions or places, such as `-40 ; 15`
        kinds = +kinds
        del kinds["empty"]
        if kinds["number"] > kinds.total() / 4:
            return "number"
        return kinds.most_common(1)[0][0] if kinds else "empty"

    @cached_property
    def values(self) -> Floats:
        """(R,), NaN where a cell is no number."""
        if not self._floats:
            cells = self.cells
            parsed = cells if isinstance(cells, np.ndarray) else np.array([*map(as_float, cells)])
            self._floats.append(np.where(np.abs(parsed) < 1e100, parsed, np.nan))
        return self._floats[0][self.codes]

    @cached_property
    def _usual(self) -> Number:
        found = [
            as_number(cell) or Number(0, None)
            for cell in self.sample[:: 1 + len(self.sample) // 20]
        ]
        return Counter(number._replace(value=0) for number in found).most_common(1)[0][0]

    @property
    def unit(self) -> str | None:
        """Of power, from the name or the cells."""
        return split_unit(self.name)[1] or self._usual.unit

    @property
    def described(self) -> str:
        """The name, and the words that stand in its cells: `angle=30`, `5.3 GHz`, `beam_7`."""
        fields = varying_numbers(self.sample) if self.kind == "text" and not self.name else None
        words = fields[0][0] if fields else self._usual.words
        return f"{self.name} {words} {self._usual.unit or ''}".strip()

    @cached_property
    def levels(self) -> tuple[Ints, list[float | str]]:
        """Each row's number among the distinct values, and those. `30` and `30.0` are one."""
        codes, first = renumbered(self.codes)
        values = self.values[first].tolist() if self.kind == "number" else [np.nan] * len(first)
        texts = (self.text(row).strip(" \t'\"") for row in first[np.isnan(values)])
        shown = [next(texts) if value != value else value for value in values]
        merged = numbered(tidy(v).lower() if isinstance(v, str) else v for v in shown)[0]
        return merged[codes], [shown[place] for place in renumbered(merged)[1]]


class Numbering(dict[Any, int]):
    """Gives each new key the next number."""

    def __missing__(self, key: Hashable) -> int:
        self[key] = number = len(self)
        return number


def numbered(items: Iterable[Hashable]) -> tuple[Ints, list[Any]]:
    """Each item's number among the distinct ones, and those, in the order they first appear."""
    numbering = Numbering()
    return np.fromiter(map(numbering.__getitem__, items), np.int64), list(numbering)


def renumbered(*codes: Ints) -> tuple[Ints, Ints]:
    """Number the distinct combinations in the order they first appear, and give those rows."""
    joint = codes[0].astype(np.int64)
    for more in codes[1:]:
        joint = np.unique(joint, return_inverse=True)[1] * (int(more.max(initial=0)) + 1) + more
    _, first, inverse = np.unique(joint, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[inverse], np.sort(first)


def rows_by_group(groups: Ints) -> list[Ints]:
    order = np.argsort(groups, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(groups[order])) + 1)


def earlier_visits(numbers: Ints) -> Ints:
    """How often each row's number has appeared before it."""
    order = np.argsort(numbers, kind="stable")
    visits = np.empty(len(numbers), int)
    visits[order] = np.arange(len(numbers)) - np.searchsorted(numbers[order], numbers[order])
    return visits
