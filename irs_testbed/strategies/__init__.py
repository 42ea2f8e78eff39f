"""What to measure next, and what to make of the readings. docs/methods.md describes each."""

from irs_testbed.strategies.catalog import STRATEGIES, make_strategy

__all__ = ["STRATEGIES", "make_strategy"]
