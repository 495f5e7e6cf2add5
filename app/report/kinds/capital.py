"""The capital that firms need, and capital ratios in the summaries of other analyses."""

from dataclasses import replace

import pandas as pd

from crosshold.pricing.capital.required import CapitalResult
from crosshold.pricing.result import Result
from crosshold.report.charts import rows_chart, rows_for
from crosshold.report.numerals import chance
from crosshold.report.summary import Summary, amount, named, probability, summarise
from crosshold.report.views import View
from crosshold.report.wording import Topic, case_name, leader, money, opening
from crosshold.text import counted

DETAILED, WEAKEST = 3, 10


@summarise.register
def capital_summary(result: CapitalResult) -> Summary:
    firms, measure, unit = result.tables["firms"], result.settings["measure"], result.unit
    totals = {key: amount(x, "value", unit=unit) for key, x in result.tables["system"].iterrows()}
    needy = firms[firms["capital"] > 0]
    targets = firms["target"].dropna()
    is_common = len(targets) == len(firms) and targets.nunique() == 1
    target = f"the target of {chance(targets.iloc[0], 0)}" if is_common else "its target"
    findings = [f"Every firm's {measure} default probability already meets {target}."]
    if len(needy):
        most = leader(needy, "capital")
        findings = [
            f"Capital of {totals['capital']} for {len(needy):,} of {counted(len(firms), 'firm')} "
            f"brings every {measure} default probability to {target} or below.",
            f"{opening(most.who)} needs the most, {amount(most.row, 'capital', unit=unit)}.",
        ]
    if len(needy) and "capital_alone" in firms:
        findings.append(
            "If each firm had to meet its target while no other got any, the amounts would add up "
            f"to {totals['capital_alone']}."
        )
    chances = ("base_default_probability", "default_probability", "target")
    views = [
        View("Capital to add today", firms, ("capital", "capital_alone"), "capital"),
        View("Default probabilities, before and after", firms, chances, chances[0]),
    ]
    caption = "One firm's capital also protects the firms that hold its debt and equity."
    rows = rows_for(len(firms))
    chart = rows_chart("Required capital", "plot_required_capital", result, rows, caption)
    return Summary("Required capital", findings, views, [chart] * bool(len(needy)))


def with_capital(summary: Summary, result: Result) -> Summary:
    """The summary of a stress test, with its capital ratios if it has any."""
    firms = result.tables["firms"]
    if "capital_ratio" not in firms:
        return summary
    base = firms.index[0][0]
    shortfalls = firms["capital_shortfall"].groupby("scenario", sort=False).sum().drop(base)
    worst = shortfalls.sort_values(ascending=False, kind="stable").index[:DETAILED].tolist()
    cases = {name: pd.DataFrame(firms.xs(name)) for name in (base, *worst)}
    findings = []
    for name, found in cases.items():
        if "breached" in found:
            sentence = _certain(found, result.unit)
        else:
            sentence = _expected(pd.DataFrame(result.tables["capital"].xs(name)), result.unit)
        findings.append(Topic(case_name(name), sentence))
    views = [_before_and_after(name, cases[base], cases[name]) for name in worst or [base]]
    caption = "Net worth over risk-weighted assets, before and after the largest shortfalls."
    rows = rows_for(len(cases[base]))
    ratios = rows_chart("Capital ratios", "plot_capital_ratios", result, rows, caption)
    return replace(
        summary,
        findings=[*summary.findings, *findings],
        views=[*summary.views, *views],
        charts=[ratios, *summary.charts],
    )


def with_breaches(summary: Summary, result: Result) -> Summary:
    """The summary of systemic risk, with its breaches if it has a capital ratio."""
    if "capital" not in result.tables:
        return summary
    firms = result.tables["firms"]
    findings = [_expected(result.tables["capital"], result.unit)]
    if firms["breach_probability"].any():
        who, row, _ = leader(firms, "breach_probability")
        odds = probability(row, "breach_probability")
        findings.append(f"{opening(who)} is the likeliest to breach its minimum, at {odds}.")
    shown = ("minimum_ratio", "breach_probability", "capital_shortfall")
    view = View("Capital at maturity", firms, shown, "breach_probability")
    caption = "A firm breaches its minimum capital ratio before it defaults."
    chart = rows_chart("Breaches", "plot_breaches", result, rows_for(len(firms)), caption)
    return replace(
        summary,
        findings=[*summary.findings, *findings],
        views=[*summary.views, view],
        charts=[*summary.charts, chart],
    )


def _expected(totals: pd.DataFrame, unit: str) -> str:
    count, short = (row for _, row in totals.iterrows())
    return (
        f"On average {amount(count, 'value')} firms miss their minimum capital ratio at maturity, "
        f"by {amount(short, 'value', unit=unit)} in all."
    )


def _certain(firms: pd.DataFrame, unit: str) -> str:
    short = firms["capital_shortfall"][firms["breached"]].sort_values(ascending=False)
    if short.empty:
        return "Every firm meets its minimum capital ratio."
    return (
        f"The minimum capital ratio is missed by {counted(len(short), 'firm')} "
        f"({named(short.index, 3)}), with a shortfall of {money(short.sum(), unit)}."
    )


def _before_and_after(scenario: str, before: pd.DataFrame, after: pd.DataFrame) -> View:
    order = (after["capital_ratio"] - after["minimum_ratio"]).sort_values(kind="stable").index
    earlier = before.filter(regex="^capital_ratio").rename(columns=lambda key: f"base_{key}")
    shown = ("base_capital_ratio",) * (before is not after) + ("capital_ratio", "minimum_ratio")
    title = f"{scenario}: capital ratios, weakest first"
    return View(
        title,
        after.join(earlier).loc[order],
        (*shown, "breach_probability", "capital_shortfall"),
        most=WEAKEST,
    )
