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
from crosshold.report.numerals import bound, number
from crosshold.report.summary import Summary, amount, named, probability, several_of, summarise
from crosshold.report.views import View
from crosshold.report.wording import MATERIAL, Topic, case_name, leader, margin, money, stands_clear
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
    findings: list[str] = [
        Topic(
            case_name(BASE),
            f"The expected number of defaults is {amount(defaults.loc[BASE], 'value')}, and outside"
            f" creditors expect to lose {amount(losses.loc[BASE], 'value', unit=result.unit)}.",
            "All probabilities and expectations here are risk-neutral.",
        )
    ]
    views = [View("Scenarios against the base case", totals, rank="outside_creditor_loss")]
    for name in _costliest(losses["value"]):
        rows = _part(firms, name).sort_values(_MOVE, ascending=False, kind="stable")
        averages = (
            f"The expected number of defaults {_move(defaults, name)}, and outside creditors' "
            f"expected loss {_move(losses, name, result.unit)}."
        )
        hit = _hardest_hit(_part(firms, BASE), rows, len(losses) - 1)
        findings.append(Topic(case_name(name), averages, hit, _many_defaults(result, name)))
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
    findings: list[str] = []
    for name in (BASE, *_costliest(system["outside_creditor_loss"])):
        row, by_firm = system.loc[name].to_dict(), _part(firms, name)
        if not row["defaults"]:
            findings.append(Topic(case_name(name), "No firm defaults." + _nearest(by_firm)))
            continue
        failed = by_firm[by_firm["defaulted"]].sort_values("creditor_loss", ascending=False)
        toll = (
            f"{counted(int(row['defaults']), 'default')} in "
            f"{counted(int(row['rounds']), 'round')}, {row['contagion']:,.0f} by contagion: "
            f"{named(failed.index, 3)}."
        )
        loss = f"Outside creditors lose {money(row['outside_creditor_loss'], result.unit)}."
        findings.append(Topic(case_name(name), toll, loss))
        names = {k: named(part.index, 6) for k, part in failed.groupby("round")}
        steps = _part(rounds, name).assign(firms=pd.Series(names))
        shown = ("new_defaults", "outside_creditor_loss", "firms")
        views.append(View(f"{name}: round by round, with losses so far", steps, shown))
    findings += _others(len(system) - 1)
    caption = "Firms of round 1 fail even if all their debtors pay in full"
    caption += " and nobody sells." if "sales" in result.tables else "."
    rows = min(len(system), 30)
    cascades = rows_chart("Defaults by round", "plot_cascade", result, rows, caption)
    charts = [cascades, *_loss_charts(result)] * bool(system["defaults"].any())
    summary = Summary("Instantaneous stress test", findings, views, charts)
    return with_capital(with_channels(summary, result), result)


@summarise.register
def reverse_summary(result: ReverseStressResult) -> Summary:
    counts = result.tables["default_count"]
    firms = result.tables["firms"].sort_values("threshold", kind="stable")
    already, reached, never = (firms[firms["status"] == s] for s in ("already", "reached", "never"))
    findings = [f"In default without any shock: {named(already.index)}."] * (len(already) > 0)
    if len(reached):
        least = reached.iloc[0]
        first = reached.index[reached["threshold"] == least["threshold"]]
        findings.append(
            f"The first to fail {'is' if len(first) == 1 else 'are'} {named(first)}, "
            f"{_at(least['threshold'], result)}. By then the system has lost "
            f"{money(least['asset_loss'], result.unit)} of outside assets."
        )
    for k in sorted({(len(firms) + 1) // 2, len(firms)} - {1}):
        if counts["status"].iloc[k - 1] == "reached":
            share = "All" if k == len(firms) else f"At least {k:,} of"
            size = _at(counts["threshold"].iloc[k - 1], result)
            findings.append(f"{share} {len(firms):,} firms default {size}.")
    if len(never):
        findings.append(f"No shock in this direction brings down {named(never.index)}.")
    title = f"Thresholds in the direction: {result.settings['direction']}"
    views = [View(title, firms, ("status", "threshold", "defaults", "asset_loss"))]
    rows = rows_for(len(firms))
    charts = [rows_chart("The shock at which each firm fails", "plot_thresholds", result, rows)]
    return Summary("Reverse stress test", findings, views, charts)


def _nearest(solvent: pd.DataFrame) -> str:
    margins = (solvent["margin"] / solvent["debt"].where(solvent["debt"] > 0)).dropna()
    if margins.empty:
        return ""
    who, row, _ = leader(pd.DataFrame({"nearness": -margins}), "nearness")
    return f" Nearest is {who}, with a margin of {amount(row, 'nearness', -100)}% of its debt."


def _at(threshold: float, result: Result) -> str:
    if result.settings["direction"] == "all outside assets":
        return f"when every firm loses {number(100 * threshold, 3)}% of its outside assets"
    return f"at {number(threshold, 3)} times the given shock"


def _part(table: pd.DataFrame, label: str, level: str = "scenario") -> pd.DataFrame:
    return table[table.index.get_level_values(level) == label].droplevel(level)


def _move(totals: pd.DataFrame, scenario: str, unit: str = "") -> str:
    row = totals.loc[[scenario]].iloc[0]
    if not stands_clear(row, "change", len(totals) - 1):
        return "shows no clear change" if row["change_se"] else "does not change"
    verb = "rises" if row["change"] > 0 else "falls"
    if abs(row["change"]) >= MATERIAL * abs(totals["value"][BASE]):
        return f"{verb} to {amount(row, 'value', unit=unit)}"
    return f"{verb} slightly, by {money(abs(row['change']), unit, row['change_se'])}"


def _hardest_hit(before: pd.DataFrame, after: pd.DataFrame, scenarios: int) -> str:
    """A firm is named only for a rise that is neither noise nor too small to matter."""
    who, row, is_alone = leader(after, _MOVE)
    start = before.loc[[row.name]].iloc[0]
    is_material = row[_MOVE] >= MATERIAL * min(start["default_probability"], 0.2)
    if row[_MOVE] > 0 and is_material and stands_clear(row, _MOVE, len(after) * scenarios):
        if not is_alone:
            rise = amount(row, _MOVE, 100)
            return f"Default probabilities rise by up to {rise} percentage points, for {who}."
        return (
            f"Hit hardest is {who}, whose default probability goes from "
            f"{probability(start, 'default_probability')} to "
            f"{probability(row, 'default_probability')}."
        )
    most = (after[_MOVE] + margin(len(after)) * after[f"{_MOVE}_se"]).max()
    if not most > 0:
        return "No firm's default probability rises."
    points = bound(100 * most).removeprefix("< ")
    return f"No firm's default probability rises by more than {points} percentage points."


def _many_defaults(result: StressResult, scenario: str) -> str:
    """A scenario can leave the averages alone, and still make a systemic failure far likelier."""
    before, after = (_part(result.tables["default_count"], name) for name in (BASE, scenario))
    many = several_of(len(before) - 1)
    if many >= len(before):
        return ""
    row = after.iloc[many]
    is_material = abs(row["at_least_change"]) >= MATERIAL * min(before["at_least"].iloc[many], 0.2)
    if not (is_material and stands_clear(row, "at_least_change", len(result.scenarios) - 1)):
        return ""
    return (
        f"The probability of {many:,} or more defaults goes from "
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
