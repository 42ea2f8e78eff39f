"""Which elements a set of patterns really varies, and which it moves together."""

import numpy as np

from irs_testbed.core.arrays import Ints
from irs_testbed.core.errors import InputError
from irs_testbed.core.surface import HELD, Surface


def regroup(surface: Surface, patterns: Ints) -> Surface:
    """Hold the elements that never vary, and tie those that always agree."""
    histories = np.ascontiguousarray(patterns.T, dtype=np.uint8)
    varies = histories.min(axis=1) != histories.max(axis=1)
    if not varies.any():
        raise InputError("every reading has the same pattern, so they say nothing of any other.")
    first_with: dict[bytes, int] = {}
    labels = np.array([first_with.setdefault(h.tobytes(), i) for i, h in enumerate(histories)])
    return surface.regrouped(np.where(varies, labels, HELD), patterns[0].astype(int))
