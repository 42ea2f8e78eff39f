"""In words: which elements a set of readings varies, and which it moves together."""

import numpy as np

from irs_testbed.core.surface import HELD, Surface


def describe_groups(surface: Surface) -> str:
    free = surface.groups != HELD
    n_free, n_held = int(free.sum()), int((~free).sum())
    varying = f"{n_free:,} of {surface.n_elements:,}" if n_held else f"all {n_free:,}"
    how = "each on its own" if surface.n_groups == n_free else f"as {_groups(surface)}"
    return f"{varying} vary, {how}" + (f"; {n_held:,} stay as they were" if n_held else "")


def _groups(surface: Surface) -> str:
    count, sizes = surface.n_groups, np.bincount(surface.groups[surface.groups != HELD])
    shapes = set()
    for grid in surface.split(surface.groups):
        for label in np.unique(grid[grid != HELD]):
            rows, columns = (int(np.ptp(where)) + 1 for where in np.nonzero(grid == label))
            if rows * columns != sizes[label] or len(grid) == 1:
                shapes.add("")
            elif (rows, columns) in ((len(grid), 1), (1, grid.shape[1])):
                shapes.add("whole column(s)" if columns == 1 else "whole row(s)")
            else:
                shapes.add(f"tile(s) of {rows} x {columns}")
    span = f"{sizes.min()}" + (f" to {sizes.max()}" if np.ptp(sizes) else "")
    shape = (shapes.pop() if len(shapes) == 1 else "") or f"group(s) of {span}"
    return f"{count:,} {shape.replace('(s)', 's' * (count > 1))}"
