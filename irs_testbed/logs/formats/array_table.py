"""From named arrays to a table: one row per value of the readings' array.

Arrays belong together by their lengths. A vector as long as one axis of the readings labels it.
"""

from pathlib import Path

import numpy as np

from irs_testbed.core.arrays import Ints
from irs_testbed.core.errors import InputError, excerpt, unknown_name
from irs_testbed.core.limits import MAX_LOG_READINGS, MAX_RECEIVERS
from irs_testbed.core.surface import Surface
from irs_testbed.logs.cells import FEWEST_ELEMENTS
from irs_testbed.logs.column import Column
from irs_testbed.logs.formats.folder import joined
from irs_testbed.logs.names import name_clues
from irs_testbed.logs.options import LogOptions
from irs_testbed.logs.roles import weigh
from irs_testbed.logs.table import Table, check_limit

Arrays = dict[str, np.ndarray]


def table_of_arrays(
    path: Path, arrays: Arrays, surface: Surface | None, options: LogOptions
) -> Table:
    if options.sheet:
        parts = {part for name in arrays for part in name.split(".")}
        if options.sheet not in parts:
            raise InputError(f"{path}: {unknown_name('field', options.sheet, parts)}")
    books = {n: a for n, a in arrays.items() if is_patterns(a) and n not in options.power}
    named = [n for n in books if n in options.pattern] or [
        n for n in books if "pattern" in name_clues(n)
    ]
    books = {n: books[n] for n in named or books if options.sheet in (None, *n.split("."))}
    rest = {name: array for name, array in arrays.items() if name not in books and array.ndim}
    tables = [
        _spread(path, main, rest, (name, book), surface, options)
        for name, book in books.items()
        if (main := _readings(path, rest, options, name, book.shape))
    ]
    if len({name.rpartition(".")[0] for name in books}) > 1 and len(tables) > 1:
        raise InputError(f"{path} has patterns in {', '.join(books)}. Choose with --pattern NAME.")
    if len(books) > 1 and tables:
        tables[0].layout.append(f"{len(tables)} of the {len(books)} sets of patterns have readings")
    if tables:
        return joined(path, tables) if len(tables) > 1 else tables[0]
    only = next(iter(rest.values())) if len(rest) == 1 else np.zeros(0)
    if only.ndim == 2 and only.dtype.kind in "if" and (only >= 0).any():  # a table as a matrix
        columns = [Column.of("", values) for values in only.T[: 2**15]]
        return Table(path, columns, np.arange(len(only)) + 1, "row")
    if main := _readings(path, rest, options, "", None):
        return _spread(path, main, rest, None, surface, options)
    shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
    raise InputError(
        f"found no readings in {path}, which holds {excerpt(shapes, 200)}. Name them with --power."
    )


def is_patterns(array: np.ndarray) -> bool:
    if array.ndim not in (2, 3) or array.dtype.kind not in "biuf" or array.size < FEWEST_ELEMENTS:
        return False
    return bool(array.min() >= -1 and array.max() < 360 and (array == array.round()).all())


def pattern_stack(
    path: Path, array: np.ndarray, count: int | None, surface: Surface | None
) -> Ints:
    """(M, N) or (M, rows, columns), whether the file counts patterns on its first or last axis."""
    if surface and array.size == surface.n_elements and not count:
        return array[None].astype(np.int16)
    stacks = [array, np.moveaxis(array, -1, 0)]
    stacks = [s for s in stacks if len(s) == (count or len(s))] or stacks
    stacks = [s for s in stacks if surface and s[0].size == surface.n_elements] or stacks
    stacks = [s for s in stacks if s.ndim == 3 and s.shape[1] == s.shape[2]] or stacks
    is_open = len(stacks) > 1 and path.suffix.lower() == ".mat"  # NumPy counts on the first axis
    if is_open and (count or surface) and not np.array_equal(stacks[0], stacks[1]):
        raise InputError(
            f"{path}: in an array of shape {array.shape}, the first or the last axis could count "
            "the patterns. Save them as hex, or without the last one."
        )
    return stacks[0].astype(np.int16)


def _readings(
    path: Path, arrays: Arrays, options: LogOptions, book: str, shape: tuple[int, ...] | None
) -> str | None:
    """The array of readings that goes with the patterns `book`."""
    group = set(book.split(".")[1:])  # `patterns.rand` goes with `results.rand.magnitude`
    merits = {}
    for name, array in arrays.items():
        if array.dtype.kind in "ifc" and (not shape or {shape[0], shape[-1]} & set(array.shape)):
            sample = Column.of_field("", array.ravel()[:: 1 + array.size // 5000])[0]
            sample.name = f"{name} {sample.name}"
            merit = 99 if name in options.power else weigh("power", sample)
            if merit >= 3 and (not options.power or merit == 99 or array.ndim == 1):
                merits[name] = len(group & set(name.split("."))), merit, array.ndim
    best = [name for name in merits if merits[name] == max(merits.values())]
    if len(best) > 1 and arrays[best[0]].ndim > 1:
        raise InputError(
            f"{path}: {', '.join(best)} could each be the readings. Choose with --power."
        )
    has_group = any(group & set(name.split(".")) for name in arrays)
    return best[0] if best and (merits[best[0]][0] or not has_group) else None


def _spread(
    path: Path,
    main: str,
    arrays: Arrays,
    book: tuple[str, np.ndarray] | None,
    surface: Surface | None,
    options: LogOptions,
) -> Table:
    shape, group = arrays[main].shape, set(book[0].split(".")[1:] if book else ())
    check_limit(path, arrays[main].size, MAX_LOG_READINGS, "readings")
    stack = None
    if book:
        counts = [n for n in {book[1].shape[0], book[1].shape[-1]} if n in shape]
        stack = pattern_stack(path, book[1], counts[0] if len(counts) == 1 else None, surface)
    if len(set(shape)) < len(shape) or (stack is not None and len(stack) not in shape):
        raise InputError(
            f"{path}: the axes of {main} {shape} cannot be told apart by their lengths. "
            "Save it as a table with one reading per row."
        )
    along = 0 if stack is None else shape.index(len(stack))
    places = np.moveaxis(np.indices(shape), along + 1, 1).reshape(len(shape), -1)
    columns = [] if stack is None else [patterns_column("patterns", stack).take(places[along])]
    unlabelled = set(range(len(shape))) - ({along} if book else set())
    for name, array in arrays.items():
        parts = name.split(".")
        if group and len(parts) > 1 and not group & set(parts):
            continue
        is_near = name.rpartition(".")[0] in ("", main.rpartition(".")[0])
        short = ".".join(part for part in parts if part not in group)
        if is_near and array.shape == shape:
            role = "power" if name in options.power else None
            columns += Column.of_field(short, array[tuple(places)], role)
        elif array.ndim == 1 and len(array) in shape and array.dtype.kind != "c":
            axis = shape.index(len(array))
            if name != "units" and (axis in unlabelled or is_near):
                role = "condition" if book and axis in unlabelled and name != "receivers" else None
                columns.append(Column.of(short, array, role).take(places[axis]))
                unlabelled.discard(axis)
    for axis in sorted(unlabelled) if len(shape) > 1 or len(columns) == 1 else ():
        is_receivers = book and len(shape) == 2 and shape[axis] <= MAX_RECEIVERS
        name, role = ("receivers", None) if is_receivers else (f"axis {axis + 1}", "condition")
        columns.append(Column.of(name, places[axis] + 1, role if book else None))
    table = Table(path, columns, places[along] + 1, "index")
    if stack is not None and (stack.ndim == 3 or "board_shapes" in arrays):  # as our exports have
        table.grid = (stack[0].size // stack.shape[-1], stack.shape[-1])
    return table


def patterns_column(name: str, stack: Ints) -> Column:
    count = len(stack)
    return Column(name, [""] * count, np.arange(count), "pattern", stack.reshape(count, -1))
