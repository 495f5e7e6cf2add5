"""The risk-free rate and the maturity, as plain numbers."""

from typing import Any, NamedTuple

from crosshold.models.arrays import number


class Horizon(NamedTuple):
    rate: float
    """Continuously compounded zero rate to maturity."""
    maturity: float
    """Years."""


def horizon(
    rate: Any, maturity: Any, valuation_date: Any, day_count: Any, extrapolate: bool
) -> Horizon:
    return Horizon(number(rate, "rate"), number(maturity, "maturity", 0))
