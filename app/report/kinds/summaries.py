"""The summary for each kind of result."""

from collections.abc import Callable

from crosshold.plots.labels import heading
from crosshold.pricing.result import Result
from crosshold.report.kinds.clearing import clearing_summary
from crosshold.report.kinds.greeks import calibration_summary, greeks_summary
from crosshold.report.kinds.overview import overview_summary
from crosshold.report.kinds.price import price_summary
from crosshold.report.kinds.risk import risk_summary
from crosshold.report.kinds.stress import cascade_summary, reverse_summary, stress_summary
from crosshold.report.summary import Summary
from crosshold.report.tidy import tidy_tables
from crosshold.report.views import View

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
