"""Spreads of credit default swaps as default probabilities, through a flat hazard rate.

Premiums are paid quarterly and accrue until default. They count actual days over 360, as quoted.
"""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy.special import exprel

from crosshold.models import arrays
from crosshold.models.arrays import Array, ByFirm, Numbers
from crosshold.models.errors import InputError

PERIOD, ACCRUAL = 0.25, 365 / 360
MAX_SPREAD, MAX_TENOR = 1.0, 100.0
BASIS_POINTS = 1e4
# A number for a number, a Series for labelled values, and otherwise an array.
Converted: TypeAlias = "float | Array | pd.Series[Any]"


def default_probability_from_cds(
    spread: ByFirm,
    recovery: ByFirm = 0.4,
    tenor: ByFirm = 5,
    maturity: float = 1,
    rate: float = 0.0,
) -> Converted:
    """The risk-neutral probability of a default within `maturity` years that a CDS spread implies.

    Parameters
    ----------
    spread
        The par spread as a fraction, so 0.01 for 100 basis points. NaN gives NaN.
    recovery, tenor
        The recovery that the quote assumes, and the years of protection.
    rate
        The continuously compounded risk-free rate.

    Examples
    --------
    >>> round(default_probability_from_cds(0.01, recovery=0.4), 5)
    0.01676
    """
    advice = "as a fraction, so 0.01 for 100 basis points"
    quoted = _values(spread, "The CDS spread", MAX_SPREAD, advice)
    lost, years, maturity, rate = _contract(spread, recovery, tenor, maturity, rate)
    hazard = ACCRUAL * quoted / lost
    # Exact at a rate of 0, and each round gains a factor of about rate * PERIOD / 2.
    for _ in range(20):
        hazard = quoted / (lost * _spread_per_hazard(hazard, years, rate))
    return _shaped(-np.expm1(-hazard * maturity), spread)


def cds_spread(
    default_probability: ByFirm,
    recovery: ByFirm = 0.4,
    tenor: ByFirm = 5,
    maturity: float = 1,
    rate: float = 0.0,
) -> Converted:
    """The par spread, as a fraction, for a risk-neutral probability of default within `maturity`.

    It is the inverse of `default_probability_from_cds`, and has the same arguments.

    Examples
    --------
    >>> round(cds_spread(0.01676), 5)
    0.01
    """
    chance = _values(default_probability, "The default probability", 1, "as a fraction")
    lost, years, maturity, rate = _contract(default_probability, recovery, tenor, maturity, rate)
    hazard = -np.log1p(-np.where(chance == 1, 0, chance)) / maturity
    spread = lost * hazard * _spread_per_hazard(hazard, years, rate)
    return _shaped(np.where(chance == 1, np.inf, spread), default_probability)


def _spread_per_hazard(hazard: Array, tenor: Array, rate: float) -> Array:
    """The value of protection over that of the premiums, for a unit of loss and of hazard."""
    decay = hazard + rate
    whole, stub = np.divmod(tenor, PERIOD)

    def premium(length: Array | float) -> Array:
        """Paid at the end of the period, or in part at a default within it."""
        x = decay * length
        small = np.abs(x) < 1e-4
        accrued = (exprel(-x) - np.exp(-x)) / np.where(small, 1, x)
        accrued = np.where(small, 1 / 2 - x / 3 + x**2 / 8, accrued)
        return np.asarray(length * (np.exp(-x) + hazard * length * accrued))

    periods = whole * exprel(-decay * PERIOD * whole) / exprel(-decay * PERIOD)
    premiums = premium(stub) + np.exp(-decay * stub) * periods * premium(PERIOD)
    return np.asarray(tenor * exprel(-decay * tenor) / (ACCRUAL * premiums))


def _values(given: Numbers, what: str, most: float, advice: str) -> Array:
    values = arrays.floats(given, what)
    if (bad := np.flatnonzero((values < 0) | (values > most))).size:
        labels = arrays.labels_of(given) if values.ndim == 1 else None
        firm = "" if labels is None else f" of firm {str(labels[bad[0]])!r}"
        raise InputError(
            f"{what}{firm} is {values.flat[bad[0]]:g}. Give a number from 0 to {most:g}, {advice}."
        )
    return values


def _contract(
    like: Numbers, recovery: Numbers, tenor: Numbers, maturity: float, rate: float
) -> tuple[Array, Array, float, float]:
    """The loss given default and the tenor in the order of `like`, the maturity and the rate."""
    labels, found = arrays.labels_of(like), []
    for given, what, most, advice in (
        (recovery, "The CDS recovery", 1, "as a fraction"),
        (tenor, "The CDS tenor", MAX_TENOR, "in years"),
    ):
        values = _values(given, what, most, advice)
        if values.ndim:
            firms = range(len(np.atleast_1d(like))) if labels is None else labels
            values = arrays.aligned(given, arrays.unique_names(firms, "the firms"), what)
        found.append(values)
    if (found[0] == 1).any():
        raise InputError("The CDS recovery is 1, so protection is worthless. Give less, as 0.4.")
    if (found[1] == 0).any() or not arrays.number(maturity, "maturity", 0):
        raise InputError("The CDS tenor or the maturity is 0. Give a positive number of years.")
    if (np.isnan(found[0] + found[1]) & ~np.isnan(arrays.floats(like, "values"))).any():
        raise InputError("A CDS recovery or tenor is NaN. Give both for every firm with a quote.")
    return 1 - found[0], found[1], float(maturity), arrays.number(rate, "rate", -1, 1)


def _shaped(values: Array, like: Numbers) -> Converted:
    if isinstance(like, pd.Series | Mapping):
        return pd.Series(values, like.index if isinstance(like, pd.Series) else list(like))
    return float(values) if values.ndim == 0 else values
