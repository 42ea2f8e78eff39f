"""Find and deploy the best reflection of an IRS from power readings alone.

The names here are the public Python interface. They load on first use, so that the command line
starts without the numerical libraries.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from irs_testbed.analysis.answer import analyze
    from irs_testbed.campaign.tuning import tune
    from irs_testbed.errors import IrsError
    from irs_testbed.estimation import estimate
    from irs_testbed.objective import Objective
    from irs_testbed.optimization import optimize
    from irs_testbed.runs.run import open_run
    from irs_testbed.sim.simulation import Simulation
    from irs_testbed.surface import Surface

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
    "IrsError": "errors",
    "Objective": "objective",
    "Simulation": "sim.simulation",
    "Surface": "surface",
    "analyze": "analysis.answer",
    "estimate": "estimation",
    "open_run": "runs.run",
    "optimize": "optimization",
    "tune": "campaign.tuning",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'irs_testbed' has no attribute {name!r}")
    return getattr(import_module(f"irs_testbed.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
