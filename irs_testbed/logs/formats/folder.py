"""Many files as one table. The names of the files and folders become columns."""

import os
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from itertools import accumulate
from pathlib import Path

import numpy as np

from irs_testbed.core.errors import InputError, excerpt
from irs_testbed.core.limits import MAX_LOG_FILES, MAX_LOG_READINGS
from irs_testbed.logs.cells import varying_numbers
from irs_testbed.logs.column import Column, numbered
from irs_testbed.logs.options import Progress
from irs_testbed.logs.table import Table, check_limit

_LOG_SUFFIX = re.compile(r"\.(csv|tsv|txt|dat|log|s\dp|ts|xlsx?|ods|jsonl?|mat|np[yz]|h5)")


def read_folder(folder: Path, read: Callable[[Path], Table], progress: Progress) -> Table:
    files, others = _files(folder)
    tables, count = [], 0
    for number, path in enumerate(files, 1):
        tables.append(read(path))
        count += len(tables[-1].numbers)
        check_limit(folder, count, MAX_LOG_READINGS, "rows", "Give a folder below it")
        progress("files read", number, len(files))
    table = joined(folder, tables)
    which = np.repeat(np.arange(len(files)), [len(each.numbers) for each in tables])
    parts = [path.relative_to(folder).with_suffix("").parts for path in files]
    named = [column.take(which) for column in _name_columns(parts)]
    # Text between a file's readings may start a new series, and the readings say whether it does.
    sections = [np.searchsorted(sorted(each.headings), each.numbers) for each in tables]
    if any(map(np.ptp, sections)):
        named.append(Column.of("section", np.concatenate([p - p[0] + 1 for p in sections])))
    table.columns = [*table.columns, *named]
    table.numbers, table.row_word = which + 1, "file"
    table.layout.insert(
        0, f"{len(files):,} {files[0].suffix} files, numbered in the order of their names"
    )
    if others:
        table.notes.append(
            f"{len(others):,} other file(s) were not read, such as {excerpt(others[0].name)}."
        )
    return table


def _files(folder: Path) -> tuple[list[Path], list[Path]]:
    """The logs of the most common kind, in natural order, and the others."""
    found, seen = [], 0
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if not name.startswith((".", "__"))]
        seen += len(names) + len(folders)
        check_limit(folder, seen, MAX_LOG_FILES, "files", "Give a folder below it")
        paths = [Path(parent, name) for name in names if not name.startswith((".", "~$"))]
        found += [path for path in paths if _LOG_SUFFIX.fullmatch(path.suffix.lower())]
    if not found:
        raise InputError(f"there is no run or log in {folder}. Check the path.")

    def kind(path: Path) -> tuple[str, int]:
        return path.suffix.lower(), len(path.parts)

    def natural(path: Path) -> list[float | str]:
        pieces = re.split(r"((?:(?<![^\W_])-)?[0-9]+(?:\.[0-9]+)?)", path.as_posix())
        return [float(piece) if n % 2 else piece for n, piece in enumerate(pieces)]

    usual = Counter(map(kind, found)).most_common(1)[0][0]
    found.sort(key=natural)
    return [p for p in found if kind(p) == usual], [p for p in found if kind(p) != usual]


def _name_columns(parts: list[tuple[str, ...]]) -> list[Column]:
    """`rx_30/5` gives the columns `rx` and `file`. Names that differ in words stay whole."""
    columns: list[Column] = []
    for depth, level in enumerate(zip(*parts, strict=True)):
        role = "file" if depth == len(parts[0]) - 1 else "folder"
        for word, values in _fields(list(level)):
            taken = [column.name for column in columns]
            name = word or role
            columns.append(
                Column.of(f"{name} {len(taken) + 1}" if name in taken else name, values, role)
            )
    return columns


def _fields(names: list[str]) -> list[tuple[str, list[str]]]:
    signed = [re.sub(r"(?<=[^\W\d_])(?=-?\d)", " ", name) for name in names]  # `az-10`, `az10`
    if (fields := varying_numbers(names)) is not None or (fields := varying_numbers(signed)):
        return fields
    pieces = [name.split("_") for name in names]
    columns = [list(texts) for texts in zip(*pieces, strict=False)]
    if len({len(piece) for piece in pieces}) == 1 < len(columns) and any(
        map(varying_numbers, columns)
    ):
        return [field for texts in columns for field in _fields(texts)]  # `H_cfg1`, `V_cfg1`
    return [("", names)]


def joined(path: Path, tables: list[Table]) -> Table:
    """One below the other."""
    first = tables[0]
    for table in tables:
        if table.names != first.names:
            raise InputError(
                f"{table.path} has other columns than {first.path}: {excerpt(table.names)}. "
                "Analyze them one at a time, or choose with --sheet or --power."
            )
    numbers = np.concatenate([table.numbers for table in tables])
    columns = [stacked([table.columns[c] for table in tables]) for c in range(len(first.columns))]
    whole = Table(path, columns, numbers, first.row_word, grid=first.grid, layout=first.layout)
    whole.notes = list(dict.fromkeys(note for table in tables for note in table.notes))[:3]
    starts = accumulate((len(table.numbers) for table in tables), initial=0)
    for table, start in zip(tables, starts, strict=False):
        whole.unterminated += [start + row for row in table.unterminated]
    return whole


def stacked(parts: list[Column]) -> Column:
    first = parts[0]
    if all(isinstance(part.cells, np.ndarray) for part in parts):
        values = np.concatenate([np.asarray(part.cells)[part.codes] for part in parts])
        return Column.of(first.name, values, first.role)
    starts = np.cumsum([0, *(len(part.cells) for part in parts)])
    codes = np.concatenate([part.codes + start for part, start in zip(parts, starts, strict=False)])
    cells = [part.cell(code) for part in parts for code in range(len(part.cells))]
    states = [part.states for part in parts if part.states is not None]
    if states:
        if len({each.shape[1] for each in states}) > 1 or len(states) < len(parts):
            raise InputError("the patterns differ in size. Choose one set with --sheet NAME.")
        return replace(first, cells=cells, codes=codes, states=np.vstack(states), _floats=[])
    merged, distinct = numbered(cells)
    return Column(first.name, distinct, merged[codes], first.role)
