"""The suites: which schemes run on which cases, and how their results are shown."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from irs_testbed.benchmark import cases
from irs_testbed.benchmark.cases import Case, paper
from irs_testbed.benchmark.results import Series
from irs_testbed.benchmark.schemes import SCHEMES
from irs_testbed.core.errors import InputError, unknown_name
from irs_testbed.strategies import STRATEGIES

QUICK_DRAWS = 3
_SEEDS = 5  # for each channel in a file
_MODEL_FREE = "greedy greedy-columns greedy-tiles csm rms"


@dataclass(frozen=True)
class Suite:
    name: str
    curves: Sequence[Series] = ()  # a table and a panel for each case
    comparisons: Sequence[Series] = ()  # one table, with a column for each scheme
    details: Sequence[Series] = ()  # one table, with readings, time and memory

    @property
    def series(self) -> list[Series]:
        return [*self.curves, *self.comparisons, *self.details]


def _curves(case: Case, draws: int, budgets: dict[str, tuple[int, ...]]) -> list[Series]:
    return [
        Series(case, scheme, readings, draws)
        for schemes, readings in budgets.items()
        for scheme in schemes.split()
    ]


def _paper_curves(receivers: int, bits: int) -> list[Series]:
    readings = (32, 64, 100, 160, 200, 300, 400, 600)
    network = {"nn-ge": readings} if receivers == 1 else {"nn-sdr": (100, 200, 300, 400, 600)}
    ours = {"adaptive": (32, 64, 100, 160), "random": (32, 64, 100, 200, 300, 600)}
    return _curves(
        paper(receivers, bits), 1000, ours | network | {f"nn-sr {_MODEL_FREE}": readings}
    )


_ROOM_CURVES = _curves(
    cases.ROOM,
    200,
    {
        "adaptive": (16, 32, 64, 128),
        "random": (16, 32, 64, 128, 256, 1024),
        f"nn-ge codebook {_MODEL_FREE}": (16, 32, 64, 128, 256, 512, 1024),
    },
)
_PAPER_CASES = [(receivers, bits) for receivers in (1, 5) for bits in (1, 2)]
_HEADLINE = [
    series
    for series in _paper_curves(1, 2) + _ROOM_CURVES
    if series.scheme not in ("nn-sr", "rms", "codebook")
]


def _compared(ours: str, case: Case, *budgets: int, draws: int = 200) -> list[Series]:
    network = "nn-ge" if case.receivers == 1 else "nn-sr"
    return _curves(
        case, draws, {f"{ours} greedy greedy-columns greedy-tiles csm {network}": budgets}
    )


_ESTIMATOR = [
    *(s for b in (1, 2) for s in _compared("random", paper(1, b), 200, 600, draws=1000)),
    *(s for b in (1, 2) for s in _compared("random", paper(5, b), 300)),
    *_compared("random", cases.RAYLEIGH_HOPS, 400),
    *(s for b in (1, 2) for s in _compared("random", cases.whole_db(paper(1, b)), 400)),
]
_ADAPTIVE = [
    *(s for b in (1, 2) for s in _compared("adaptive", paper(1, b), 64, 100)),
    *(s for b in (1, 2) for s in _compared("adaptive", paper(5, b), 100, 160)),
    *_compared("adaptive", paper(1, 1, side=16), 192, draws=50),
    *_compared("adaptive", cases.ROOM, 64),
    *_compared("adaptive", cases.JITTERY_ROOM, 64),
    *_compared("adaptive", cases.COUPLED_ROOM, 64),
    *_compared("adaptive", cases.RAYLEIGH, 160),
]
_LONG_AND_STOPPED = [
    *(Series(paper(1, b), "adaptive", (400, 1280), 50, slow=True) for b in (1, 2)),
    *(Series(c, "adaptive-stop", (400,), 200) for c in (paper(1, 1), paper(1, 2), cases.ROOM)),
    Series(paper(5, 2), "adaptive-stop", (400,), 50),
]
_OPTIMIZER = [
    *(s for b in (1, 2) for s in _curves(paper(5, b), 200, {"true-auto true-sdr": (0,)})),
    *_curves(cases.SMALL_NON_IDEAL, 200, {"true-auto true-brute-force": (0,)}),
]
_SPEED = [
    *(s for b in (1, 2) for s in _curves(paper(1, b), 50, {"random nn-ge": (600,)})),
    *(Series(case, "random", (1024,), 20) for case in (paper(1, 1, side=16), cases.ROOM)),
    Series(paper(1, 1, side=64), "random-memory", (16_384,), 1, slow=True),
    Series(paper(1, 2), "random-memory", (600, 6000), 5, slow=True),
    Series(paper(1, 1, side=16), "adaptive", (192,), 20, slow=True),
    Series(cases.ROOM, "adaptive", (64,), 20, slow=True),
    Series(paper(1, 1, side=32), "adaptive", (384,), 2, slow=True),
]


def _across_budgets(case: Case, draws: int, more: str = "") -> list[Series]:
    """From a quarter of a reading per element to four."""
    budgets = {max(round(share * case.rows * case.columns), 8) for share in (0.25, 0.5, 1, 2, 4)}
    schemes = f"adaptive random greedy greedy-columns {more}"
    return _curves(case, draws, {schemes: tuple(sorted(budgets))})


_HARD = [
    *_across_budgets(cases.NOISY_ROOM, 50, "greedy-averaged"),
    *_curves(cases.BLOCKED_ROOM, 50, {"adaptive random greedy greedy-columns": (32, 64, 256)}),
    *(s for kind in ((2, 2), (4, 1), (4, 2)) for s in _across_budgets(cases.dipoles(*kind), 50)),
    *_curves(cases.COMPLEX_PAPER, 200, {"adaptive random": (16, 24, 32, 48, 64)}),
]

SUITES = {
    suite.name: suite
    for suite in (
        Suite("paper", [series for case in _PAPER_CASES for series in _paper_curves(*case)]),
        Suite("room", _ROOM_CURVES),
        Suite("headline", _HEADLINE),
        Suite("hard", _HARD),
        Suite("estimator", comparisons=_ESTIMATOR),
        Suite("adaptive", comparisons=_ADAPTIVE, details=_LONG_AND_STOPPED),
        Suite("optimizer", details=_OPTIMIZER),
        Suite("speed", details=_SPEED),
    )
}


def select(
    names: Sequence[str],
    schemes: Sequence[str],
    draws: int | None,
    quick: bool,
    channels: Path | None = None,
) -> list[Suite]:
    """The named suites, cut down to the named schemes (all, if none) and resized."""
    known = {*SCHEMES, *STRATEGIES}
    installed = [name for name in dict.fromkeys(schemes) if name not in SCHEMES]
    for kind, given, allowed in (("suite", names, [*SUITES, "all"]), ("scheme", schemes, known)):
        for name in given:
            if name not in allowed:
                raise InputError(unknown_name(kind, name, allowed))

    def sized(all_series: Sequence[Series]) -> tuple[Series, ...]:
        # An installed strategy runs on the cases and budgets of our first scheme for each case.
        firsts = {series.case: series for series in reversed(all_series) if series.budgets[0]}
        added = [replace(s, scheme=name) for s in reversed(firsts.values()) for name in installed]
        return tuple(
            replace(series, draws=draws or (QUICK_DRAWS if quick else series.draws))
            for series in [*all_series, *added]
            if (not schemes or series.scheme in schemes) and not (quick and series.slow)
        )

    suites = [SUITES[name] for name in (SUITES if "all" in names else dict.fromkeys(names))]
    if channels is not None:
        case = cases.from_file(channels)
        assert case.channels is not None
        suites.append(Suite("channels", _across_budgets(case, _SEEDS * len(case.channels.values))))
    chosen = [
        Suite(s.name, sized(s.curves), sized(s.comparisons), sized(s.details)) for s in suites
    ]
    if not any(suite.series for suite in chosen):
        raise InputError("none of those schemes is in those suites. Try the suite 'all'.")
    return chosen
