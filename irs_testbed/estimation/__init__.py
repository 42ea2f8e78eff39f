"""Readings to channel. docs/estimation.md describes the estimators."""

from irs_testbed.estimation.estimators import ESTIMATORS, FEWEST_READINGS, estimate
from irs_testbed.estimation.fit import Fit

__all__ = ["ESTIMATORS", "FEWEST_READINGS", "Fit", "estimate"]
