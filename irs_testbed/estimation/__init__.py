"""Readings to channel."""

from irs_testbed.estimation.estimators import ESTIMATORS, estimate
from irs_testbed.estimation.fit import Fit

__all__ = ["ESTIMATORS", "Fit", "estimate"]
