"""Which columns hold the received powers."""

import re
from collections import defaultdict

import numpy as np

from irs_testbed.core.arrays import to_dbm
from irs_testbed.core.errors import excerpt
from irs_testbed.logs.cells import FRACTION, POWER_UNITS, tidy
from irs_testbed.logs.column import Column
from irs_testbed.logs.names import split_unit
from irs_testbed.logs.options import LogOptions
from irs_testbed.logs.roles import CLEAR_LEAD, clues, weigh
from irs_testbed.logs.table import EXPORT_COLUMNS, Table

_EXPORTED = re.compile(r"(?is)'?(.+)_db(?:m|fs)?")  # the apostrophe keeps a formula as text
_LEAST_MERIT, _LIKE_A_POWER = 1, 6


def find_powers(table: Table, options: LogOptions) -> list[int]:
    has_named = any("lively power" in clues(table[c]) for c in table.free)
    if not table.having("power") and not has_named:
        _join_complex(table)
    chosen = table.having("power") or (_exported(table) if table.is_export else [])
    for c in chosen or table.free:
        is_named = clues(table[c]) & {"power", "beside", "transmitter"} == {"power"}
        if table[c].kind in ("number", "trace") or not (chosen or is_named):
            continue
        if chosen or not any(weigh("power", table[other]) >= _LIKE_A_POWER for other in table.free):
            raise table.error(
                f"{excerpt(table[c].text(0), 40)} in {table.label([c])} is not a power. Write "
                "numbers such as -61.5 or -61,5, or choose another column with --power."
            )
        table.notes.append(f"There are too few numbers in {table.label([c])} to use it.")
    if not chosen:
        chosen = _best(table)
        for c in () if options.decimal_comma else chosen:
            _refuse_possible_split(table, c)
    table.assign(chosen, "power")
    return chosen


def _join_complex(table: Table) -> None:
    """Complex cells, or columns of real and imaginary parts, give a level and a phase."""
    for c in table.free:
        sample = [*map(_as_complex, table[c].sample)] if table[c].kind == "text" else [0j]
        if np.mean(np.imag(sample) != 0) > 0.5:
            field = np.array([*map(_as_complex, table[c].cells)])[table.columns[c].codes]
            table.assign([c], "complex")
            table.columns += Column.of_field(table[c].name or "magnitude", field, "power")
    lively = [c for c in table.free if "lively" in clues(table[c])]
    parts = [c for part in ("real", "imaginary") for c in lively if part in clues(table[c])]
    if len(set(parts)) == 2 and "imaginary" in clues(table[parts[1]]) - clues(table[parts[0]]):
        field = table.columns[parts[0]].values + 1j * table.columns[parts[1]].values
        table.assign(parts, "complex")
        table.columns += Column.of_field("magnitude", field, "power")


def _as_complex(cell: str) -> complex:
    """As Python and MATLAB print it: `(1e-3+2e-3j)`, `0.001 + 0.002i`."""
    try:
        return complex(re.sub(r"i(?=\)?$)", "j", tidy(cell).replace(" ", "")))
    except ValueError:
        return complex("nan")


def _exported(table: Table) -> list[int]:
    """The axes follow the receivers, and `level_dbm` is one of them."""
    chosen: list[int] = []
    for c in range(len(EXPORT_COLUMNS), len(table.columns)):
        is_level = table[c].name == "level_dbm" or {"transmitter", "level"} <= clues(table[c])
        is_axis = chosen and is_level and "lively" not in clues(table[c])
        if is_axis or not _EXPORTED.fullmatch(table[c].name):
            break
        chosen.append(c)
    return chosen


def stem(name: str) -> str:
    """What the columns of a wide table share: their name without its numbers."""
    return re.sub(r"0x\w+|[-+\u2212]?\d+(?:[.,]\d+)?(?:e[-+]?\d+)?", "#", tidy(name).lower())


def _best(table: Table) -> list[int]:
    families = defaultdict(list)
    for c in table.free:
        if table[c].kind in ("number", "trace"):
            families[stem(table[c].name) or c, "beside" in clues(table[c])].append(c)
    merits: dict[int, float] = {}
    for family in families.values():
        # In `θ=-30, θ=0, ...` the names tell of the condition, and not of what the cells hold.
        powers = sum("weak" in clues(table[c]) or bool(table[c].unit) for c in family)
        named = len(family) == 1 or powers < len(family) / 2
        each = [weigh("power", table[c], named=named) for c in family]
        is_mixed = named and powers  # as in `Var1, Var2, Var3`
        merits |= zip(family, each if is_mixed else [np.median(each)] * len(each), strict=True)
    if (top := max(merits.values(), default=0)) < _LEAST_MERIT:
        raise table.error("found no column of received power. Name it with --power COLUMN.")
    # Names outweigh contents: receivers may differ in their units and their resolution.
    plain = [c for c in merits if not clues(table[c]) & {"beside", "transmitter"}]
    are_named = [c for c in plain if "lively power" in clues(table[c])]
    alike = {stem(table[c].name) for c in are_named}
    close = [c for c in plain if c in are_named or stem(table[c].name) in alike - {""}]
    close = sorted(close or (c for c in merits if merits[c] > top - CLEAR_LEAD))
    twice = [c for c in close if any(_same_power(table[c], table[o]) for o in close[:8] if o < c)]
    best = [c for c in close if c not in twice]
    is_family = any({best[0], best[-1]} <= set(family) for family in families.values())
    is_plain = is_family or all("negative" in clues(table[c]) for c in best)
    if len(best) > 1 and not are_named and not is_plain:
        raise table.error(
            f"{table.label(best)} could each be the received power. "
            "Name it with --power COLUMN, once per receiver."
        )
    others = [c for c in merits if c not in close and "lively" in clues(table[c])]
    others = [c for c in others if table[c].unit or (c in plain and merits[c] >= _LIKE_A_POWER)]
    if others := [c for c in others if not _same_power(table[c], table[best[0]])]:
        table.notes.append(
            f"The powers in {table.label(others)} were not taken for a receiver's. "
            "--power COLUMN chooses the receivers."
        )
    table.assign(twice, "alias")
    return best


def _same_power(one: Column, other: Column) -> bool:
    """One receiver, logged in two units."""
    if one.unit == other.unit:
        return False
    one_db, other_db = (
        to_dbm(c.values) if c.unit and POWER_UNITS[c.unit][1] else c.values for c in (one, other)
    )
    difference_db = (one_db - other_db)[np.isfinite(one_db - other_db)]
    return len(difference_db) > 0 and bool(
        np.median(np.abs(difference_db - np.median(difference_db))) < 0.02
    )


def _refuse_possible_split(table: Table, column: int) -> None:
    """Whole decibels followed by unnamed, scattered digits may be one number."""
    if table.separator != "," or column + 1 not in table.free or table[column + 1].name:
        return
    after = table[column + 1]
    is_digits = np.mean([bool(FRACTION.fullmatch(cell)) for cell in after.sample]) > 0.5
    is_scattered = "lively" in clues(after)
    if is_digits and is_scattered and not re.search(r"[.,]", "".join(table[column].sample)):
        raise table.error(
            f"{excerpt(table[column].text(0) + ',' + after.text(0))} is either one number with "
            "a decimal comma, or two columns. Add --decimal-comma if it is one number, or "
            f"--power {column + 1} if it is two."
        )


def receiver_names(names: list[str]) -> list[str]:
    found = [match[1] if (match := _EXPORTED.fullmatch(n)) else split_unit(n)[0] for n in names]
    numbered = any(re.fullmatch(r"\d+", name) for name in names)
    if all(found) and len(set(found)) == len(found) and not numbered:
        return found
    return ["rx"] if len(found) == 1 else [f"rx{number + 1}" for number in range(len(found))]
