"""The strategies by name."""

from collections.abc import Callable
from dataclasses import replace

from irs_testbed.core.errors import InputError, unknown_name
from irs_testbed.strategies.base import Strategy, Task
from irs_testbed.strategies.codebook import Codebook
from irs_testbed.strategies.greedy import Greedy
from irs_testbed.strategies.random_patterns import BestSample, ConditionalMean, FitAndOptimize

NETWORK_OPTIMIZERS = {"nn-ge": "exact", "nn-sdr": "sdr", "nn-sr": "refine"}


def _adaptive(task: Task) -> Strategy:
    from irs_testbed.strategies.adaptive import Adaptive

    return Adaptive(task)


def _network_then(optimizer: str) -> Callable[[Task], Strategy]:
    return lambda task: FitAndOptimize(replace(task, estimator="nn", optimizer=optimizer))


_MAKERS: dict[str, Callable[[Task], Strategy]] = {
    "adaptive": _adaptive,
    "random": FitAndOptimize,
    "greedy": Greedy,
    "codebook": Codebook,
    **{name: _network_then(optimizer) for name, optimizer in NETWORK_OPTIMIZERS.items()},
    "rms": BestSample,
    "csm": ConditionalMean,
}
STRATEGIES = tuple(_MAKERS)


def make_strategy(name: str, task: Task) -> Strategy:
    """Make a strategy, or refuse a task that it could not finish."""
    if name == "perfect":
        raise InputError("only a simulation has perfect knowledge. Call Simulation.perfect().")
    if name not in _MAKERS:
        raise InputError(unknown_name("strategy", name, STRATEGIES))
    if task.measurements < 1:
        raise InputError(f"measurements must be at least 1, not {task.measurements}.")
    return _MAKERS[name](task)
