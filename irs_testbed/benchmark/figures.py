"""One figure per suite, with a panel for each case."""

from itertools import cycle
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from irs_testbed.benchmark.results import Results, Series
from irs_testbed.benchmark.schemes import scheme_named
from irs_testbed.benchmark.statistics import margin
from irs_testbed.benchmark.suites import Suite
from irs_testbed.benchmark.tables import curves_by_case
from irs_testbed.sim.scenarios import SCENARIOS

# Okabe and Ito's colours, with a marker each so that print and colour blindness lose nothing.
_STYLES = {
    "adaptive": ("#0072B2", "o-"),
    "random": ("#56B4E9", "s-"),
    "nn-ge": ("#D55E00", "^-"),
    "nn-sdr": ("#882255", "v-"),
    "nn-sr": ("#E69F00", "<-"),
    "greedy": ("#009E73", "D-"),
    "greedy-columns": ("#009E73", "|--"),
    "greedy-tiles": ("#009E73", ".:"),
    "greedy-averaged": ("#117733", "1-."),
    "codebook": ("#E69F00", "*-"),
    "csm": ("#CC79A7", "x-"),
    "rms": ("#777777", "+-"),
}


def draw_suite(suite: Suite, results: Results, folder: Path) -> Path | None:
    """Write the suite's figure, if it has any curves. The paper's shows SNR, as the paper does."""
    panels = list(curves_by_case(suite, results).values())
    if not panels:
        return None
    columns = min(2, len(panels))
    rows = -(-len(panels) // columns)
    figure = Figure(figsize=(3 + 3.7 * columns, 0.9 + 3.6 * rows), layout="constrained")
    for number, curves in enumerate(panels, 1):
        axes = figure.add_subplot(rows, columns, number)
        _draw_panel(axes, curves, results, as_snr=suite.name == "paper")

    lines = {str(line.get_label()): line for axes in figure.axes for line in axes.get_lines()}
    figure.legend(
        list(lines.values()), list(lines), loc="outside lower center", ncols=2 + columns,
        frameon=False,
    )  # fmt: skip
    counts = [len(results.outcomes(s, m)) for curves in panels for s in curves for m in s.budgets]
    fewest, most = min(filter(None, counts)), max(counts)
    draws = f"{most:,}" if fewest == most else f"{fewest:,} to {most:,}"
    figure.suptitle(f"Simulated: means of {draws} draws, with 95% confidence bands", fontsize=10)
    path = folder / f"bench-{suite.name}.png"
    figure.savefig(path, dpi=130)
    return path


def _draw_panel(axes: Axes, curves: list[Series], results: Results, as_snr: bool) -> None:
    case = curves[0].case
    if as_snr:
        # Every curve hangs from one mean, so that schemes with fewer draws stay comparable.
        perfect_dbm = max(
            (results.values(s, m, "perfect_db") for s in curves for m in s.budgets), key=len
        )
        perfect_snr_db = perfect_dbm.mean() - (SCENARIOS[case.scenario].noise_dbm or 0)
        axes.axhline(perfect_snr_db, color="black", ls="--", lw=1, label="Perfect knowledge")

    others = cycle([("black", "P-"), ("#882255", "X-"), ("#332288", "h-")])  # installed strategies
    for series in curves:
        budgets = [budget for budget in series.budgets if results.outcomes(series, budget)]
        gaps_db = [results.values(series, budget) for budget in budgets]
        means_db = np.array([gaps.mean() for gaps in gaps_db])
        margins_db = np.array([margin(gaps) for gaps in gaps_db])
        heights_db = perfect_snr_db - means_db if as_snr else means_db
        colour, line = _STYLES.get(series.scheme) or next(others)
        ours = series.scheme == "adaptive"
        axes.plot(
            budgets, heights_db, line, color=colour, markersize=5, lw=2.6 if ours else 1.3,
            zorder=3 if ours else 2, label=scheme_named(series.scheme).label,
        )  # fmt: skip
        axes.fill_between(
            budgets,
            heights_db - margins_db,
            heights_db + margins_db,
            color=colour,
            alpha=0.15,
            lw=0,
        )

    ticks = sorted({budget for series in curves for budget in series.budgets})
    axes.set_xscale("log")
    axes.set_xticks(ticks, [str(tick) for tick in ticks])
    axes.minorticks_off()
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
    snr = "SNR (dB)" if case.receivers == 1 else "Lowest SNR (dB)"
    y_label = snr if as_snr else "dB short of perfect knowledge"
    axes.set(title=case.title, xlabel="Power readings", ylabel=y_label)
    if not as_snr:
        axes.set_ylim(bottom=-0.15)
