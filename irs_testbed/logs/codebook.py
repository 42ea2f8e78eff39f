"""Reading a codebook. It is measured as it stands, so a damaged row is refused, not skipped."""

from pathlib import Path

from irs_testbed.core.arrays import Ints
from irs_testbed.core.errors import InputError, excerpt
from irs_testbed.core.surface import Surface
from irs_testbed.logs.cells import LONG_HEX_DIGITS, kind_of
from irs_testbed.logs.decoders import NO_PATTERN, StatesDecoder
from irs_testbed.logs.options import LogOptions
from irs_testbed.logs.pattern_columns import find_patterns
from irs_testbed.logs.rows import Row, Unusable
from irs_testbed.logs.table import Table


def read_codebook(path: Path, surface: Surface) -> Ints:
    """(M, N) patterns: one a row of the file, or each as a matrix in the board's own shape."""
    table = Table(Path(path), None)
    decoder = find_patterns(table, surface, LogOptions(skip_mangled=True))  # refused below instead
    widths = {panel.columns for panel in surface.panels}
    is_matrix = isinstance(decoder, StatesDecoder) and widths == {decoder.width}
    if (mismatch := decoder.mismatch()) and not is_matrix:
        raise table.error(table.sample[0], f"{mismatch} Is the codebook for these boards?")

    count = 0
    for row in table.rows():
        if row.comment or (table.header and row.cells == table.header.cells):
            continue
        try:
            decoder.keep(decoder.decode(row))
            count += 1
        except Unusable as unusable:
            if count or not _is_title(table, row, decoder.columns[0]):
                reason = "it holds no pattern" if str(unusable) == NO_PATTERN else str(unusable)
                raise table.error(
                    row,
                    f"{reason.partition(' (--')[0]}: {excerpt(' '.join(row.cells))}. "
                    "Mend or remove it.",
                ) from None
    if not count:
        raise InputError(f"{path} holds no patterns.")
    states = decoder.patterns().astype(int)
    if states.size % surface.n_elements:
        raise InputError(
            f"{path} has {count} rows of {decoder.width} states, but each pattern needs "
            f"{surface.n_elements // decoder.width} such rows. Is a row missing?"
        )
    return states.reshape(-1, surface.n_elements)


def _is_title(table: Table, row: Row, column: int) -> bool:
    """As opposed to a first pattern that is damaged."""
    if table.header:
        return row.number < table.header.number
    cell, kinds = row.cell(column).strip(), [kind_of(cell) for cell in row.cells]
    if kinds.count("state") > max(len(kinds) / 2, 2):
        return False
    if len(row.cells) != table.width:
        return "pattern" not in kinds and kinds[0] == "text"
    looks_hex = "0x" in cell.lower() or (len(cell) >= LONG_HEX_DIGITS and cell.isalnum())
    return kind_of(cell) in ("text", "empty") and not looks_hex
