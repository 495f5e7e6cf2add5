"""What the Greeks and a calibration found."""

import numpy as np
import pandas as pd

from crosshold.plots.labels import counted, heading
from crosshold.pricing.result import Result
from crosshold.report.numerals import estimate, number
from crosshold.report.summary import Summary, amount, chart, named, rows_chart, rows_for
from crosshold.report.views import View

GREEKS = ("equity_delta", "debt_delta", "equity_vega", "debt_vega")
_CAPTIONS = {
    "delta": "The change in the row's price for a unit more of the column's outside assets.",
    "vega": "The change in the row's price for 100 points more of the column's volatility.",
}


def greeks_summary(result: Result) -> Summary:
    tables, firms = result.tables, result.tables["firms"]
    keys = [f"{greek}{suffix}" for greek in GREEKS for suffix in ("", "_se")]
    own = pd.DataFrame({key: np.diag(tables[key]) for key in keys}, index=firms.index)
    ranked = firms.join(own).sort_values("rank", kind="stable")
    findings = []
    if ranked["rank"].notna().any():
        findings.append(
            f"{named(ranked.index[:1])} is the most systemically important: a unit lost from its "
            f"outside assets takes {amount(ranked.iloc[0], 'systemic_importance')} from the value "
            "of all debt and equity."
        )
    cross = np.nan_to_num(tables["equity_delta"].to_numpy()) * (1 - np.eye(len(firms)))
    i, j = divmod(int(cross.argmax()), len(firms))
    if cross[i, j] > 1e-12:
        delta = estimate(cross[i, j], tables["equity_delta_se"].to_numpy()[i, j])
        findings.append(
            f"The largest cross delta is that of the equity of {named([firms.index[i]])} to the "
            f"assets of {named([firms.index[j]])}: {delta}."
        )
    if firms["equity_volatility"].notna().any():
        name = str(firms["equity_volatility"].idxmax())
        volatility = amount(firms.loc[name], "equity_volatility")
        findings.append(f"{named([name])} has the most volatile equity: {volatility} a year.")
    times = ("debt_rho", "equity_rho", "debt_theta", "equity_theta")
    views = [
        View("Systemic importance", ranked, ("rank", "systemic_importance", "equity_volatility")),
        View("Delta and vega to a firm's own assets", ranked, GREEKS),
        View("Rho and theta", ranked, times),
    ]
    caption = (
        "A unit lost from outside assets is lost again by every firm that holds a claim on it."
    )
    charts = [
        rows_chart("Systemic importance", "plot_importance", result, min(len(firms), 25), caption)
    ]
    height = min(2 + 0.42 * len(firms), 5.6)
    for greek in GREEKS:
        caption = _CAPTIONS[greek.partition("_")[2]]
        charts.append(
            chart(heading(greek), "plot_greek", result, caption, height, greek=greek, most=20)
        )
    return Summary("Greeks", findings, views, charts)


def calibration_summary(result: Result) -> Summary:
    firms, steps = result.tables["firms"], result.settings["steps"]
    misses = firms[["equity_residual", "equity_volatility_residual"]].abs().max()
    low, high = str(firms["volatility"].idxmin()), str(firms["volatility"].idxmax())
    findings = [
        f"The fit of {counted(len(firms), 'firm')} "
        + (f"took {counted(steps, 'step')}. " if steps else "is in closed form. ")
        + f"The largest relative residual is {number(misses.iloc[0], 2)} for equity values and "
        f"{number(misses.iloc[1], 2)} for equity volatilities.",
        f"Volatilities of outside assets run from {amount(firms.loc[low], 'volatility')} "
        f"({named([low])}) to {amount(firms.loc[high], 'volatility')} ({named([high])}).",
    ]
    observed = ("equity", "equity_volatility", "equity_residual", "equity_volatility_residual")
    views = [
        View("Fitted outside assets", firms, ("assets", "volatility"), "equity"),
        View("Observations, and fitted over observed less 1", firms, observed, "equity"),
    ]
    caption = "Leverage makes equity more volatile than the assets behind it."
    charts = [rows_chart("Volatilities", "plot_calibration", result, rows_for(len(firms)), caption)]
    return Summary("Calibration", findings, views, charts)
