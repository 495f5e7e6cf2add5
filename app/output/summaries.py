"""The summary for each kind of result."""

from collections.abc import Callable

from crosshold.output.clearing import clearing_summary
from crosshold.output.greeks_summary import calibration_summary, greeks_summary
from crosshold.output.overview import overview_summary
from crosshold.output.price_summary import price_summary
from crosshold.output.risk_summary import risk_summary
from crosshold.output.stress_summary import cascade_summary, reverse_summary, stress_summary
from crosshold.output.summary import Summary
from crosshold.output.tidy import tidy_tables
from crosshold.output.views import View
from crosshold.plots.labels import heading
from crosshold.pricing.result import Result

BY_KIND: dict[str, Callable[[Result], Summary]] = {
    "check": overview_summary,
    "clearing": clearing_summary,
    "price": price_summary,
    "risk": risk_summary,
    "greeks": greeks_summary,
    "calibration": calibration_summary,
    "stress": stress_summary,
    "cascade": cascade_summary,
    "reverse_stress": reverse_summary,
}


def summary_of(result: Result) -> Summary:
    if result.kind in BY_KIND:
        return BY_KIND[result.kind](result)
    views = [View(heading(name), table) for name, table in tidy_tables(result).items()]
    return Summary(heading(result.kind), views=views)
