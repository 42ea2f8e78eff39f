"""From a channel to the best pattern. docs/methods.md describes the optimisers."""

from irs_testbed.optimization.search import quick_optimize
from irs_testbed.optimization.solve import OPTIMIZERS, Solution, check_optimizer, optimize

__all__ = ["OPTIMIZERS", "Solution", "check_optimizer", "optimize", "quick_optimize"]
