"""Fire sales and losses by channel in the summaries of other analyses."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from crosshold.pricing.result import Result
from crosshold.pricing.stress.channels import CHANNELS
from crosshold.pricing.stress.scenarios.scenario import BASE
from crosshold.report.charts import rows_chart, rows_for
from crosshold.report.numerals import estimate, number
from crosshold.report.summary import Summary, named
from crosshold.report.views import View
from crosshold.text import counted

DETAILED, LARGEST = 3, 10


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
        title, rows = f"Losses by channel: {named([first])}", rows_for(len(firms))
        summary = replace(
            summary,
            findings=[*summary.findings, _split(first, system.loc[[first]])],
            views=[*summary.views, View("Losses by channel", system, rank="total")],
            charts=[
                *summary.charts[:1],
                rows_chart(
                    "Losses by channel", "plot_channels", result, min(len(system), 30), caption
                ),
                rows_chart(title, "plot_channels", result, rows, scenario=first),
                *summary.charts[1:],
            ],
        )
    for name in (BASE, *worst):
        tables = {
            key: table[table.index.get_level_values("scenario") == name].droplevel("scenario")
            for key, table in result.tables.items()
            if key in ("firms", "markets", "sales")
        }
        longer = with_sales(summary, tables, "Base case" if name == BASE else named([name]))
        # Only the costliest scenario gets tables.
        summary = longer if name == (*worst, BASE)[0] else replace(longer, views=summary.views)
    return summary


def with_sales(summary: Summary, tables: Mapping[str, pd.DataFrame], case: str = "") -> Summary:
    """With what was sold in one scenario, or is expected to be."""
    if "markets" not in tables or tables["markets"].empty:
        return summary
    markets, firms = tables["markets"], tables["firms"]
    deepest, lead = markets.loc[[markets["discount"].idxmax()]], f"{case}: " * bool(case)
    fall = f"{_shown(deepest, 'discount', 100)}%, in {named(deepest.index)}"
    views = [View(_titled(lead, "fire sales by market"), markets, rank="discount", most=LARGEST)]
    if "sales" not in tables:
        hit = firms.loc[[firms["fire_sale_loss"].idxmax()]]
        finding = (
            f"the largest expected discount from fire sales is {fall}. {named(hit.index)} expects "
            f"to lose most by them, {_shown(hit, 'fire_sale_loss')}."
        )
    elif (sales := tables["sales"]).empty:
        finding, views = "no firm has to sell securities.", []
    else:
        sellers = sales["sold"].groupby("name").sum().sort_values(ascending=False, kind="stable")
        finding = (
            f"{number(sellers.sum())} of securities are sold, by {counted(len(sellers), 'firm')} "
            f"({named(sellers.index, 3)}). The largest discount is {fall}, and holders lose "
            f"{number(firms['fire_sale_loss'].sum())}."
        )
        if "by_fire_sales" in firms and firms["by_fire_sales"].any():
            victims = named(firms.index[firms["by_fire_sales"]], 3)
            finding += f" Without the sales, {victims} would survive."
        views.append(View(_titled(lead, "who sold what"), sales, rank="sold", most=LARGEST))
    findings = [*summary.findings, _titled(lead, finding)]
    return replace(summary, findings=findings, views=[*summary.views, *views])


def _split(scenario: str, row: pd.DataFrame) -> str:
    parts = [f"{key.replace('_', ' ')} {_shown(row, key)}" for key in CHANNELS if row[key].any()]
    if not parts or row["total"].iloc[0] <= 0:
        return "In no scenario do the firms together lose against the base case."
    return (
        f"{named([scenario])}: the firms lose {_shown(row, 'total')} in all ({', '.join(parts)})."
    )


def _shown(row: pd.DataFrame, key: str, scale: float = 1.0) -> str:
    value = scale * row[key].iloc[0]
    if f"{key}_se" in row:
        return estimate(value, scale * row[f"{key}_se"].iloc[0])
    return number(value) if scale == 1 else number(value, 3)


def _titled(lead: str, words: str) -> str:
    return lead + words if lead else words[:1].upper() + words[1:]
