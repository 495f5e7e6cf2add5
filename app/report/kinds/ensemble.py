"""What an ensemble of networks found."""

from typing import Any

import pandas as pd

from crosshold.pricing.ensemble.analysis import EnsembleResult
from crosshold.pricing.stress.scenarios.scenario import BASE
from crosshold.report.charts import rows_chart, rows_for
from crosshold.report.numerals import estimate, number
from crosshold.report.summary import Summary, amount, named, probability, summarise
from crosshold.report.views import View
from crosshold.report.wording import leader, margin, opening, stands_clear
from crosshold.text import counted

CHANCE = "default_probability"
CHARTED_SCENARIOS = 4


@summarise.register
def ensemble_summary(result: EnsembleResult) -> Summary:
    settings, reference = result.settings, str(result.settings.get("reference", ""))
    firms, system = (_of(result.tables[name], BASE) for name in ("firms", "system"))
    (who, riskiest, _), defaults = leader(firms, CHANCE), system.loc["expected_defaults"]
    findings = [
        f"The expected number of defaults is {amount(defaults, 'value')} on average, and ranges "
        f"from {_span(defaults, 'value')}, depending on the network.",
        f"{opening(who)} is the likeliest to default: {probability(riskiest, CHANCE)} on average, "
        f"in a range from {_span(riskiest, CHANCE, is_chance=True)}.",
        *(_reference_findings(firms, reference) if reference else []),
    ]
    views = [
        _view("Default probability (risk-neutral)", firms, CHANCE, reference),
        _view("Debt today", firms, "debt", reference),
        _view("Equity today", firms, "equity", reference),
        _view("The system", system, "value", reference),
    ]
    if "capital" in result.tables:
        views.append(_view("Probability of a breach", firms, "breach_probability", reference))
        views.append(_view("Capital", _of(result.tables["capital"], BASE), "value", reference))
    if "markets" in result.tables:
        markets = _of(result.tables["markets"], BASE)
        views.append(_view("Expected discount from fire sales", markets, "discount", reference))
    rows = rows_for(len(firms))
    charts = [rows_chart("Default probabilities over networks", "plot_ranges", result, rows)]
    if "scenarios" in result.tables:
        table = result.tables["system"]
        changes = table[table.index.get_level_values(1) == "expected_defaults"].droplevel(1)[1:]
        worst = changes["change"].abs().sort_values(ascending=False, kind="stable").index
        sizes = changes.assign(size=changes["change"].abs(), size_se=changes["change_se"])
        quoted = sizes.rename(index='"{}"'.format)
        which, row, _ = leader(quoted, "size", "scenarios")
        if stands_clear(row, "change", len(changes)):
            findings.append(
                f"The scenario that changes the expected number of defaults most is {which}, by "
                f"{_span(row, 'change')}."
            )
        views.append(_view("Change in expected defaults", changes, "change", reference))
        losses = result.tables["system_channels"][1:]
        views.append(_view("Losses by direct contagion", losses, "direct_contagion", reference))
        for name in worst[:CHARTED_SCENARIOS]:
            title = f"Default probabilities: {named([name])}"
            charts.append(rows_chart(title, "plot_ranges", result, min(rows, 20), scenario=name))
    if (exposures := result.tables.get("exposures")) is not None:
        findings.append(_exposure_finding(exposures))
        if len(exposures):
            title = "Exposures to find out, and the part of the holder's range that would go"
            views.append(View(title, exposures, ("narrowing", "amount"), most=10))
    findings.append(
        f"Each range holds the middle 90% of {counted(settings['networks'], 'network')}. For the "
        f"least settled firm, their effective sample size is {settings['effective_networks']:,}."
    )
    return Summary("Results over plausible networks", findings, views, charts)


def _of(table: pd.DataFrame, scenario: str) -> pd.DataFrame:
    return table if table.index.nlevels == 1 else pd.DataFrame(table.xs(scenario))


def _reference_findings(firms: pd.DataFrame, reference: str) -> list[str]:
    value, slack = firms[f"{CHANCE}_reference"], margin(len(firms)) * firms[f"{CHANCE}_noise"]
    slack = slack + 1e-9 * value
    outside = {
        "below": firms.index[value + slack < firms[f"{CHANCE}_low"]],
        "above": firms.index[value - slack > firms[f"{CHANCE}_high"]],
    }
    subject = "Maximum entropy" if reference == "maximum entropy" else "The reference network"
    return [
        f"{subject} gives a default probability {side} the range for {named(names)}."
        for side, names in outside.items()
        if len(names)
    ]


def _exposure_finding(exposures: pd.DataFrame) -> str:
    if exposures.empty:
        return "No exposure stands out as the one to find out. More networks or paths may show one."
    holder, issuer = exposures.index[0]
    return (
        f"The exposure most worth finding out is that of {named([holder])} to {named([issuer])}. "
        "Knowing it would narrow the range of the holder's default probability by about "
        f"{exposures['narrowing'].iloc[0]:.0%}."
    )


def _view(title: str, table: pd.DataFrame, key: str, reference: str) -> View:
    shown = pd.DataFrame({"mean": table[key], "mean_se": table[f"{key}_se"]})
    if key.endswith("probability"):
        # Read only for an event that no path reached, whose error is half its bound.
        shown["mean_upper"] = 2 * shown["mean_se"]
    rows = [row for _, row in table.iterrows()]
    shown["5% to 95%"] = [_span(row, key) for row in rows]
    if reference:
        shown[reference] = [_rounded(row, key, "reference") for row in rows]
    return View(title, shown, rank="mean")


def _span(row: "pd.Series[Any] | pd.DataFrame", key: str, is_chance: bool = False) -> str:
    values: dict[Any, Any] = row.to_dict()
    scale, unit = (100, "%") if is_chance and values[key] >= 1e-4 else (1, "")
    low, high = (scale * values[f"{key}_{end}"] for end in ("low", "high"))
    # Three digits, or as many as tell the two ends apart.
    digits = next((k for k in range(3, 7) if number(low, k) != number(high, k)), 3)
    zero = "~0" if values[f"{key}_se"] else "0"
    return " to ".join((number(end, digits) if end else zero) + unit for end in (low, high))


def _rounded(row: "pd.Series[Any] | pd.DataFrame", key: str, end: str) -> str:
    """To the mean's last digit, and to two digits at least."""
    values: dict[Any, Any] = row.to_dict()
    value, error = values[f"{key}_{end}"], values[f"{key}_se"]
    if error == 0 or abs(value) >= error:
        return estimate(value, error).partition(" ±")[0]
    return number(value, 2) if value else "~0"
