"""What a calibration found."""

from crosshold.pricing.calibration.calibrate import CalibrationResult
from crosshold.report.charts import rows_chart, rows_for
from crosshold.report.numerals import number
from crosshold.report.summary import Summary, amount, named, summarise
from crosshold.report.views import View
from crosshold.text import counted


@summarise.register
def calibration_summary(result: CalibrationResult) -> Summary:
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
