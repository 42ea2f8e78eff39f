"""Results as tables: for the terminal, for Markdown, and as one CSV file."""

import csv
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from irs_testbed.bench.cases import Case
from irs_testbed.bench.results import Results, Series
from irs_testbed.bench.schemes import SCHEMES
from irs_testbed.bench.statistics import margin, mean_and_margin, percentile_95
from irs_testbed.bench.suites import Suite

LEGEND = (
    "Simulated. Unless a cell says otherwise, figures are dB short of perfect knowledge: "
    "the mean ± its 95% confidence interval (and the 95th percentile). M is the number of readings."
)
_COMPARED = ("Ours", "Greedy", "By columns", "By 4×1 tiles", "CSM", "The paper's network")


@dataclass(frozen=True)
class Table:
    title: str
    header: list[str]
    rows: list[list[str]]

    def markdown(self) -> str:
        lines = [self.header, ["---"] * len(self.header), *self.rows]
        return f"## {self.title}\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines)


def suite_tables(suite: Suite, results: Results) -> list[Table]:
    tables = [_curve_table(curves, results) for curves in curves_by_case(suite, results).values()]
    tables += [_target_table(suite, results), _rival_table(suite, results)]
    return [table for table in tables if table.rows]


def curves_by_case(suite: Suite, results: Results) -> dict[Case, list[Series]]:
    """The suite's curves that have results."""
    grouped: dict[Case, list[Series]] = {}
    for series in suite.curves:
        if any(results.outcomes(series, budget) for budget in series.budgets):
            grouped.setdefault(series.case, []).append(series)
    return grouped


def _curve_table(curves: list[Series], results: Results) -> Table:
    def cell(series: Series, budget: int) -> str:
        gaps_db = results.values(series, budget)
        return mean_and_margin(gaps_db) if budget in series.budgets and gaps_db.size else ""

    budgets = sorted({budget for series in curves for budget in series.budgets})
    rows = [
        [
            series.scheme,
            *(cell(series, budget) for budget in budgets),
            _span(len(results.outcomes(series, budget)) for budget in series.budgets),
        ]
        for series in curves
    ]
    header = ["Scheme", f"M={budgets[0]}", *map(str, budgets[1:]), "Draws"]
    return Table(curves[0].case.title, header, rows)


def _target_table(suite: Suite, results: Results) -> Table:
    rows = [
        [target.series[0].case.title, target.goal, v.measured, f"{v.draws:,}", _word(v.met)]
        for target in suite.targets
        if (v := target.verdict(results))
    ]
    return Table(f"Targets: {suite.name}", ["Case", "Target", "Measured", "Draws", "Result"], rows)


def _rival_table(suite: Suite, results: Results) -> Table:
    rows = []
    for target in suite.targets:
        compared = (*target.series, *target.rivals)
        gaps_db = [results.values(series, series.budgets[0]) for series in compared]
        if target.series and len(compared) == len(_COMPARED) and all(gaps.size for gaps in gaps_db):
            cells = [f"{mean_and_margin(g)} ({percentile_95(g):.2f})" for g in gaps_db]
            case, budget = compared[0].case, compared[0].budgets[0]
            rows.append([case.title, str(budget), *cells, _span(map(len, gaps_db))])
    header = ["Case", "M", *_COMPARED, "Draws"]
    return Table(f"Beside the others: {suite.name}", header, rows)


def _word(met: bool) -> str:
    return "met" if met else "missed"


def _span(counts: Iterable[int]) -> str:
    distinct = sorted(set(counts) - {0})
    return f"{distinct[0]:,}" + (f"–{distinct[-1]:,}" if len(distinct) > 1 else "")


def write_csv(path: Path, all_series: Iterable[Series], results: Results) -> None:
    """One row for each case, scheme and budget."""
    rows = {}
    for series in sorted(all_series, key=lambda series: series.draws):
        for budget in series.budgets:
            gaps_db = results.values(series, budget)
            if gaps_db.size:
                rows[series.case.title, series.scheme, budget] = [
                    SCHEMES[series.scheme].label,
                    gaps_db.size,
                    f"{gaps_db.mean():.4f}",
                    f"{margin(gaps_db):.4f}",
                    f"{percentile_95(gaps_db):.4f}",
                    f"{results.values(series, budget, 'perfect_db').mean():.4f}",
                ]
    header = "case scheme readings label draws mean_gap_db ci95_db p95_gap_db perfect_dbm"
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([header.split(), *([*key, *rows[key]] for key in sorted(rows))])
