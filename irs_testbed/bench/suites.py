"""The suites: which curves to draw and which targets to judge."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from irs_testbed.bench import cases, targets
from irs_testbed.bench.cases import Case, paper
from irs_testbed.bench.results import Series
from irs_testbed.bench.schemes import SCHEMES
from irs_testbed.bench.targets import Target, within
from irs_testbed.errors import InputError, unknown_name

QUICK_DRAWS = 3
_MODEL_FREE = "greedy greedy-columns greedy-tiles csm rms"


@dataclass(frozen=True)
class Suite:
    name: str
    curves: tuple[Series, ...] = ()
    targets: tuple[Target, ...] = ()

    @property
    def series(self) -> list[Series]:
        return [*self.curves, *(s for t in self.targets for s in (*t.series, *t.rivals))]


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
_HEADLINE_SCHEMES = (
    "adaptive",
    "random",
    "nn-ge",
    "greedy",
    "greedy-columns",
    "greedy-tiles",
    "csm",
)

_ESTIMATOR_TARGETS = (
    *(within(paper(1, bits), "random", 200, 0.3, draws=1000) for bits in (1, 2)),
    *(within(paper(5, bits), "random", 300, 0.3) for bits in (1, 2)),
    *(within(paper(1, bits), "nn-ge", 600, 0.3, draws=1000) for bits in (1, 2)),
    within(cases.RAYLEIGH_HOPS, "random", 400, 0.1),
    *(within(cases.whole_db(paper(1, bits)), "random", 400, 0.3) for bits in (1, 2)),
)
_ADAPTIVE_TARGETS = (
    *(within(paper(1, b), "adaptive", m, db) for b in (1, 2) for m, db in ((64, 1.0), (100, 0.3))),
    *(within(paper(5, b), "adaptive", m, db) for b in (1, 2) for m, db in ((100, 1.0), (160, 0.3))),
    within(paper(1, 1, side=16), "adaptive", 192, 1.0, draws=50),
    within(cases.ROOM, "adaptive", 64, 0.6),
    within(cases.JITTERY_ROOM, "adaptive", 64, 1.0),
    within(cases.COUPLED_ROOM, "adaptive", 64, 0.8),
    within(cases.RAYLEIGH, "adaptive", 160, 0.5),
    *(targets.never_worse(paper(1, b), "adaptive", (64, 160, 400, 1280), 50) for b in (1, 2)),
    *(targets.stops_in_time(case, 400, 200) for case in (paper(1, 1), paper(1, 2), cases.ROOM)),
    targets.stops_in_time(paper(5, 2), 400, 50),
)
_OPTIMIZER_TARGETS = (
    *(targets.beats_sdr(paper(5, bits), 200) for bits in (1, 2)),
    targets.equals_brute_force(cases.SMALL_NON_IDEAL, 200),
)
_SPEED_TARGETS = (
    *(targets.fits_as_fast_as_the_network(paper(1, bits), 600, 50) for bits in (1, 2)),
    *(targets.fits_in(case, 1024, 1, 20) for case in (paper(1, 1, side=16), cases.ROOM)),
    targets.fits_in_memory(paper(1, 1, side=64), 16_384, limit_s=180, limit_mb=3000),
    targets.scales_linearly(paper(1, 2), 600, 5),
    targets.thinks_quickly(paper(1, 1, side=16), 192, limit_ms=20, draws=20),
    targets.thinks_quickly(cases.ROOM, 64, limit_ms=20, draws=20),
    # "Practical" is taken as no slower than a typical analyser's set-and-measure.
    targets.thinks_quickly(paper(1, 1, side=32), 384, limit_ms=200, draws=2),
)

SUITES = {
    suite.name: suite
    for suite in (
        Suite("paper", tuple(s for case in _PAPER_CASES for s in _paper_curves(*case))),
        Suite("room", tuple(_ROOM_CURVES)),
        Suite(
            "headline",
            tuple(s for s in _paper_curves(1, 2) + _ROOM_CURVES if s.scheme in _HEADLINE_SCHEMES),
        ),
        Suite("estimator", targets=_ESTIMATOR_TARGETS),
        Suite("adaptive", targets=_ADAPTIVE_TARGETS),
        Suite("optimizer", targets=_OPTIMIZER_TARGETS),
        Suite("speed", targets=_SPEED_TARGETS),
    )
}


def select(
    names: Sequence[str], schemes: Sequence[str], draws: int | None, quick: bool
) -> list[Suite]:
    """The named suites, cut down to the named schemes (all, if none) and resized."""
    for kind, given, allowed in (("suite", names, [*SUITES, "all"]), ("scheme", schemes, SCHEMES)):
        for name in given:
            if name not in allowed:
                raise InputError(unknown_name(kind, name, allowed))

    def sized(all_series: Sequence[Series]) -> tuple[Series, ...]:
        return tuple(
            replace(series, draws=draws or (QUICK_DRAWS if quick else series.draws))
            for series in all_series
            if (not schemes or series.scheme in schemes) and not (quick and series.slow)
        )

    chosen = []
    for name in SUITES if "all" in names else dict.fromkeys(names):
        suite = SUITES[name]
        kept = [replace(t, series=sized(t.series), rivals=sized(t.rivals)) for t in suite.targets]
        whole = [
            new if len(new.series) == len(old.series) else replace(new, series=())
            for new, old in zip(kept, suite.targets, strict=True)
        ]
        chosen.append(Suite(suite.name, sized(suite.curves), tuple(whole)))
    if not any(suite.series for suite in chosen):
        raise InputError("none of those schemes is in those suites. Try the suite 'all'.")
    return chosen
