"""From book values and interbank totals to the model's terms, with what that assumes."""

import math

import numpy as np

from crosshold.models.arrays import Array, Names, Sparse
from crosshold.models.errors import InputError, listed
from crosshold.models.from_data.curves import Horizon
from crosshold.models.from_data.reconstruction import reconstruct_sparse
from crosshold.models.from_data.totals import NOT_OBSERVED, Totals

ROUNDING = 1e-9


def accrued(liabilities: Array, horizon: Horizon) -> tuple[Array, str]:
    """Face values at maturity for book liabilities, which are today's values."""
    growth = math.exp(horizon.rate * horizon.maturity)
    return liabilities * growth, (
        "Liabilities are total assets less equity, at today's value. They all fall due at "
        f"maturity, and are accrued to it at the risk-free rate, by a factor of {growth:.6g}."
    )


def outside_assets(total_assets: Array, held_inside: Array, names: Names) -> tuple[Array, str]:
    """Total assets less the book value of holdings in the system."""
    _require_within(held_inside, total_assets, names, "holdings in other firms", "total assets")
    return np.maximum(total_assets - held_inside, 0), (
        "Outside assets are total assets less the book value of holdings in the system."
    )


def interbank_amounts(
    totals: Totals, names: Names, seed: int, borrows_as_it_lends: bool
) -> tuple[Sparse, list[str]]:
    """Amounts [holder, issuer] that fit the interbank totals."""
    lent, borrowed, method, notes = totals.lent, totals.borrowed, totals.method, []
    what = "interbank liabilities"
    if borrows_as_it_lends:
        what += " (taken to equal interbank assets, for want of an interbank_liabilities column)"
        notes.append("No interbank liabilities are given: each firm borrows as much as it lends.")
    _require_within(borrowed, totals.debt, names, what, "the debt they are part of")
    amounts = reconstruct_sparse(lent, borrowed, names, method, seed, totals.known)
    known = np.zeros(0) if totals.known is None else totals.known[~np.isnan(totals.known)]
    how = "maximum entropy" if method == "max-entropy" else f"minimum density, seed {seed}"
    notes.append(
        f"{NOT_OBSERVED}: {amounts.nnz - np.count_nonzero(known):,} links were reconstructed from "
        f"the interbank totals by {how} ({method})."
    )
    if known.size:
        notes.append(
            f"Known exposures are kept, and count towards the totals: {np.count_nonzero(known):,} "
            f"with an amount, adding up to {known.sum():,.10g}, and {(known == 0).sum():,} of zero."
        )
    surplus, larger = lent.sum() - borrowed.sum(), max(lent.sum(), borrowed.sum())
    if abs(surplus) > ROUNDING * larger:
        where = "lent outside the system" if surplus > 0 else "held by creditors outside the system"
        notes.append(
            f"Interbank assets add up to {lent.sum():,.10g} and interbank liabilities to "
            f"{borrowed.sum():,.10g}. The remainder, {abs(surplus):,.10g} "
            f"({abs(surplus) / larger:.1%}), is {where}."
        )
    else:
        notes.append("All interbank lending and borrowing is among the firms of the system.")
    return amounts, notes


def _require_within(part: Array, whole: Array, names: Names, what: str, of: str) -> None:
    over = np.flatnonzero(part > whole * (1 + ROUNDING))
    if over.size:
        first = over[0]
        more = f" So do those of {listed(names[i] for i in over[1:])}." * (over.size > 1)
        raise InputError(
            f"The {what} of firm {names[first]!r}, {part[first]:.10g}, exceed {of}, "
            f"{whole[first]:.10g}.{more} Check the figures, and that all are in one unit."
        )
