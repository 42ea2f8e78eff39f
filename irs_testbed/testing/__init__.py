"""Tests that every driver should pass, for pytest. docs/writing-a-driver.md shows their use."""

from irs_testbed.testing.board import BoardContract
from irs_testbed.testing.network_analyzer import NetworkAnalyzerContract
from irs_testbed.testing.positioner import PositionerContract
from irs_testbed.testing.receiver import ReceiverContract
from irs_testbed.testing.source import SourceContract
from irs_testbed.testing.strategy import StrategyContract

__all__ = [
    "BoardContract",
    "NetworkAnalyzerContract",
    "PositionerContract",
    "ReceiverContract",
    "SourceContract",
    "StrategyContract",
]
