"""What a pricing run found."""

import pandas as pd

from crosshold.pricing.prices.price import PriceResult
from crosshold.pricing.result import Result
from crosshold.report.charts import Chart, chart, rows_chart
from crosshold.report.kinds import risk
from crosshold.report.numerals import number
from crosshold.report.summary import Summary, amount, named, probability, summarise
from crosshold.report.views import View
from crosshold.report.wording import leader, opening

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
        findings += _diagnosis(result)
        band = number(100 * result.settings["band"])
        title = f"Probability of a value at the debt (borderline), or within {band}% of it"
        views.append(View(title, tables["borderline"], rank="near_boundary"))
        views.append(View("The solver's work", tables["diagnostics"]))
        views.append(View("Paths by number of iterations", tables["iterations"], rank="paths"))
        charts += _diagnostic_charts(result)
    return Summary("Prices and default risk", findings, views, charts)


def _price_findings(result: Result) -> list[str]:
    firms, system = result.tables["firms"], result.tables["system"]
    totals = {key: amount(row, "value", unit=result.unit) for key, row in system.iterrows()}
    findings = [
        f"Default risk costs outside creditors {totals['outside_creditor_loss']} today, and "
        f"outside shareholders' stakes are worth {totals['outside_equity']}."
    ]
    if "deadweight_loss" in firms:
        findings.append(f"Default costs destroy an expected {totals['deadweight_loss']}.")
    if (firms["spread"] > 0).any():
        who, row, _ = leader(firms, "spread")
        spread = amount(row, "spread", 1e4)
        findings.append(f"{opening(who)} has the widest credit spread, {spread} basis points.")
    if (key := "real_world_default_probability") in firms:
        who, row, _ = leader(firms, key)
        findings.append(
            f"Under the real-world drift, the highest default probability is "
            f"{probability(row, key)} ({who}). No price uses it."
        )
    return findings


def _diagnosis(result: Result) -> list[str]:
    work: pd.Series[float] = result.tables["diagnostics"]["value"]
    shares = result.tables["borderline"]["borderline"]
    exact = named(shares.index[shares > 0])
    return [
        f"Every path was cleared to within {number(work['largest_residual'], 1)} of a balance "
        "sheet (the largest residual)."
        + f" On some, the value of {exact} was exactly borderline."
        * bool(exact)
    ]


def _diagnostic_charts(result: Result) -> list[Chart]:
    rows = min(len(result.tables["firms"]), 12)
    caption = "Small changes to the inputs move these firms in or out of default most often."
    return [
        rows_chart("Diagnostics: near the boundary", "plot_near_boundary", result, rows, caption),
        chart("Diagnostics: the solver's work", "plot_solver_iterations", result, height=2.4),
    ]
