"""Reading a log: every row becomes a reading at a point, or is counted with the reason why not."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from irs_testbed.core.arrays import Bools
from irs_testbed.core.errors import InputError
from irs_testbed.core.limits import MAX_RECEIVERS
from irs_testbed.core.reading import TRAINING
from irs_testbed.core.recording import Recording
from irs_testbed.core.surface import Surface
from irs_testbed.logs.cells import FEWEST_ELEMENTS
from irs_testbed.logs.codebook import open_codebook
from irs_testbed.logs.column import Column, numbered, renumbered
from irs_testbed.logs.comparison import Readings
from irs_testbed.logs.conditions import choose_rows, skip_generator_off
from irs_testbed.logs.files import open_table
from irs_testbed.logs.labels import label_patterns, titles_as_patterns
from irs_testbed.logs.names import SUMMARY
from irs_testbed.logs.options import LogOptions, Progress, no_progress
from irs_testbed.logs.patterns import decode_patterns
from irs_testbed.logs.points import about_series, all_axes, by_receiver, choose_series, points_at
from irs_testbed.logs.power_columns import find_powers, receiver_names
from irs_testbed.logs.powers import read_phases, read_powers
from irs_testbed.logs.roles import clues
from irs_testbed.logs.states import plainest_surface
from irs_testbed.logs.table import EXPORT_COLUMNS, Table, check_limit
from irs_testbed.logs.wide import as_one_trace, stack, stack_blocks, what_columns_are


@np.errstate(all="ignore")  # cells may hold any number, and results are checked
def read_log(
    path: Path,
    surface: Surface | None = None,
    options: LogOptions | None = None,
    slots: Sequence[int] | None = None,
    progress: Progress = no_progress,
    bits: int | None = None,
) -> Recording:
    """Without a surface, the plainest one that suits the patterns is taken, with `bits` if given.

    `slots` gives each element's bit in the masks of a .cbk codebook.
    """
    options = options or LogOptions()
    table = stack_blocks(open_table(path, surface, options, progress))
    _skip_summaries(table)
    table, pattern, powers = _assign_roles(table, surface, options, slots)
    choose_rows(table, about_series(table, options.where, False))
    power_dbm, units = read_powers(table, powers, options)
    skip_generator_off(table, power_dbm)
    kinds, column, power_dbm = _kinds(table), table[pattern], power_dbm[table.live]
    phase_rad, has_labels = read_phases(table, len(powers), units), any(column.cells)

    same = column.codes
    if column.states is not None and not has_labels:
        same = numbered(map(bytes, column.states))[0][same]
    patterns, first = renumbered(same)
    codes = column.codes[first]
    readings = Readings(
        patterns, power_dbm[:, 0], None if column.states is None else column.states[codes]
    )
    axes, rows = all_axes(table, readings, options), np.arange(len(patterns))[:, None]
    receivers = receiver_names([table[c].name for c in powers])
    if len(powers) == 1 and (found := by_receiver(table, readings, axes)):
        axes, rows = [axis for axis in axes if axis is not found[0]], found[1]
        receivers = [v if isinstance(v, str) else f"rx{v:g}" for v in found[0].values]
    rows = choose_series(table, axes, rows, options.where)
    point_numbers, values = points_at(table, axes, lead := rows[:, 0])
    table.assign([axis.column for axis in axes if axis.column is not None], "condition")
    _account_for_the_rest(table)

    pattern_numbers, first = renumbered(patterns[lead])
    used, power_dbm = patterns[lead[first]], power_dbm[rows].reshape(len(rows), -1)
    phasors = None if phase_rad is None else np.exp(1j * phase_rad[rows]).reshape(len(rows), -1)
    time_s = table[EXPORT_COLUMNS.index("time")].values[lead] if table.is_export else None
    codebook = None if readings.states is None else readings.states[used]
    if surface is None:
        surface, codebook = plainest_surface(table, codebook, bits)
    return Recording(
        path=path,
        surface=surface,
        receivers=receivers,
        units=units * rows.shape[1],
        kinds=kinds[lead],
        power_dbm=power_dbm,
        amplitude=None if phasors is None else 10 ** (power_dbm / 20) * phasors,
        time_s=time_s if time_s is not None and (time_s < 1e10).all() else None,
        pattern_numbers=pattern_numbers,
        codebook=codebook,
        labels=[column.cell(code) for code in codes[used]] if has_labels else None,
        axes=values,
        point_numbers=point_numbers,
        numbers=table.numbers[table.live[lead]],
        row_word=table.row_word,
        layout="; ".join(table.layout),
        skipped=list(table.skipped.values()),
        notes=list(dict.fromkeys(table.notes)),
    )


def _skip_summaries(table: Table) -> None:
    """Rows such as `Mean`. Among names, `max` is a pattern unless it ends the list with a copy."""
    for c in table.having(None)[:FEWEST_ELEMENTS]:
        column = table[c]
        if isinstance(column.cells, np.ndarray) or (c and column.kind != "text"):
            continue
        rows = np.array([bool(SUMMARY.fullmatch(cell)) for cell in column.cells])[column.codes]
        if rows[0] or (rows[1:] & (np.diff(column.codes.astype(int)) == 0)).any():
            continue
        is_footer = np.logical_and.accumulate(rows[::-1])[::-1]
        if column.kind == "text" and table.width <= FEWEST_ELEMENTS:
            for row in _min_and_max(column, rows):
                rows[row] = is_footer[row] and _copies_an_extreme(table, row)
        table.skip(rows & is_footer if c else rows, "a summary of the other rows")


def _min_and_max(column: Column, summaries: Bools) -> list[int]:
    rows = np.flatnonzero(summaries).tolist()
    return [row for row in rows if column.text(row).strip().lower().startswith(("min", "max"))]


def _copies_an_extreme(table: Table, row: int) -> bool:
    numbers = (table[c].values for c in table.free if table[c].kind == "number")
    above = ((values[:row], values[row]) for values in numbers)
    return any(
        len(np.unique(values)) > 2 and value in (np.fmin.reduce(values), np.fmax.reduce(values))
        for values, value in above
    )


def _assign_roles(
    table: Table, surface: Surface | None, options: LogOptions, slots: Sequence[int] | None
) -> tuple[Table, int, list[int]]:
    """The table, stacked if it was wide; its column of patterns; and its columns of power."""
    for role in ("pattern", "power"):
        if not table.having(role):
            table.assign(table.find(getattr(options, role), f"--{role}"), role)
    if table.is_export and not table.having("pattern"):
        table.assign([EXPORT_COLUMNS.index("pattern")], "pattern")

    def assign_others(only_present: bool) -> None:
        for role in ("condition", "ignore"):
            names = about_series(table, getattr(options, role), False)
            names = [n for n in names if not only_present or n in table.names or n[:1].isdigit()]
            table.assign(table.find(names, f"--{role}"), role)

    assign_others(only_present=True)  # stacking adds columns
    if not options.wide:
        titles_as_patterns(table)
    pattern = decode_patterns(table, surface, options)
    if pattern is not None and options.codebook:
        raise InputError(f"{table.path} spells out its patterns, so leave out --codebook.")
    book = (
        open_codebook(Path(options.codebook), surface, options, slots) if options.codebook else None
    )
    powers = find_powers(table, options)
    table.columns = [it if it.role == "power" else it.filled_down() for it in table.columns]
    if options.trace and len(powers) > 1 and table[powers[0]].kind == "number":
        powers = [as_one_trace(table, powers)]
    meaning = options.wide or (len(powers) > 1 and what_columns_are(table, powers, book))
    if meaning and meaning != "receivers":
        table = stack(table, powers, meaning, bool(options.power))
        powers = table.having("power")
        pattern = decode_patterns(table, surface, options) if meaning == "patterns" else pattern
    check_limit(table.path, len(powers), MAX_RECEIVERS, "receivers", "Choose some with --power")
    assign_others(only_present=False)
    return table, label_patterns(table, book, surface) if pattern is None else pattern, powers


def _kinds(table: Table) -> NDArray[np.str_]:
    for c in table.free:
        if table[c].name.lower() in ("kind", "kinds"):
            kinds = [str(kind).lower()[:40] for kind in table[c].levels[1]]
            if table.is_export or TRAINING in kinds:
                table.assign([c, *(o for o in table.free if table[o].name == TRAINING)], "kind")
                return np.array(kinds)[table[c].levels[0]]
    return np.full(len(table.live), TRAINING)


def _account_for_the_rest(table: Table) -> None:
    for number, heading in table.headings.items():
        table.skipped.add(heading.reason, [number], heading.text)
    unused: dict[str, list[int]] = {"time": [], "constant": [], "not used": []}
    for c in (c for c in table.free if table[c].kind != "empty"):
        other = "constant" if "constant" in clues(table[c]) else "not used"
        unused["time" if clues(table[c]) & {"clock", "time"} else other].append(c)
    table.layout += [f"{words}: {table.label(them)}" for words, them in unused.items() if them]
