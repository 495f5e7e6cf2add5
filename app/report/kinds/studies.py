"""What a terminal and a report show of a study."""

from typing import Any, Self

import pandas as pd

from crosshold.report import numerals
from crosshold.report.charts import chart
from crosshold.report.numerals import rounded
from crosshold.report.summary import Summary, amount, summarise
from crosshold.report.views import View
from crosshold.report.wording import leader
from crosshold.studies.compare import Comparison
from crosshold.studies.efficiency import EfficiencyStudy
from crosshold.studies.lags import LagStudy

PAPER_TITLE = "The study of Hain and Fischer"
_PLOTS = "crosshold.studies.plots"


class WholeStudy(LagStudy, EfficiencyStudy):
    """The tables of a lag study and of an efficiency study with the same sizes and seed."""

    kind = "study"

    @classmethod
    def of(cls, first: LagStudy, second: EfficiencyStudy) -> Self:
        settings = {**first.settings, **second.settings}
        return cls({**first.tables, **second.tables}, settings, (*first.notes, *second.notes))


@summarise.register
def _whole(study: WholeStudy) -> Summary:
    a, b = _lags(study), _efficiency(study)
    return Summary(
        PAPER_TITLE, [*a.findings, *b.findings], [*a.views, *b.views], [*a.charts, *b.charts]
    )


@summarise.register
def _lags(study: LagStudy) -> Summary:
    lags = study.settings["lags"]
    title = "Wrong first trials by {}, in percent".format
    views = [
        View(title("size"), _in_percent(study.error_rates_by_size, lags[:2])),
        View(title("integration"), _in_percent(study.error_rates_by_integration, lags[:1])),
    ]
    rates = views[0].frame.xs(lags[0], level="lag")
    n = max(study.settings["sizes"])
    found = [f"{amount(row, 'error_rate')} for {step}" for step, row in rates.xs(n).iterrows()]
    finding = (
        f"With {n} firms and lag {lags[0]}, the percentage of wrong first trials is "
        f"{', '.join(found)}."
    )
    plots = {"size": "plot_error_rates", "integration": "plot_error_rates_by_integration"}
    charts = [chart(f"Wrong first trials by {by}", f"{_PLOTS}.{plots[by]}", study) for by in plots]
    return Summary(PAPER_TITLE, [finding], views, charts)


def _in_percent(table: pd.DataFrame, lags: list[int]) -> pd.DataFrame:
    return 100 * table.loc[table.index.get_level_values("lag").isin(lags)]


@summarise.register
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
        chart("Median iterations", f"{_PLOTS}.plot_iterations", study, height=5),
        chart("Run time", f"{_PLOTS}.plot_runtime", study),
    ]
    return Summary(PAPER_TITLE, findings, views, charts)


@summarise.register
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
    times = chart("Run time", f"{_PLOTS}.plot_comparison", comparison, height=5)
    return Summary("Methods compared", findings, [View("Each path", table, columns)], [times])


def _fastest(table: "pd.DataFrame | pd.Series[Any]") -> str:
    speeds = pd.DataFrame({"speed": -table["microseconds"], "speed_se": table["microseconds_se"]})
    who, row, _ = leader(speeds, "speed", "methods")
    return f"{who}, at {rounded(-row['speed'], row['speed_se'])} microseconds"
