"""Logs with a row for each receiver: `pattern, receiver, power`."""

from collections import Counter, defaultdict

import numpy as np

from irs_testbed.core.arrays import Ints
from irs_testbed.core.limits import MAX_RECEIVERS
from irs_testbed.logs.cells import tidy
from irs_testbed.logs.names import names_receiver
from irs_testbed.logs.rows import Row
from irs_testbed.logs.table import Table


def receiver_column(table: Table, rows: list[Row], taken: list[int]) -> int | None:
    """The column that says whose reading each row is, if there is one."""
    for column, name in enumerate(table.names):
        if column not in taken and names_receiver(name):
            count = len({tidy(row.cell(column)) for row in rows})
            if count <= min(MAX_RECEIVERS, len(rows) / 2):
                return column
    return None


def rows_by_reading(patterns: Ints, receivers: list[str]) -> Ints:
    """(M, K) rows: each receiver's nth reading of one pattern goes with the others' nth.

    The receivers are in the order in which they first appear. Incomplete sets are left out.
    """
    places = {name: place for place, name in enumerate(dict.fromkeys(receivers))}
    seen: Counter[tuple[bytes, str]] = Counter()
    sets: dict[tuple[bytes, int], dict[int, int]] = defaultdict(dict)
    for row, (pattern, name) in enumerate(zip(map(bytes, patterns), receivers, strict=True)):
        sets[pattern, seen[pattern, name]][places[name]] = row
        seen[pattern, name] += 1
    whole = [[rows[k] for k in sorted(rows)] for rows in sets.values() if len(rows) == len(places)]
    return np.array(whole, int).reshape(-1, len(places))
