"""What a terminal and a report show of a study."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import pandas as pd

from crosshold.pricing.result import Result
from crosshold.report import numerals
from crosshold.report.summary import Chart, Summary, amount
from crosshold.report.views import View
from crosshold.studies.compare import Comparison
from crosshold.studies.efficiency import EfficiencyStudy
from crosshold.studies.lags import LagStudy

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PAPER_TITLE = "The study of Hain and Fischer"


def study_summary(result: Result) -> Summary:
    parts = []
    if isinstance(result, LagStudy):
        parts.append(_lags(result))
    if isinstance(result, EfficiencyStudy):
        parts.append(_efficiency(result))
    if isinstance(result, Comparison):
        parts.append(_comparison(result))
    return Summary(
        parts[0].title,
        findings=[finding for part in parts for finding in part.findings],
        views=[view for part in parts for view in part.views],
        charts=[chart for part in parts for chart in part.charts],
    )


def _lags(study: LagStudy) -> Summary:
    lags = study.settings["lags"]
    views = [
        View(f"Wrong first trials by {by}, in percent", _in_percent(table, shown))
        for by, table, shown in (
            ("size", study.error_rates_by_size, lags[:2]),
            ("integration", study.error_rates_by_integration, lags[:1]),
        )
    ]
    rates = views[0].frame.xs(lags[0], level="lag")
    n = max(study.settings["sizes"])
    found = [f"{amount(row, 'error_rate')} for {step}" for step, row in rates.xs(n).iterrows()]
    finding = (
        f"With {n} firms and lag {lags[0]}, the percentage of wrong first trials is "
        f"{', '.join(found)}."
    )
    charts = [
        Chart("Wrong first trials by size", _drawing("plot_error_rates", study)),
        Chart(
            "Wrong first trials by integration", _drawing("plot_error_rates_by_integration", study)
        ),
    ]
    return Summary(PAPER_TITLE, [finding], views, charts)


def _in_percent(table: pd.DataFrame, lags: list[int]) -> pd.DataFrame:
    return 100 * table.loc[table.index.get_level_values("lag").isin(lags)]


def _efficiency(study: EfficiencyStudy) -> Summary:
    medians = pd.DataFrame(index=study.iterations.index.unique("method"))
    times = medians.copy()
    findings = []
    for n in study.settings["sizes"]:
        counts, timed = study.iterations.xs(n), study.runtime_by_size.xs(n)
        pairs = zip(counts["median_iterations"], counts["paper_median_iterations"], strict=True)
        medians[f"{n} firms"] = [
            numerals.number(ours) + ("" if pd.isna(papers) else f" ({papers:g})")
            for ours, papers in pairs
        ]
        times[f"{n} firms"] = timed["microseconds"]
        times[f"{n} firms_se"] = timed["microseconds_se"]
        findings.append(f"With {n} firms, the fastest was {_fastest(timed)} a system.")
    views = [
        View("Median iterations, with the paper's in brackets", medians),
        View("Microseconds a system", times),
    ]
    charts = [
        Chart("Median iterations", _drawing("plot_iterations", study), height=5),
        Chart("Run time", _drawing("plot_runtime", study)),
    ]
    return Summary(PAPER_TITLE, findings, views, charts)


def _comparison(comparison: Comparison) -> Summary:
    table = comparison.methods
    finished = table[table["status"] == "ok"]
    findings = [f"{len(finished)} of {len(table)} methods finished."]
    if len(finished):
        findings += [
            f"The fastest was {_fastest(finished)} a path.",
            "Their firm values differ from those of auto by at most "
            f"{finished['largest_difference'].max():.1e} of a balance sheet.",
        ]
    columns = ["microseconds", "mean_iterations", "mean_linear_solves", "largest_difference"]
    columns = ["status"] * (len(finished) < len(table)) + columns
    chart = Chart("Run time", _drawing("plot_comparison", comparison), height=5)
    return Summary("Methods compared", findings, [View("Each path", table, columns)], [chart])


def _fastest(table: "pd.DataFrame | pd.Series[Any]") -> str:
    name = str(table["microseconds"].idxmin())
    return f"{name}, at {amount(table.loc[name], 'microseconds')} microseconds"


def _drawing(plot: str, result: Result) -> Callable[["Axes"], object]:
    def draw(ax: "Axes") -> None:
        from crosshold.studies import plots  # Matplotlib is slow to load; only reports need it.

        getattr(plots, plot)(result, ax)

    return draw
