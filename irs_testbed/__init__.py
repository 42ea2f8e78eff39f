"""Find and deploy the best reflection of an IRS from power readings alone.

The names here are the public Python interface. They load on first use, so that the command line
starts without the numerical libraries.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from irs_testbed.analysis.answer import analyze
    from irs_testbed.core.errors import IrsError
    from irs_testbed.core.objective import Objective
    from irs_testbed.core.surface import Surface
    from irs_testbed.estimation import estimate
    from irs_testbed.lab.function import tune
    from irs_testbed.optimization import optimize
    from irs_testbed.sim.simulation import Simulation
    from irs_testbed.storage.run import open_run

__all__ = [
    "IrsError",
    "Objective",
    "Simulation",
    "Surface",
    "analyze",
    "estimate",
    "open_run",
    "optimize",
    "tune",
]

_HOMES = {
    "IrsError": "core.errors",
    "Objective": "core.objective",
    "Simulation": "sim.simulation",
    "Surface": "core.surface",
    "analyze": "analysis.answer",
    "estimate": "estimation",
    "open_run": "storage.run",
    "optimize": "optimization",
    "tune": "lab.function",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'irs_testbed' has no attribute {name!r}")
    return getattr(import_module(f"irs_testbed.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
