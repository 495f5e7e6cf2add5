"""Who fails, why, and what it costs. A pricing run shows the parts for which it has tables."""

import pandas as pd

from crosshold.pricing.result import Result
from crosshold.pricing.risk.systemic import RiskResult
from crosshold.pricing.simulation.estimates import ENOUGH_PATHS
from crosshold.report.charts import Chart, chart, matrix_chart, rows_chart, rows_for
from crosshold.report.kinds.capital import with_breaches
from crosshold.report.numerals import number
from crosshold.report.summary import Summary, amount, named, probability, several_of, summarise
from crosshold.report.views import View
from crosshold.report.wording import MATERIAL, leader, opening, stands_clear

FEW_COUNTS = 15


@summarise.register
def risk_summary(result: RiskResult) -> Summary:
    tables, measure = result.tables, result.settings["measure"]
    causes = ("default_probability", "fundamental", "contagious")
    counts, contributions = tables["default_count"].iloc[1:], tables["contributions"]
    level = tables["tail"].index.max()
    at_level = contributions[contributions.index.get_level_values("level") == level]
    # Beyond the counts that enough paths reached, the rows only repeat a bound.
    reached = int((counts["effective_paths"] >= ENOUGH_PATHS).sum()) + 3
    most = reached if reached <= FEW_COUNTS else None
    views = [
        View(f"Default probabilities by cause ({measure})", tables["firms"], causes, causes[0]),
        View(f"Number of defaults ({measure})", counts, ("probability", "at_least"), most=most),
        View("Outside creditors' losses at maturity", tables["tail"]),
        View("Contributions to those losses", at_level, rank="expected_shortfall"),
    ]
    findings = [*default_findings(result), *loss_findings(result)]
    if "groups" in tables:
        views.append(View(f"Defaults within groups ({measure})", tables["groups"]))
        findings += [
            f"In the group {named([name])}, any firm fails with probability "
            f"{probability(rows.iloc[0], 'at_least')}, and all {len(rows):,} with "
            f"{probability(rows.iloc[-1], 'at_least')}."
            for name, rows in list(tables["groups"].groupby("group", sort=False))[:5]
        ]
    charts = [*default_charts(result), *loss_charts(result)]
    return with_breaches(Summary(f"Systemic risk ({measure})", findings, views, charts), result)


def default_findings(result: Result) -> list[str]:
    firms, counts = result.tables["firms"], result.tables["default_count"]
    measure = result.settings.get("measure", "risk-neutral")
    maturity = result.settings["maturity"]
    years = f"{number(maturity, 3)} year{'s' * (maturity != 1)}"
    findings = [
        f"The {measure} probability that any firm is in default in {years} is "
        f"{probability(counts.iloc[1], 'at_least')}"
    ]
    if not firms["default_probability"].any():
        return [f"{findings[0]}: none defaulted on any of {result.settings['paths']:,} paths."]
    several = several_of(len(firms))
    if several < len(counts) and counts["effective_paths"].iloc[several] >= ENOUGH_PATHS:
        findings[0] += f"; for {several:,} or more of the {len(firms):,} it is "
        findings[0] += probability(counts.iloc[several], "at_least")
    findings[0] += "."
    who, row, _ = leader(firms, "default_probability")
    chance = probability(row, "default_probability")
    findings.append(f"{opening(who)} is the likeliest to default, at {chance}.")
    return [*findings, *_contagion(result), *_strongest_link(result)]


def loss_findings(result: Result) -> list[str]:
    if "tail" not in result.tables:
        return []
    row = result.tables["tail"].iloc[-1]
    level, parts = result.tables["tail"].index[-1], result.tables["contributions"]
    if not row["expected_shortfall"] > 0:
        return []
    who, largest, _ = leader(pd.DataFrame(parts.xs(level)), "expected_shortfall")
    share = number(100 * largest["expected_shortfall"] / row["expected_shortfall"], 2)
    mean, edge = (amount(row, k, unit=result.unit) for k in ("expected_shortfall", "value_at_risk"))
    return [
        f"In the worst {100 * (1 - level):.6g}% of outcomes, outside creditors lose {mean} on "
        f"average (the expected shortfall) and at least {edge} (the value at risk). The largest "
        f"part, about {share}%, comes from {who}."
    ]


def default_charts(result: Result) -> list[Chart]:
    count, title, caption = len(result.tables["firms"]), "Default probabilities", ""
    if "contagious" in result.tables.get("causes", result.tables["firms"]):
        title += " by cause"
        caption = (
            "A fundamental default happens even if all debtors pay in full. "
            "A contagious one happens only because some do not."
        )
    charts = [
        rows_chart(title, "plot_default_probabilities", result, rows_for(count), caption),
        chart("How many firms default", "plot_default_count", result),
    ]
    if len(result.tables.get("conditional", ())) > 1:
        caption = "Both holdings and correlated assets make firms fail together."
        plot = "plot_conditional_defaults"
        charts.append(matrix_chart("Conditional defaults", plot, result, caption))
    return charts


def loss_charts(result: Result) -> list[Chart]:
    if "tail" not in result.tables or not result.tables["tail"]["expected_shortfall"].any():
        return []
    caption = "What each firm's outside creditors lose, on average, in the worst outcomes."
    rows = min(len(result.tables["firms"]), 12)
    return [rows_chart("Who causes the large losses", "plot_contributions", result, rows, caption)]


def _contagion(result: Result) -> list[str]:
    causes = result.tables.get("causes", result.tables["firms"])
    if "contagious" not in causes:
        return []
    if not causes["contagious"].any():
        return ["No simulated default was caused by contagion."]
    share = causes["contagious"].sum() / causes["default_probability"].sum()
    part = f"about {number(100 * share, 2)}%" if share >= 1e-3 else "less than 0.1%"
    finding = f"Contagion causes {part} of expected defaults."
    who, row, is_alone = leader(causes, "contagious")
    if is_alone:
        finding += f" It adds most to the default probability of {who}: "
        finding += f"{probability(row, 'contagious')}."
    return [finding]


def _strongest_link(result: Result) -> list[str]:
    """Given the likeliest default, whose estimate is the best supported."""
    if len(result.tables.get("conditional", ())) < 2:
        return []
    firms = result.tables["firms"].loc[result.tables["conditional"].index]
    among = " among the chosen firms" * (len(firms) < len(result.tables["firms"]))
    first = str(firms["default_probability"].idxmax())
    if firms["effective_paths"][first] < ENOUGH_PATHS:
        return []
    given = {key: result.tables[key].loc[first] for key in ("conditional", "conditional_se")}
    others = firms.join(pd.DataFrame(given)).drop(first)
    others["rise"] = others["conditional"] - others["default_probability"]
    others["rise_se"] = others["conditional_se"] + others["default_probability_se"]
    who, row, is_alone = leader(others, "rise")
    is_clear = is_alone and stands_clear(row, "rise", len(others))
    if not (is_clear and row["rise"] > MATERIAL * row["default_probability"]):
        return []
    return [
        f"If {named([first])} defaults, the default probability of {who} rises most{among}: from "
        f"{probability(row, 'default_probability')} to {probability(row, 'conditional')}."
    ]
