"""Reading a log: every row becomes a reading, or is counted with the reason why not."""

from array import array
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from irs_testbed.core.arrays import Floats, Ints
from irs_testbed.core.errors import InputError
from irs_testbed.core.limits import MAX_RECEIVERS
from irs_testbed.core.surface import Surface
from irs_testbed.logs.cells import POWER_UNITS, as_number, tidy
from irs_testbed.logs.conditions import Conditions, mixture_warning
from irs_testbed.logs.decoders import NO_PATTERN, Decoder, HexDecoder
from irs_testbed.logs.long_form import receiver_column, rows_by_reading
from irs_testbed.logs.options import LogOptions
from irs_testbed.logs.pattern_columns import find_patterns
from irs_testbed.logs.power_columns import PowerColumn, find_powers
from irs_testbed.logs.rows import Row, Unusable
from irs_testbed.logs.skipped import Skipped, SkippedRows
from irs_testbed.logs.split_decimals import header_shows_split, refuse_possible_split, rejoined
from irs_testbed.logs.table import EXPORT_COLUMNS, Table

_TRAINING = "training"
_CHECKS = "baseline reference verification resume effect probe discarded"
_KINDS = {kind: kind for kind in (_TRAINING, *_CHECKS.split())}


@dataclass(frozen=True)
class Log:
    patterns: Ints  # (R, N)
    power_dbm: Floats  # (R, K)
    kinds: NDArray[np.str_]  # (R,) all "training", unless the log is an export of a run
    time_s: Floats | None  # (R,) likewise known only for an export
    lines: Ints  # (R,) where each row is in the file
    row_word: str  # line, row or entry
    receivers: list[str]
    units: list[str]  # dBm, dBFS or dB
    is_hex: bool  # which does not show how many bits an element has
    layout: str  # how the columns were understood
    skipped: list[Skipped]
    notes: list[str]


def read_log(path: Path, surface: Surface | None = None, options: LogOptions | None = None) -> Log:
    """Without a surface, the patterns have as many elements as the file shows: one a bit of hex."""
    options = options or LogOptions()
    table = Table(path, options)
    rows: Iterator[Row] = table.rows()
    if table.sheet.separator == "," and (options.decimal_comma or header_shows_split(table)):
        table.reshape(rejoined)
        rows = map(rejoined, rows)
    decoder = find_patterns(table, surface, options)
    sample = _with_patterns(table, decoder)
    if mismatch := decoder.mismatch():
        raise table.error(
            (sample or table.sample)[0],
            f"{mismatch} Check --board, --profile or --shape, or name the column with --pattern.",
        )
    if not sample:
        raise table.error(table.sample[0], f"no row has a usable pattern as {decoder.description}.")
    powers = find_powers(table, sample, decoder.columns, options)
    if not (options.power or options.decimal_comma):
        for power in powers:
            refuse_possible_split(table, sample, power.column)
    taken = [*decoder.columns, *(power.column for power in powers)]
    whose = receiver_column(table, sample, taken) if len(powers) == 1 else None
    conditions = Conditions(table, options.where, taken if whose is None else [*taken, whose])
    log, receivers = _read_rows(table, rows, decoder, powers, conditions, whose)
    if whose is None or len(set(receivers)) == 1:
        return log
    return _by_receiver(table, log, receivers, whose)


def is_export(path: Path, options: LogOptions) -> bool:
    return Table(path, options).is_export


def _with_patterns(table: Table, decoder: Decoder) -> list[Row]:
    rows = []
    for row in table.sample:
        with suppress(Unusable, ValueError if decoder.mismatch() else Unusable):
            decoder.decode(row)
            rows.append(row)
    return rows


def _read_rows(
    table: Table,
    rows: Iterator[Row],
    decoder: Decoder,
    powers: list[PowerColumn],
    conditions: Conditions,
    whose: int | None,
) -> tuple[Log, list[str]]:
    """The log, and each row's entry in the column `whose`."""
    kind_column, skipped = _kind_column(table), SkippedRows()
    power_dbm, time_s, lines, kinds, receivers = array("d"), array("d"), array("q"), [], []
    for row in rows:
        try:
            if row.comment:
                raise Unusable("a comment")
            pattern = decoder.decode(row)
            reading_dbm = [power.read_dbm(row) for power in powers]
            conditions.check(row)
            kind = _TRAINING if kind_column is None else tidy(row.cell(kind_column)).lower()
            if kind not in _KINDS:
                raise Unusable("its kind is neither training nor a check")
            if whose is not None and not tidy(row.cell(whose)):
                raise Unusable("it names no receiver")
        except Unusable as unusable:
            text = (table.sheet.separator or " | ").join(row.cells)
            skipped.add(_reason(table, row, str(unusable)), row.number, text)
            continue
        decoder.keep(pattern)
        conditions.note(row)
        power_dbm.extend(reading_dbm)
        lines.append(row.number)
        kinds.append(_KINDS[kind])
        if whose is not None:
            receivers.append(tidy(row.cell(whose)))
        if table.is_export and (time := as_number(row.cell(EXPORT_COLUMNS.index("time")))):
            time_s.append(time.value)
    if not lines:
        most = max(skipped.values(), key=lambda entry: entry.count)
        raise InputError(
            f"{table.path} has no usable row. Skipped {most.summary(table.sheet.row_word)}. "
            "Check --power, --unit and --where."
        )
    patterns = decoder.patterns()  # which may add notes
    log = Log(
        patterns=patterns,
        power_dbm=np.array(power_dbm).reshape(len(lines), -1),
        kinds=np.array(kinds),
        time_s=np.array(time_s) if len(time_s) == len(lines) and max(time_s) < 1e10 else None,
        lines=np.array(lines),
        row_word=table.sheet.row_word,
        receivers=[power.receiver for power in powers],
        units=[POWER_UNITS[power.unit][0] for power in powers],
        is_hex=isinstance(decoder, HexDecoder),
        layout=_layout(table, decoder, powers),
        skipped=list(skipped.values()),
        notes=[*table.notes, *conditions.warnings()],
    )
    return log, receivers


def _by_receiver(table: Table, log: Log, receivers: list[str], column: int) -> Log:
    names = list(dict.fromkeys(receivers))
    rows = rows_by_reading(log.patterns, receivers) if len(names) <= MAX_RECEIVERS else None
    if rows is None or rows.size < len(receivers) / 2:
        warning = mixture_warning(table.name(column), len(names), names[0])
        return replace(log, notes=[*log.notes, warning])
    lonely = SkippedRows()
    for line in np.delete(log.lines, rows.ravel()).tolist():
        lonely.add("not every receiver read its pattern", line)
    return replace(
        log,
        patterns=log.patterns[rows[:, 0]],
        power_dbm=log.power_dbm[rows, 0],
        kinds=log.kinds[rows[:, 0]],
        time_s=None,
        lines=log.lines[rows[:, 0]],
        receivers=[f"rx{name}" if name.isdecimal() else name for name in names],
        units=log.units * len(names),
        layout=f"{log.layout}; receivers in {table.label([column])}",
        skipped=[*log.skipped, *lonely.values()],
    )


def _kind_column(table: Table) -> int | None:
    names = [name.lower() for name in table.names]
    if "kind" not in names:
        return None
    column = names.index("kind")
    kinds = {tidy(row.cell(column)).lower() for row in table.sample}
    return column if table.is_export or _TRAINING in kinds else None


def _reason(table: Table, row: Row, reason: str) -> str:
    header = table.header
    if header is None or row.comment:
        return reason
    if len(row.cells) == len(header.cells):
        ours, theirs = ([tidy(cell).lower() for cell in r.cells] for r in (header, row))
        if ours == theirs:
            return "a repeated header"
        if sorted(ours) == sorted(theirs):
            raise table.error(row, "the columns change their order here. Split the file in two.")
    return "above the header" if row.number < header.number and reason == NO_PATTERN else reason


def _layout(table: Table, decoder: Decoder, powers: list[PowerColumn]) -> str:
    units = dict.fromkeys(f"{p.unit} assumed" if p.assumed else p.unit for p in powers)
    where = table.label([power.column for power in powers])
    return f"patterns as {decoder.description}; power in {where}, {' and '.join(units)}"
