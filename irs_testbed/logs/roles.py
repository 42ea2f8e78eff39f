"""Step two: how well a column suits each role, from clues in its name and in its contents.

A role's merit is the sum of the weights of the clues that a column shows. The weights are
judgements, checked on the generated logs of tests/benchmarks/log_generator.py.
"""

from weakref import WeakKeyDictionary

import numpy as np

from irs_testbed.core.arrays import Floats
from irs_testbed.logs.column import Column
from irs_testbed.logs.names import name_clues

PLAUSIBLE_DB = 300.0  # beyond it lie the codes for "no reading", such as -999 and 9.91e37
CLEAR_LEAD = 1.0  # a smaller lead over the next column leaves the choice to the user

# Clues from the name are in names.py; those from the contents are in `_number_clues`.
# fmt: off
_WEIGHTS: dict[str, dict[str, float]] = {
    "power": {
        "lively": 3, "negative": 1, "weak": 1.5, "fractional": 0.5, "constant": -2, "trace": 5,
        "stepped": -9,
        "power": 2, "lively power": 2, "reading": 1.5, "beside": -3, "transmitter": -3.5,
        "setting": -4, "frequency": -4, "time": -6, "sensor": -6, "phase": -6, "pattern": -4,
        "tally": -3, "label": -3, "huge": -9, "counter": -3, "text": -20, "clock": -20,
    },
    # For patterns that are given by number or name.
    "pattern": {
        "text": 3, "many names": 1, "whole": 1.5, "from one": 1, "decimal point": -1,
        "even steps": -2, "counter": -1, "constant": -2, "room climate": -2, "fractional": -9,
        "signed": -9, "huge": -9, "clock": -20, "trace": -20,
        "pattern": 6, "label": 1, "tally": -1, "beside": -3, "setting": -6, "frequency": -6,
        "transmitter": -6, "receiver": -6, "power": -6, "time": -9, "sensor": -9,
        "fastest": 1, "most values": 1, "in codebook": 1, "not in codebook": -2, "file name": 2,
        "irregular": 1, "sparse": -9, "leaps": -4, "moves the power": 1.5, "radio": -1,
    },
    # From 3, always a condition. From 2, unless the readings agree. From 0, only if they differ.
    "condition": {
        "held": 2, "cyclic": 2, "crossed": 1, "from one": -1, "room climate": -4,
        "carrier": 6, "level": 6, "clock": -12, "trace": -12,
        "setting": 6, "frequency": 6, "file": 6, "receiver": 6, "tally": -1, "phase": -2,
        "beside": -3, "time": -12, "sensor": -12, "quality": -12,
    },
}
# fmt: on
_known: WeakKeyDictionary[Column, frozenset[str]] = WeakKeyDictionary()


def weigh(role: str, column: Column, *more: str, named: bool = True) -> float:
    """`more` are clues from beyond the column. Without `named`, its name counts less."""
    found = clues(column) | set(more)
    if not named:
        found -= (
            name_clues(column.described)
            - {"beside"}
            - ({"power", "reading"} if role == "power" else set())
        )
    return sum(_WEIGHTS[role].get(clue, 0) for clue in found)


def clues(column: Column) -> frozenset[str]:
    if column not in _known:
        found = set(name_clues(column.described))
        if column.kind == "number" and len(values := column.values[~np.isnan(column.values)]):
            found |= _number_clues(values)
            if "whole" in found and any("." in cell or "," in cell for cell in column.sample):
                found.add("decimal point")
        else:
            found.add({"time": "clock", "trace": "trace"}.get(column.kind, "text"))
            found |= {"constant"} if len(set(column.sample)) == 1 < len(column.sample) else set()
        found |= {"sparse"} if column.sample.count("") > 0.9 * len(column.sample) else set()
        if "power" in found and found & {"lively", "trace"}:
            found -= {"setting", "frequency", "tally", "label", "pattern"}  # "power at 30 deg"
            found.add("lively power")
        elif "lively" not in found and found & {"power", "transmitter"}:
            found.add("level")  # what the generator was set to
        _known[column] = frozenset(found)
    return _known[column]


def _number_clues(values: Floats) -> set[str]:
    distinct, steps, middle = np.unique(values), np.diff(values), np.median(values)
    gaps, moves, span = np.diff(distinct), steps[steps != 0], np.ptp(values)
    is_whole = bool((distinct % 1 == 0).all())
    is_rising = len(moves) > 3 and (moves > 0).mean() > 0.98
    is_even = len(gaps) > 1 and np.isclose(gaps, np.median(gaps), rtol=1e-3).mean() > 0.8
    is_fine = span < 3 if is_whole else gaps.min(initial=1) < 0.21
    # Seconds since 1970, or their thousandths, as opposed to a carrier of 1 to 2 GHz.
    is_epoch = is_rising and (middle > 1e12 or (1e9 < middle < 2.2e9 and np.median(moves) < 1e3))
    found = {
        "constant": len(distinct) == 1 < len(values),
        "negative": ((values < 0) & (values > -PLAUSIBLE_DB)).mean() > 0.7,
        "signed": distinct[0] < -1,
        "weak": -PLAUSIBLE_DB < middle < -15,
        "whole": is_whole,
        "fractional": not is_whole,
        "huge": middle > 1e6,
        "clock": is_epoch,
        "carrier": 1e8 < middle < 1e12 and not is_epoch,
        "from one": is_whole and distinct[0] in (0, 1) and distinct[-1] <= 1.2 * len(distinct),
        "even steps": is_even and np.median(gaps) != 1,
        "counter": is_rising and len(distinct) > 0.8 * len(values) and np.median(moves) == 1,
        "rising": is_rising,
        "irregular": is_whole and len(gaps) > 2 and not is_even and (distinct % 5 > 0).mean() > 0.5,
        "leaps": is_rising and not is_even and np.median(moves) > 50,  # as milliseconds do
        "lively": _is_lively(values, len(distinct)),
        "smooth": len(distinct) > 8 and np.median(np.abs(steps)) < 0.45 * values.std(),
        "room climate": 12 < distinct[0] < 70 and 0.05 < span < 8 and is_fine,
    }
    found["irregular"] &= not (found["from one"] or is_rising) and len(distinct) < len(values) / 2
    found["stepped"] = not found["lively"] and gaps.min(initial=9) > 1 < len(distinct)
    return {clue for clue, shown in found.items() if shown}


def _is_lively(values: Floats, n_distinct: int) -> bool:
    """It changes from row to row, and not in the orderly way of a counter, a clock or a sweep."""
    steps = np.diff(values)
    if len(steps) < 4:
        is_even = len(steps) > 1 and np.allclose(steps, steps[0], rtol=1e-9)
        return len(values) == 1 or (bool(steps.any()) and not is_even)
    moves = np.round(steps[steps != 0], 6)
    if len(moves) <= 0.1 * len(steps):
        return False
    usual = np.unique(np.abs(moves), return_counts=True)[1].max()
    one_way = max((moves > 0).mean(), (moves < 0).mean())
    is_sweep = usual > 0.6 * len(moves) and (one_way > 0.98 or n_distinct <= len(values) / 2)
    is_sweep = is_sweep and (one_way > 0.74 or np.median(np.abs(moves)) > 1)
    pairs = len(np.unique((values[:-1] + 1j * values[1:])[steps != 0]))
    is_coarse = (values % 0.5 == 0).all() and n_distinct <= 8
    is_cycle = is_coarse and len(moves) >= 3 * n_distinct and pairs <= n_distinct
    is_blocks = is_coarse and len(moves) < 0.5 * len(steps) and len(moves) < 2 * n_distinct
    # A log may be sorted by power, but a search's best power so far also stands still.
    is_one_way = one_way > 0.98 and (np.median(values) > -15 or len(moves) < 0.8 * len(steps))
    return not (is_sweep or is_cycle or is_blocks or is_one_way)
