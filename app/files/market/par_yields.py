"""Discount factors from the yields of bonds that trade at par."""

import numpy as np

from crosshold.models.arrays import Array
from crosshold.models.errors import InputError

COUPONS = {"annual": 1, "semiannual": 2, "quarterly": 4}
LONGEST = 100


def par_discount_factors(years: Array, yields: Array, coupons: str) -> Array:
    """Bootstrap at rising maturities. A bond shorter than one coupon period pays simple interest.

    >>> found = par_discount_factors(np.array([1.0, 2.0]), np.array([0.25, 0.25]), "annual")
    >>> found.round(9).tolist()
    [0.8, 0.64]
    """
    import QuantLib as ql

    if coupons not in COUPONS:
        raise InputError(
            f"par yields cannot have {coupons!r} compounding. Give how often the bonds pay: "
            '"annual", "semiannual" or "quarterly".'
        )
    if years[-1] > LONGEST:
        raise InputError(f"The par yields run to {years[-1]:g} years. Give up to {LONGEST}.")
    # QuantLib values bonds as of its global date unless they are issued later, as these are.
    start, counter = ql.Date(1, 1, 2095), ql.Thirty360(ql.Thirty360.BondBasis)
    ends = [start + ql.Period(months, ql.Months) + days for months, days in map(_split, years)]
    try:
        helpers = []
        for end, rate in zip(ends, yields.tolist(), strict=True):
            if end > start:
                period = ql.Period(12 // COUPONS[coupons], ql.Months)
                schedule = ql.MakeSchedule(start, end, period, backwards=True)
                par = ql.QuoteHandle(ql.SimpleQuote(100.0))
                terms = schedule, [rate], counter, ql.Unadjusted, 100.0, start
                helpers.append(ql.FixedRateBondHelper(par, 0, 100.0, *terms))
        curve = ql.PiecewiseLogLinearDiscount(start, helpers, counter)
        return np.array([curve.discount(end) for end in ends])
    except RuntimeError as error:
        raise InputError(
            f"no curve prices these bonds at par ({str(error)[:100]}). Check the yields, and "
            "whether they are in percent."
        ) from None


def _split(years: float) -> tuple[int, int]:
    """Months and days. A tenor in months is a few days off once it is counted in a calendar."""
    months = round(12 * years)
    if months and abs(12 * years - months) < 0.1 + 0.002 * months:
        return months, 0
    return divmod(round(360 * years), 30)
