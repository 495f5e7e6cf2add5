"""Capital ratios in the summaries of other analyses."""

from dataclasses import replace

import pandas as pd

from crosshold.pricing.result import Result
from crosshold.pricing.stress.scenarios.scenario import BASE
from crosshold.report.charts import rows_chart, rows_for
from crosshold.report.numerals import number
from crosshold.report.summary import Summary, named
from crosshold.report.views import View
from crosshold.text import counted

DETAILED, WEAKEST = 3, 10


def with_capital(summary: Summary, result: Result) -> Summary:
    """The summary of a stress test, with its capital ratios if it has any."""
    firms = result.tables["firms"]
    if "capital_ratio" not in firms:
        return summary
    shortfalls = firms["capital_shortfall"].groupby("scenario", sort=False).sum().drop(BASE)
    worst = shortfalls.sort_values(ascending=False, kind="stable").index[:DETAILED].tolist()
    cases = {name: pd.DataFrame(firms.xs(name)) for name in (BASE, *worst)}
    findings = [_breaches(name, rows) for name, rows in cases.items()]
    views = [_before_and_after(name, cases[BASE], cases[name]) for name in worst or [BASE]]
    caption = "Net worth over risk-weighted assets, before and after the largest shortfalls."
    rows = rows_for(len(cases[BASE]))
    ratios = rows_chart("Capital ratios", "plot_capital_ratios", result, rows, caption)
    return replace(
        summary,
        findings=[*summary.findings, *findings],
        views=[*summary.views, *views],
        charts=[ratios, *summary.charts],
    )


def _breaches(scenario: str, firms: pd.DataFrame) -> str:
    case = "Base case" if scenario == BASE else named([scenario])
    short = firms["capital_shortfall"][firms["breached"]].sort_values(ascending=False)
    if short.empty:
        return f"{case}: every firm meets its minimum capital ratio."
    return (
        f"{case}: the minimum capital ratio is missed by {counted(len(short), 'firm')} "
        f"({named(short.index, 3)}), with a shortfall of {number(short.sum())}."
    )


def _before_and_after(scenario: str, before: pd.DataFrame, after: pd.DataFrame) -> View:
    order = (after["capital_ratio"] - after["minimum_ratio"]).sort_values(kind="stable").index
    earlier = before.filter(regex="^capital_ratio").rename(columns=lambda key: f"base_{key}")
    shown = ("base_capital_ratio",) * (scenario != BASE) + ("capital_ratio", "minimum_ratio")
    title = f"{scenario}: capital ratios, weakest first"
    return View(title, after.join(earlier).loc[order], (*shown, "capital_shortfall"), most=WEAKEST)
