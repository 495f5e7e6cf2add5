"""Fire sales and losses by channel in the summaries of other analyses."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from crosshold.pricing.result import Result
from crosshold.pricing.stress.channels import CHANNELS
from crosshold.pricing.stress.scenarios.scenario import BASE
from crosshold.report.charts import rows_chart
from crosshold.report.summary import Summary
from crosshold.report.views import View
from crosshold.report.wording import (
    Topic,
    amount,
    case_name,
    leader,
    money,
    named,
    opening,
    stands_clear,
)
from crosshold.text import counted

DETAILED, LARGEST = 3, 10
_WORDS = ("the shock itself", "contagion", "default costs", "fire sales")
_CHANNELS = dict(zip(CHANNELS, _WORDS, strict=True))


def with_channels(summary: Summary, result: Result) -> Summary:
    """The summary of a stress test, with its losses by channel and its sales."""
    if "system_channels" not in result.tables:
        return summary
    system = result.tables["system_channels"].drop(BASE)
    worst = system["total"].sort_values(ascending=False, kind="stable").index[:DETAILED].tolist()
    if worst:
        first = worst[0]
        firms = pd.DataFrame(result.tables["channels"].xs(first))
        caption = "Summed over firms, so a loss that is passed on counts at each firm it reaches."
        title, rows = f"Losses by channel: {named([first])}", min(len(firms), 25)
        place = sum(not chart.title.startswith("Base case: ") for chart in summary.charts)
        summary = replace(
            summary,
            findings=[*summary.findings, _split(first, system, result.unit)],
            views=[*summary.views, View("Losses by channel", system, rank="total")],
            charts=[
                *summary.charts[:place],
                rows_chart(
                    "Losses by channel", "plot_channels", result, min(len(system), 30), caption
                ),
                rows_chart(title, "plot_channels", result, rows, scenario=first),
                *summary.charts[place:],
            ],
        )
    for name in (BASE, *worst):
        tables = {
            key: table[table.index.get_level_values("scenario") == name].droplevel("scenario")
            for key, table in result.tables.items()
            if key in ("firms", "markets", "sales")
        }
        longer = with_sales(summary, tables, case_name(name), result.unit)
        # Only the costliest scenario gets tables.
        summary = longer if name == (*worst, BASE)[0] else replace(longer, views=summary.views)
    return summary


def with_sales(
    summary: Summary, tables: Mapping[str, pd.DataFrame], case: str = "", unit: str = ""
) -> Summary:
    """With what was sold in one scenario, or is expected to be."""
    if "markets" not in tables or tables["markets"].empty:
        return summary
    markets, firms = tables["markets"], tables["firms"]
    market, deepest, _ = leader(markets, "discount", "markets")
    fall = f"{amount(deepest, 'discount', 100)}%, in {market}"
    views = [View(_titled(case, "fire sales by market"), markets, rank="discount", most=LARGEST)]
    if "sales" not in tables and not deepest["discount"]:
        finding = "No simulated path has a fire sale."
    elif "sales" not in tables:
        who, hit, _ = leader(firms, "fire_sale_loss")
        finding = (
            f"The largest expected discount from fire sales is {fall}. {opening(who)} expects "
            f"to lose most by them, {amount(hit, 'fire_sale_loss', unit=unit)}."
        )
    elif (sales := tables["sales"]).empty:
        finding, views = "No firm has to sell securities.", []
    else:
        sellers = sales["sold"].groupby("name").sum().sort_values(ascending=False, kind="stable")
        finding = (
            f"Securities worth {money(sellers.sum(), unit)} are sold, by "
            f"{counted(len(sellers), 'firm')} ({named(sellers.index, 3)}). The largest discount is "
            f"{fall}, and holders lose {money(firms['fire_sale_loss'].sum(), unit)}."
        )
        if "by_fire_sales" in firms and firms["by_fire_sales"].any():
            victims = named(firms.index[firms["by_fire_sales"]], 3)
            finding += f" Without the sales, {victims} would survive."
        views.append(View(_titled(case, "who sold what"), sales, rank="sold", most=LARGEST))
    findings = [*summary.findings, Topic(case, finding) if case else finding]
    return replace(summary, findings=findings, views=[*summary.views, *views])


def _split(scenario: str, system: pd.DataFrame, unit: str) -> str:
    row = system.loc[[scenario]].iloc[0]
    if row["total"] <= 0 or not stands_clear(row, "total", len(system)):
        return "In no scenario do the firms together clearly lose against the base case."
    parts = [
        f"{amount(row, key, unit=unit)} by {_CHANNELS[key]}"
        for key in CHANNELS
        if stands_clear(row, key, len(CHANNELS))
    ]
    split = f": {', '.join(parts)}" * bool(parts)
    if len(used := [key for key in CHANNELS if row[key]]) == 1:
        split = f", all by {_CHANNELS[used[0]]}"
    return Topic(case_name(scenario), f"The firms lose {amount(row, 'total', unit=unit)}{split}.")


def _titled(case: str, words: str) -> str:
    return f"{case}: {words}" if case else words.capitalize()
