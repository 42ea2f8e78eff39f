"""The kinds of target: what each needs run, and how it is judged."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from irs_testbed.arrays import Floats
from irs_testbed.bench.cases import Case
from irs_testbed.bench.results import Results, Series
from irs_testbed.bench.schemes import SCHEMES, Outcome
from irs_testbed.bench.statistics import margin, mean_and_margin, percentile_95

Judgement = tuple[str, bool | np.bool_]  # what was measured, and whether that meets the target


@dataclass(frozen=True)
class Sample:
    """The outcomes of one scheme at one budget: a row a draw."""

    outcomes: list[Outcome]

    def __getitem__(self, name: str) -> Floats:
        return np.array([getattr(outcome, name) for outcome in self.outcomes])

    @property
    def cpu_s(self) -> float:
        """The median, since the first draw in a process also pays for imports."""
        return float(np.median(self["cpu_s"]))


@dataclass(frozen=True)
class Verdict:
    measured: str
    met: bool
    draws: int


@dataclass(frozen=True)
class Target:
    """`judge` gets a sample for each budget of each series, all on the same draws."""

    goal: str
    series: tuple[Series, ...]
    judge: Callable[..., Judgement]
    rivals: tuple[Series, ...] = ()  # shown beside it, not judged

    def verdict(self, results: Results) -> Verdict | None:
        found = [results.outcomes(s, budget) for s in self.series for budget in s.budgets]
        draws = sorted(set.intersection(*map(set, found))) if found else []
        if not draws:
            return None
        measured, met = self.judge(*(Sample([f[draw] for draw in draws]) for f in found))
        return Verdict(measured, bool(met), len(draws))


def within(case: Case, scheme: str, budget: int, limit_db: float, draws: int = 200) -> Target:
    def judge(sample: Sample) -> Judgement:
        gaps_db = sample["gap_db"]
        text = f"{mean_and_margin(gaps_db)} ({percentile_95(gaps_db):.2f})"
        return text, gaps_db.mean() <= limit_db

    network = "nn-ge" if case.receivers == 1 else "nn-sr"
    others = ("greedy", "greedy-columns", "greedy-tiles", "csm", network)
    rivals = tuple(Series(case, name, (budget,), draws) for name in others)
    goal = f"{scheme}: ≤ {limit_db} dB at M={budget}"
    return Target(goal, (Series(case, scheme, (budget,), draws),), judge, rivals)


def never_worse(case: Case, scheme: str, budgets: tuple[int, ...], draws: int) -> Target:
    def judge(*samples: Sample) -> Judgement:
        gaps_db = [sample["gap_db"] for sample in samples]
        rises_db = [later - earlier for earlier, later in pairwise(gaps_db)]
        # A rise counts only if chance cannot explain it.
        worse = any(rise.mean() > margin(rise) for rise in rises_db)
        means = ", ".join(f"{gaps.mean():.3f}" for gaps in gaps_db)
        return f"{means} dB", np.isfinite(gaps_db).all() and not worse

    goal = f"{scheme}: never worse over M={', '.join(map(str, budgets))}"
    return Target(goal, (Series(case, scheme, budgets, draws, slow=True),), judge)


def stops_in_time(case: Case, budget: int, draws: int) -> Target:
    tolerance_db = SCHEMES["adaptive-stop"].tolerance_db
    assert tolerance_db is not None

    def judge(sample: Sample) -> Judgement:
        share, readings = np.mean(sample["gap_db"] <= tolerance_db), sample["readings"]
        stopped = f"{np.mean(readings < budget):.0%} stopped before {budget}"
        return f"{share:.1%}, after {readings.mean():.0f} readings ({stopped})", share >= 0.85

    goal = f"early stop: within {tolerance_db} dB in ≥ 85% of draws"
    return Target(goal, (Series(case, "adaptive-stop", (budget,), draws),), judge)


def thinks_quickly(case: Case, budget: int, limit_ms: float, draws: int) -> Target:
    def judge(sample: Sample) -> Judgement:
        each_ms = 1000 * np.mean(sample["cpu_s"] / sample["readings"])
        return f"{each_ms:.1f} ms", each_ms <= limit_ms

    goal = f"adaptive: ≤ {limit_ms:g} ms of thinking a pattern, M={budget}"
    return Target(goal, (Series(case, "adaptive", (budget,), draws, slow=True),), judge)


def beats_sdr(case: Case, draws: int) -> Target:
    def judge(ours: Sample, sdr: Sample) -> Judgement:
        lead_db, share = sdr["gap_db"] - ours["gap_db"], ours.cpu_s / sdr.cpu_s
        times = f"{1000 * ours.cpu_s:.0f} ms against {1000 * sdr.cpu_s:.0f} ms ({share:.1%})"
        return f"{mean_and_margin(lead_db)} dB, in {times}", lead_db.mean() >= 0.1 and share <= 0.05

    series = tuple(Series(case, name, (0,), draws) for name in ("true-auto", "true-sdr"))
    return Target("optimiser: ≥ 0.1 dB above SDR, in ≤ 5% of its time", series, judge)


def equals_brute_force(case: Case, draws: int) -> Target:
    def judge(ours: Sample, brute_force: Sample) -> Judgement:
        equal = np.abs(ours["gap_db"] - brute_force["gap_db"]) < 1e-9
        return f"equal in {equal.sum()} of {equal.size}", equal.all()

    series = tuple(Series(case, name, (0,), draws) for name in ("true-auto", "true-brute-force"))
    return Target("optimiser: equals brute force", series, judge)


def fits_as_fast_as_the_network(case: Case, budget: int, draws: int) -> Target:
    def judge(ours: Sample, network: Sample) -> Judgement:
        text = f"{1000 * ours.cpu_s:.0f} ms against {1000 * network.cpu_s:.0f} ms"
        return text, ours.cpu_s <= network.cpu_s

    series = tuple(Series(case, name, (budget,), draws) for name in ("random", "nn-ge"))
    return Target(f"fit and optimise, M={budget}: no slower than the network", series, judge)


def fits_in(case: Case, budget: int, limit_s: float, draws: int) -> Target:
    def judge(sample: Sample) -> Judgement:
        return f"{sample.cpu_s:.2f} s", sample.cpu_s <= limit_s

    goal = f"fit and optimise, M={budget:,}: ≤ {limit_s:g} s"
    return Target(goal, (Series(case, "random", (budget,), draws),), judge)


def fits_in_memory(case: Case, budget: int, limit_s: float, limit_mb: float) -> Target:
    def judge(sample: Sample) -> Judgement:
        peak_mb, gap_db = sample["peak_mb"].max(), sample["gap_db"].mean()
        text = f"{sample.cpu_s:.0f} s, {peak_mb / 1000:.2f} GB ({gap_db:.2f} dB short)"
        return text, sample.cpu_s <= limit_s and peak_mb <= limit_mb

    goal = f"fit and optimise, M={budget:,}: ≤ {limit_s:g} s, ≤ {limit_mb / 1000:g} GB"
    return Target(goal, (Series(case, "random-memory", (budget,), 1, slow=True),), judge)


def scales_linearly(case: Case, budget: int, draws: int) -> Target:
    def judge(few: Sample, many: Sample) -> Judgement:
        time, memory = many.cpu_s / few.cpu_s, many["peak_mb"].max() / few["peak_mb"].max()
        return f"{time:.1f}× the time, {memory:.1f}× the memory", max(time, memory) <= 10

    series = Series(case, "random-memory", (budget, 10 * budget), draws, slow=True)
    return Target(f"fit and optimise, M={budget:,} to {10 * budget:,}: ≤ 10×", (series,), judge)
