"""What the Greeks found."""

import numpy as np
import pandas as pd

from crosshold.pricing.greeks.analysis import GreeksResult
from crosshold.report.charts import matrix_chart, rows_chart
from crosshold.report.numerals import rounded
from crosshold.report.summary import Summary, amount, named, summarise
from crosshold.report.views import View
from crosshold.report.wording import leader, margin, opening
from crosshold.text import heading

GREEKS = ("equity_delta", "debt_delta", "equity_vega", "debt_vega")
# Results stored by the first release lack these.
OF_DEFAULTS = ("default_probability_delta", "default_probability_vega")
_CAPTIONS = {
    "delta": "The change in the row's price for a unit more of the column's outside assets.",
    "vega": "The change in the row's price for 100 points more of the column's volatility.",
}


@summarise.register
def greeks_summary(result: GreeksResult) -> Summary:
    tables, firms = result.tables, result.tables["firms"]
    of_defaults = tuple(greek for greek in OF_DEFAULTS if greek in tables)
    keys = [f"{greek}{suffix}" for greek in (*GREEKS, *of_defaults) for suffix in ("", "_se")]
    own = pd.DataFrame(
        {key: np.diag(tables[key].loc[firms.index]) for key in keys}, index=firms.index
    )
    ranked = firms.join(own).sort_values("rank", kind="stable")
    findings = []
    if ranked["rank"].notna().any():
        who, row, _ = leader(firms, "systemic_importance")
        findings.append(
            f"{opening(who)} is the most systemically important: each 100 lost from its outside "
            f"assets takes {amount(row, 'systemic_importance', 100)} from the value of all debt "
            "and equity."
        )
    valued = tables["equity_delta"].index
    is_other = valued.to_numpy()[:, None] != firms.index.to_numpy()
    cross = np.nan_to_num(tables["equity_delta"].to_numpy()) * is_other
    i, j = divmod(int(cross.argmax()), len(firms))
    error = tables["equity_delta_se"].to_numpy()[i, j]
    if cross[i, j] > max(1e-12, margin(cross.size) * error):
        findings.append(
            f"The largest cross delta: each 100 lost from the assets of {named([firms.index[j]])} "
            f"takes {rounded(100 * cross[i, j], 100 * error)} from the equity of "
            f"{named([valued[i]])}."
        )
    # Greeks by chosen firms have neither this nor rho and theta.
    is_whole = "equity_volatility" in firms
    if is_whole and firms["equity_volatility"].notna().any():
        who, row, _ = leader(firms, "equity_volatility")
        volatility = amount(row, "equity_volatility", 100)
        findings.append(f"{opening(who)} has the most volatile equity: {volatility}% a year.")
    ranks = ("rank", "systemic_importance", *["equity_volatility"] * is_whole)
    views = [
        View("Systemic importance", ranked, ranks),
        View("Delta and vega to a firm's own assets", ranked, GREEKS),
    ]
    if of_defaults:
        title = "Default probability's delta and vega to a firm's own assets"
        views.append(View(title, ranked, of_defaults))
    if is_whole:
        times = ("debt_rho", "equity_rho", "debt_theta", "equity_theta")
        views.append(View("Rho and theta", ranked, times))
    caption = (
        "A unit lost from outside assets is lost again by every firm that holds a claim on it."
    )
    rows = min(len(firms), 25)
    charts = [rows_chart("Systemic importance", "plot_importance", result, rows, caption)]
    for greek in GREEKS:
        caption = _CAPTIONS[greek.partition("_")[2]]
        charts.append(matrix_chart(heading(greek), "plot_greek", result, caption, greek=greek))
    for greek in of_defaults:
        caption = _CAPTIONS[greek.rpartition("_")[2]].replace("price", "default probability")
        charts.append(matrix_chart(heading(greek), "plot_greek", result, caption, greek=greek))
    return Summary("Greeks", findings, views, charts)
