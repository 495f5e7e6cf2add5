"""What a pricing run found."""

import pandas as pd

from crosshold.pricing.prices.price import PriceResult
from crosshold.pricing.result import Result
from crosshold.report.charts import Chart, chart, rows_chart
from crosshold.report.kinds import risk
from crosshold.report.numerals import number
from crosshold.report.summary import Summary, amount, named, probability, summarise
from crosshold.report.views import View

_PRICES = ("debt", "equity")
_RISKS = ("default_probability", "spread", "recovery", "real_world_default_probability")


@summarise.register
def price_summary(result: PriceResult, *, show_diagnostics: bool = True) -> Summary:
    tables, firms = result.tables, result.tables["firms"]
    findings = [*risk.default_findings(result), *_price_findings(result)]
    findings += risk.loss_findings(result)
    # Recoveries would need a table of their own, which is too much for many firms.
    risks = [key for key in _RISKS if key != "recovery" or len(firms) <= 15]
    views = [
        View("Prices today", firms, _PRICES, "default_probability"),
        View("Default risk (risk-neutral unless stated)", firms, risks, "default_probability"),
    ]
    if "classes" in tables:
        columns = ("debt", "spread", "loss_probability", "recovery")
        views.append(View("Classes of debt", tables["classes"], columns, "spread"))
    caption = "The yield of each firm's debt above the risk-free rate."
    spreads = rows_chart("Credit spreads", "plot_spreads", result, min(len(firms), 25), caption)
    charts = [*risk.default_charts(result), spreads, *risk.loss_charts(result)]
    if "diagnostics" in tables and show_diagnostics:
        findings.append(_diagnosis(result))
        band = number(100 * result.settings["band"])
        title = f"Probability of a value at the debt (borderline), or within {band}% of it"
        views.append(View(title, tables["borderline"], rank="near_boundary"))
        views.append(View("The solver's work", tables["diagnostics"]))
        views.append(View("Paths by number of iterations", tables["iterations"], rank="paths"))
        charts += _diagnostic_charts(result)
    return Summary("Prices and default risk", findings, views, charts)


def _price_findings(result: Result) -> list[str]:
    firms, system = result.tables["firms"], result.tables["system"]
    findings = [
        "Default risk costs outside creditors "
        f"{amount(system.loc['outside_creditor_loss'], 'value')} today, and outside "
        "shareholders' stakes are worth "
        f"{amount(system.loc['outside_equity'], 'value')}."
    ]
    if "deadweight_loss" in firms:
        findings.append(
            f"Default costs destroy an expected {amount(system.loc['deadweight_loss'], 'value')}."
        )
    if (firms["spread"] > 0).any():
        name = str(firms["spread"].idxmax())
        spread = amount(firms.loc[name], "spread", 1e4)
        findings.append(f"The widest credit spread is that of {named([name])}: {spread} bp.")
    if (key := "real_world_default_probability") in firms:
        name = str(firms[key].idxmax())
        findings.append(
            f"Under the real-world drift, the highest default probability is "
            f"{probability(firms.loc[name], key)} ({named([name])}). No price uses it."
        )
    return findings


def _diagnosis(result: Result) -> str:
    work: pd.Series[float] = result.tables["diagnostics"]["value"]
    shares = result.tables["borderline"]["borderline"]
    exact = named(shares.index[shares > 0])
    return (
        f"The largest residual of any path is {number(work['largest_residual'], 2)} of a balance "
        f"sheet, and {work['fallback_paths']:,.0f} paths needed the solver's fallback. "
        + (f"Exactly borderline on some paths: {exact}." if exact else "None was borderline.")
    )


def _diagnostic_charts(result: Result) -> list[Chart]:
    rows = min(len(result.tables["firms"]), 12)
    caption = "Small changes to the inputs move these firms in or out of default most often."
    return [
        rows_chart("Diagnostics: near the boundary", "plot_near_boundary", result, rows, caption),
        chart("Diagnostics: the solver's work", "plot_solver_iterations", result, height=2.4),
    ]
