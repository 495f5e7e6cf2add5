"""What a calibration found."""

import pandas as pd

from crosshold.pricing.calibration.calibrate import CalibrationResult
from crosshold.report.charts import rows_chart, rows_for
from crosshold.report.numerals import number
from crosshold.report.summary import Summary, amount, named, summarise
from crosshold.report.views import View
from crosshold.report.wording import leader
from crosshold.text import counted

_FIGURES = {
    "equity": "equity values",
    "equity_volatility": "equity volatilities",
    "default_probability": "default probabilities",
}


@summarise.register
def calibration_summary(result: CalibrationResult) -> Summary:
    firms, steps = result.tables["firms"], result.settings["steps"]
    fitted = [key for key in _FIGURES if key in firms and firms[key].notna().any()]
    miss = max([1e-5, *(firms[f"{key}_residual"].abs().max() for key in fitted)])
    matched = f"{named(_FIGURES[key] for key in fitted)} to within {number(100 * miss, 2)}%"
    calm = firms.assign(calm=-firms["volatility"], calm_se=firms["volatility_se"])
    low, high = leader(calm, "calm"), leader(firms, "volatility")
    findings = [
        f"Outside assets have yearly volatilities from {amount(low.row, 'volatility', 100)}% "
        f"({low.who}) to {amount(high.row, 'volatility', 100)}% ({high.who}).",
        f"The fit of {counted(len(firms), 'firm')} "
        + (f"took {counted(steps, 'step')}." if steps else "is in closed form.")
        + f" It matches the {matched}." * bool(fitted),
    ]
    observed = (*fitted, *(f"{key}_residual" for key in fitted))
    rank = "fitted_equity" if "fitted_equity" in firms else "equity"
    views = [View("Fitted outside assets", firms, ("assets", "volatility"), rank)]
    if fitted:
        views.append(View("Observations, and fitted over observed less 1", firms, observed, rank))
    if "fitted_equity" in firms:
        implied = [f"fitted_{key}" for key in _FIGURES]
        views.append(View("What the fitted model gives", firms, implied, rank))
    caption = "Leverage makes equity more volatile than the assets behind it."
    charts = [rows_chart("Volatilities", "plot_calibration", result, rows_for(len(firms)), caption)]
    if "cds_spread" in firms:
        quoted = firms.dropna(subset="cds_spread")
        findings.append(_spreads(quoted))
        views.append(View("CDS spreads", quoted, ("cds_spread", "fitted_cds_spread"), "cds_spread"))
        caption = "A firm that was fitted to its spread matches it. For the others this is a test."
        rows = rows_for(len(quoted))
        charts.append(rows_chart("CDS spreads", "plot_cds_spreads", result, rows, caption))
    if "jumps" in result.tables:
        views.append(View("Jumps, as given", result.tables["jumps"]))
    return Summary("Calibration", findings, views, charts)


def _spreads(quoted: pd.DataFrame) -> str:
    ratios = (quoted["fitted_cds_spread"] / quoted["cds_spread"]).dropna()
    off = ratios[(ratios - 1).abs() > 0.01]
    met = (
        f"Of {counted(len(quoted), 'CDS quote')}, the model gives {len(ratios) - len(off):,} "
        "within 1%."
    )
    if off.empty:
        return met
    low, high = number(off.min(), 3), number(off.max(), 3)
    span = low if low == high else f"{low} to {high}"
    return f"{met} Its other spreads are {span} times the market's."
