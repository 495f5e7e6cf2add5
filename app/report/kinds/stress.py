"""What stress tests found: simulated, instantaneous and reverse."""

from dataclasses import replace
from typing import Any

import pandas as pd

from crosshold.pricing.result import Result
from crosshold.pricing.stress.cascade import CascadeResult
from crosshold.pricing.stress.reverse import ReverseStressResult
from crosshold.pricing.stress.scenarios.scenario import BASE
from crosshold.pricing.stress.simulated import StressResult
from crosshold.report.charts import Chart, chart, rows_chart, rows_for
from crosshold.report.kinds.capital import with_capital
from crosshold.report.kinds.combined import base_case
from crosshold.report.kinds.prices import price_summary
from crosshold.report.kinds.sales import with_channels
from crosshold.report.numerals import number
from crosshold.report.summary import Summary, amount, named, probability, several_of, summarise
from crosshold.report.views import View
from crosshold.text import counted

# The costliest scenarios get a sentence and a table of their own.
DETAILED = 5
HARDEST_HIT = 10
_MOVE = "default_probability_change"
_CHANGES = ("default_probability", _MOVE, "debt_change", "equity_change")
_TOLL = ("defaults", "fundamental", "contagion", "rounds", "asset_loss", "outside_creditor_loss")


@summarise.register
def stress_summary(result: StressResult) -> Summary:
    firms, system = result.tables["firms"], result.tables["system"]
    measures = ("expected_defaults", "outside_creditor_loss")
    defaults, losses = (_part(system, key, "measure") for key in measures)
    totals = pd.concat(map(_renamed, (defaults, losses), measures), axis=1)
    findings = [
        f"In the base case the expected number of defaults is {amount(defaults.loc[BASE], 'value')}"
        f" and outside creditors expect to lose {amount(losses.loc[BASE], 'value')}. All "
        "probabilities and expectations are risk-neutral."
    ]
    views = [View("Scenarios against the base case", totals, rank="outside_creditor_loss")]
    for name in _costliest(losses["value"]):
        rows = _part(firms, name).sort_values(_MOVE, ascending=False, kind="stable")
        sentence = (
            f"{named([name])}: expected defaults change by {_change(defaults, name)} "
            f"and outside creditors' loss by {_change(losses, name)}."
        )
        worst = rows.iloc[0]
        if worst[_MOVE] > 2 * worst[f"{_MOVE}_se"]:
            before = _part(firms, BASE).loc[rows.index[0]]
            sentence += (
                f" Hit hardest is {named(rows.index[:1])}, whose default probability goes from "
                f"{probability(before, 'default_probability')} to "
                f"{probability(worst, 'default_probability')}."
            )
        findings.append(sentence + _many_defaults(result, name))
        views.append(View(f"{name}: hardest hit first", rows, _CHANGES, most=HARDEST_HIT))
    findings += _others(len(losses) - 1)
    caption = "The base case and up to four of the costliest scenarios, on common random numbers."
    shown = rows_for(len(_part(firms, BASE)))
    by_firm = rows_chart("Default probabilities", "plot_scenarios", result, shown, caption)
    charts = [*_loss_charts(result), replace(by_firm, height=1.25 * by_firm.height)]
    charts.append(chart("How many firms default", "plot_scenario_counts", result, caption, 4.4))
    for base in price_summary(base_case(result)).charts:
        # Without causes, this one would repeat the base case of the chart by scenario.
        if base.title != by_firm.title:
            charts.append(replace(base, title=f"Base case: {base.title.lower()}"))
    summary = Summary("Stress test", findings, views, charts)
    return with_capital(with_channels(summary, result), result)


@summarise.register
def cascade_summary(result: CascadeResult) -> Summary:
    firms, system, rounds = (result.tables[key] for key in ("firms", "system", "rounds"))
    views = [View("Defaults and losses by scenario", system, _TOLL, "outside_creditor_loss")]
    findings = []
    for name in (BASE, *_costliest(system["outside_creditor_loss"])):
        row, by_firm = system.loc[name].to_dict(), _part(firms, name)
        case = "Base case" if name == BASE else named([name])
        if not row["defaults"]:
            findings.append(f"{case}: no firm defaults.")
            continue
        failed = by_firm[by_firm["defaulted"]].sort_values("creditor_loss", ascending=False)
        findings.append(
            f"{case}: {counted(int(row['defaults']), 'default')} in "
            f"{counted(int(row['rounds']), 'round')}, {row['contagion']:,.0f} by contagion. "
            f"Outside creditors lose {number(row['outside_creditor_loss'])}. In default: "
            f"{named(failed.index, 3)}."
        )
        names = {k: named(part.index, 6) for k, part in failed.groupby("round")}
        steps = _part(rounds, name).assign(firms=pd.Series(names))
        shown = ("new_defaults", "outside_creditor_loss", "firms")
        views.append(View(f"{name}: round by round, with losses so far", steps, shown))
    findings += _others(len(system) - 1)
    caption = "Firms of round 1 fail even if all their debtors pay in full"
    caption += " and nobody sells." if "sales" in result.tables else "."
    rows = min(len(system), 30)
    cascades = rows_chart("Defaults by round", "plot_cascade", result, rows, caption)
    charts = [cascades, *_loss_charts(result)]
    summary = Summary("Instantaneous stress test", findings, views, charts)
    return with_capital(with_channels(summary, result), result)


@summarise.register
def reverse_summary(result: ReverseStressResult) -> Summary:
    counts = result.tables["default_count"]
    firms = result.tables["firms"].sort_values("threshold", kind="stable")
    already, reached, never = (firms[firms["status"] == s] for s in ("already", "reached", "never"))
    findings = [f"In default without any shock: {named(already.index)}."] * (len(already) > 0)
    if len(reached):
        findings.append(
            f"The first firm that the shock brings down is {named(reached.index[:1])}, at a size "
            f"of {number(reached['threshold'].iloc[0], 4)}, when the system has lost "
            f"{number(reached['asset_loss'].iloc[0])} of its outside assets."
        )
    for k in sorted({(len(firms) + 1) // 2, len(firms)} - {1}):
        if counts["status"].iloc[k - 1] == "reached":
            size = number(counts["threshold"].iloc[k - 1], 4)
            share = "all" if k == len(firms) else f"at least {k:,} of"
            findings.append(f"At a size of {size}, {share} {len(firms):,} firms default.")
    if len(never):
        findings.append(f"No shock in this direction brings down {named(never.index)}.")
    title = f"Thresholds in the direction: {result.settings['direction']}"
    views = [View(title, firms, ("status", "threshold", "defaults", "asset_loss"))]
    rows = rows_for(len(firms))
    charts = [rows_chart("The shock at which each firm fails", "plot_thresholds", result, rows)]
    return Summary("Reverse stress test", findings, views, charts)


def _part(table: pd.DataFrame, label: str, level: str = "scenario") -> pd.DataFrame:
    return table[table.index.get_level_values(level) == label].droplevel(level)


def _change(totals: pd.DataFrame, scenario: str) -> str:
    return "+" * int(totals["change"][scenario] > 0) + amount(totals.loc[scenario], "change")


def _many_defaults(result: Result, scenario: str) -> str:
    """A scenario can leave the averages alone, and still make a systemic failure far likelier."""
    before, after = (_part(result.tables["default_count"], name) for name in (BASE, scenario))
    many = several_of(len(before) - 1)
    if many >= len(before):
        return ""
    row = after.iloc[many]
    if abs(row["at_least_change"]) <= 2 * row["at_least_change_se"]:
        return ""
    return (
        f" The probability of {many:,} or more defaults goes from "
        f"{probability(before.iloc[many], 'at_least')} to {probability(row, 'at_least')}."
    )


def _renamed(table: pd.DataFrame, measure: str) -> pd.DataFrame:
    return table.rename(columns=lambda key: f"{measure}_{key}".replace("_value", ""))


def _costliest(losses: "pd.Series[Any]") -> list[str]:
    return losses.drop(BASE).sort_values(ascending=False, kind="stable").index[:DETAILED].tolist()


def _others(scenarios: int) -> list[str]:
    sentence = f"Those are the {DETAILED} costliest of {scenarios:,} scenarios."
    return [sentence] * (scenarios > DETAILED)


def _loss_charts(result: Result) -> list[Chart]:
    listing = result.tables["scenarios"]
    rows = min(len(listing), 30)
    charts = [rows_chart("Scenarios against the base case", "plot_scenario_losses", result, rows)]
    for name in listing.dropna(subset="sweep_value")["group"].unique()[:DETAILED]:
        charts.append(
            chart(f"Sweep: {named([name])}", "plot_sweep", result, height=4.2, scenario=name)
        )
    return charts
