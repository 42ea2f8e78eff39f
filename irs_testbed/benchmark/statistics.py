"""How a set of draws is summarised."""

import numpy as np
from scipy.special import stdtrit

from irs_testbed.core.arrays import Floats


def margin(values: Floats) -> float:
    """Half the width of the mean's 95% confidence interval (Student's t)."""
    if len(values) < 2:
        return np.nan
    return float(stdtrit(len(values) - 1, 0.975) * values.std(ddof=1) / np.sqrt(len(values)))


def mean_and_margin(values: Floats) -> str:
    spread = f" ± {margin(values):.2f}" if len(values) > 1 else ""
    return f"{values.mean():.2f}{spread}"


def percentile_95(values: Floats) -> float:
    return float(np.percentile(values, 95))
