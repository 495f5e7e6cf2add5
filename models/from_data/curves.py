"""The risk-free rate and the maturity: from numbers, dates or QuantLib curves to two numbers.

QuantLib is imported only where a date or a curve is met. Its objects do not pickle, so none is
kept, and its global evaluation date is never set.
"""

import datetime
import math
import numbers
import re
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from crosshold.models.arrays import number
from crosshold.models.errors import InputError, unknown

DEFAULT_DAY_COUNT = "Actual/365"
COMPOUNDINGS = {"continuous": 0, "simple": 0, "annual": 1, "semiannual": 2, "quarterly": 4}
# The zero rate to a maturity of 0 is read this many years ahead.
SHORT_TIME = 1e-4


class QuantLibObject(Protocol):
    """A curve, rate, date, period or day counter of QuantLib's, which ships no types."""

    thisown: bool


Rate: TypeAlias = float | QuantLibObject
Date: TypeAlias = str | datetime.date | np.datetime64 | QuantLibObject
Maturity: TypeAlias = float | Date
DayCount: TypeAlias = str | QuantLibObject


class Horizon(NamedTuple):
    rate: float
    """Continuously compounded zero rate to maturity."""
    maturity: float
    """Years."""


def horizon(
    rate: Any, maturity: Any, valuation_date: Any, day_count: Any, extrapolate: bool
) -> Horizon:
    """The flat rate and the years that discount as `rate` does from today to `maturity`.

    >>> horizon(0.02, "2027-01-01", "2026-01-01", "30/360", False)
    Horizon(rate=0.02, maturity=1.0)
    """
    if not _from_quantlib(rate):
        return Horizon(number(rate, "rate"), years_to(maturity, valuation_date, day_count))
    import QuantLib as ql

    try:
        if isinstance(rate, ql.InterestRate):
            years = years_to(maturity, valuation_date, day_count or rate.dayCounter())
            accrued = years_to(maturity, valuation_date, rate.dayCounter()) or SHORT_TIME
            return _flat(rate.discountFactor(accrued), years)
        if not isinstance(rate, ql.YieldTermStructure | ql.YieldTermStructureHandle):
            raise InputError(
                f"rate is a QuantLib {type(rate).__name__}. "
                "Give a number, a yield curve or a handle to one."
            )
        return _on_curve(rate, maturity, valuation_date, day_count, bool(extrapolate))
    except RuntimeError as error:
        raise InputError(f"QuantLib cannot read the yield curve: {error}. Check it.") from None


def years_to(maturity: Any, valuation_date: Any, day_count: Any) -> float:
    """`maturity` in years, whether it is given as years, a date or a QuantLib period."""
    if not is_date(maturity):
        return number(maturity, "maturity", 0)
    if valuation_date is None:
        raise InputError(
            f"maturity is a date, {maturity}, so give valuation_date too, or give it in years."
        )
    start = quantlib_date(valuation_date, "valuation_date")
    end = _end_date(maturity, start)
    if end < start:
        raise InputError(
            f"maturity {end.ISO()} is before the valuation date {start.ISO()}. Give a later date."
        )
    return float(day_counter(day_count).yearFraction(start, end))


def is_date(value: object) -> bool:
    return isinstance(value, datetime.date | np.datetime64 | str) or _from_quantlib(value)


def quantlib_date(value: Any, what: str) -> Any:
    import QuantLib as ql

    if isinstance(value, ql.Date) and value != ql.Date():
        return value
    try:
        day = value.astype("datetime64[D]").item() if isinstance(value, np.datetime64) else value
        day = datetime.date.fromisoformat(day.strip()) if isinstance(day, str) else day
        return ql.Date(day.day, day.month, day.year)
    except (AttributeError, TypeError, ValueError, RuntimeError):
        raise InputError(
            f"{what} is {value!r}, which is not a date from 1901 to 2199. Write it as 2030-12-31"
            f"{', or as a number of years' * (what == 'maturity')}."
        ) from None


def day_counter(day_count: Any) -> Any:
    """A QuantLib day counter, from one or from its name."""
    import QuantLib as ql

    if isinstance(day_count, ql.DayCounter):
        return day_count
    counters = {
        "Actual/365": ql.Actual365Fixed(),
        "Actual/360": ql.Actual360(),
        "Actual/Actual": ql.ActualActual(ql.ActualActual.ISDA),
        "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
        "30E/360": ql.Thirty360(ql.Thirty360.European),
    }
    wanted = _shortened(DEFAULT_DAY_COUNT if day_count is None else str(day_count))
    for name, counter in counters.items():
        if wanted in (_shortened(name), _shortened(counter.name())):
            return counter
    raise unknown("day_count", day_count, counters)


def yield_curve(
    maturities: Sequence[Any],
    values: Sequence[float],
    *,
    discount_factors: bool = False,
    compounding: str = "continuous",
    valuation_date: Any = None,
    day_count: Any = None,
) -> Any:
    """A QuantLib curve through zero rates (linear) or discount factors (log-linear).

    `maturities` rise, and are all dates or all years. The first zero rate also holds before it.
    """
    import QuantLib as ql

    if compounding not in COMPOUNDINGS:
        raise unknown("compounding", compounding, COMPOUNDINGS)
    times = [years_to(maturity, valuation_date, day_count) for maturity in maturities]
    if all(isinstance(maturity, numbers.Real) for maturity in maturities):
        # A curve needs dates. With 360 days a year, months and quarters fall on whole days.
        start, counter = ql.Date(1, 1, 1901), ql.Actual360()
        days = [*(round(360 * t) for t in times[:-1]), math.ceil(360 * times[-1] - 1e-9)]
        if days[-1] > 360 * 200:
            raise InputError(f"The curve runs to {times[-1]:g} years. Give maturities in years.")
        dates = [start + count for count in days]
    else:
        start, counter = quantlib_date(valuation_date, "valuation_date"), day_counter(day_count)
        dates = [_end_date(maturity, start) for maturity in maturities]
    nodes = [(d, t, float(v)) for d, t, v in zip(dates, times, values, strict=True) if d > start]
    if not nodes:
        raise InputError("The curve has no point after the valuation date. Give at least one.")
    dates = [start, *(date for date, _, _ in nodes)]
    try:
        if discount_factors:
            factors = [v ** (counter.yearFraction(start, d) / t) for d, t, v in nodes]
            return ql.DiscountCurve(dates, [1.0, *factors], counter)
        rates = [_continuous(value, time, compounding) for _, time, value in nodes]
        first = _continuous(values[0], SHORT_TIME, compounding) if times[0] == 0 else rates[0]
        return ql.ZeroCurve(dates, [first, *rates], counter)
    except (RuntimeError, ArithmeticError) as error:
        raise InputError(f"QuantLib cannot build the curve: {error}. Check its points.") from None


def _continuous(rate: float, years: float, compounding: str) -> float:
    import QuantLib as ql

    if compounding == "continuous":
        return float(rate)
    style = ql.Simple if compounding == "simple" else ql.Compounded
    quoted = ql.InterestRate(float(rate), ql.Actual360(), style, COMPOUNDINGS[compounding] or 1)
    return float(quoted.equivalentRate(ql.Continuous, ql.NoFrequency, years).rate())


def _on_curve(
    curve: Any, maturity: Any, valuation_date: Any, day_count: Any, extrapolate: bool
) -> Horizon:
    first = curve.referenceDate()
    start = first if valuation_date is None else quantlib_date(valuation_date, "valuation_date")
    if start < first:
        raise InputError(
            f"valuation_date {start.ISO()} is before the curve starts, on {first.ISO()}. "
            "Give a later date, or a curve for that date."
        )
    years = years_to(maturity, start, curve.dayCounter() if day_count is None else day_count)
    begins = curve.timeFromReference(start)
    dated = is_date(maturity)
    ends = curve.timeFromReference(_end_date(maturity, start)) if dated else begins + years
    if ends > curve.maxTime() + 1e-12 and not (extrapolate or curve.allowsExtrapolation()):
        last = curve.maxDate().ISO() if dated else f"{curve.maxTime() - begins:g} years"
        wanted = _end_date(maturity, start).ISO() if dated else f"{years:g} years"
        raise InputError(
            f"The maturity, {wanted}, is beyond the end of the yield curve, {last}. Extend the "
            "curve, or ask for extrapolation with extrapolate=True (in a system file, "
            "extrapolate = true in [market])."
        )
    ends = ends if years else begins + SHORT_TIME
    return _flat(curve.discount(ends, True) / (curve.discount(begins, True) or math.nan), years)


def _flat(discount: float, years: float) -> Horizon:
    if not 0 < discount < math.inf:
        raise InputError(
            f"The yield curve gives a discount factor of {discount:g} at {years:g} years. "
            "Check its rates for NaN and for percentages given as whole numbers."
        )
    return Horizon(-math.log(discount) / (years or SHORT_TIME) + 0.0, years)


def _end_date(maturity: Any, start: Any) -> Any:
    import QuantLib as ql

    if not isinstance(maturity, ql.Period):
        return quantlib_date(maturity, "maturity")
    try:
        return start + maturity
    except RuntimeError as error:
        raise InputError(f"maturity {maturity} is out of range ({error}). Shorten it.") from None


def _from_quantlib(value: object) -> bool:
    return any(kind.__module__.startswith("QuantLib") for kind in type(value).__mro__)


def _shortened(day_count: str) -> str:
    letters = re.sub(r"[^a-z0-9]", "", day_count.lower()).replace("actual", "act")
    return letters.removesuffix("fixed").removesuffix("f")
