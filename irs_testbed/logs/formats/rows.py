"""What text files, workbooks and JSON are turned into: numbered rows of text cells."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from irs_testbed.core.errors import InputError, excerpt

_SAMPLE_ROWS = 400
_SAMPLE_CELLS = 100_000
_FEWEST_SAMPLE_ROWS = 60


class Row(NamedTuple):
    number: int  # from 1, as an editor shows it
    cells: list[str]  # at least one, and none empty at the end
    comment: bool = False  # the comment mark has been removed
    unterminated: bool = False  # the file ends in it, so it may be cut short

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass
class Sheet:
    rows: Iterator[Row]
    row_word: str = "line"  # what a row is called in messages
    separator: str | None = None
    most_rows: int = 0  # 0 if that is not known before reading them
    notes: list[str] = field(default_factory=list)


def take_sample(rows: Iterator[Row]) -> list[Row]:
    """Enough of the first rows to find the header by."""
    sample, cells = [], 0
    for row in rows:
        sample.append(row)
        cells += len(row.cells)
        if len(sample) >= (_FEWEST_SAMPLE_ROWS if cells > _SAMPLE_CELLS else _SAMPLE_ROWS):
            break
    return sample


def trimmed(cells: list[str]) -> list[str]:
    while cells and not cells[-1].strip():
        cells.pop()
    return cells


@contextmanager
def parsing(path: Path, what: str, advice: str) -> Iterator[None]:
    """Around a library's parser, which may raise anything on a damaged file."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in Rust is no Exception
        raise InputError(
            f"cannot read {path} as {what} ({excerpt(str(error))}). {advice}"
        ) from error
