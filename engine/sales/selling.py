"""Who sells how much, and the tolerances to which discounts are found."""

from typing import NamedTuple, Self

import numpy as np

from crosshold.engine.kernels import lanes
from crosshold.engine.solver import ACCURACY, BORDERLINE
from crosshold.models.arrays import Array
from crosshold.models.fire_sales import FireSales
from crosshold.models.network import Network

# The two bounds on a discount are normally brought this close together.
WIDTH = ACCURACY
# A scenario whose bounds stay further apart than this has not converged.
CONVERGED = 1e-8
# A bound must hold even if values are wrong by this fraction of themselves.
ROUNDING = 2e-15


class Market(NamedTuple):
    """Fire sales as kernels take them. Firms and markets are padded to whole vectors."""

    by_firm: Array
    """Securities, shape (firms, markets)."""
    by_market: Array
    """The same, transposed."""
    held: Array
    """Each firm's securities in all."""
    limit: Array
    """The value below which a firm sells; 0 if its sales move no price."""
    gearing: Array
    """What it must sell for each unit of value that it lacks."""
    impact: Array
    exponent: Array
    debt: Array
    holds_equity: bool
    """Whether income can change although nobody defaults."""

    @classmethod
    def of(cls, network: Network, sales: FireSales) -> Self:
        n, markets = sales.securities.shape
        by_firm = lanes.zeros(lanes.padded(n), lanes.padded(markets))
        by_market = lanes.zeros(markets, lanes.padded(n))
        by_firm[:n, :markets], by_market[:, :n] = sales.securities, sales.securities.T
        held, limit, gearing, debt = lanes.zeros(4, lanes.padded(n))
        held[:n], gearing[:n] = sales.securities.sum(axis=1), sales.max_leverage - 1
        limit[:n] = np.where(sales.exposed, selling_point(sales, network.total_debt), 0)
        debt[:n] = network.total_debt
        by_price = sales.impact.copy(), sales.exponent.copy()
        holds_equity = bool(network.claims[-1].nnz)
        return cls(by_firm, by_market, held, limit, gearing, *by_price, debt, holds_equity)


def selling_point(sales: FireSales, debt: Array) -> Array:
    """The value at which each firm is exactly at its leverage limit."""
    return debt * sales.max_leverage / (sales.max_leverage - 1)


def sold_fraction(
    sales: FireSales, debt: Array, value: Array, discount: Array, slack: float = 0.0
) -> Array:
    """The part of its securities that each firm sells, if its value were lower by `slack`.

    A firm that is at its limit but for rounding sells nothing.
    """
    limit, worth = selling_point(sales, debt), (1 - discount) @ sales.securities.T
    sells = (value < limit * (1 - BORDERLINE)) & sales.securities.any(axis=1)
    wanted = np.where(sells, (sales.max_leverage - 1) * (limit - value + slack * limit), 0)
    return np.asarray(np.divide(wanted, worth, out=sells.astype(float), where=wanted < worth))


def not_converged(discount_error: Array | np.float64) -> list[str]:
    """A note if the bounds of any scenario stayed apart."""
    errors = np.atleast_1d(discount_error)
    if not (count := int((errors > CONVERGED).sum())):
        return []
    where = f" in {count:,} of {len(errors):,} scenarios" * (len(errors) > 1)
    return [
        f"Fire sales did not converge{where}: the system is on the edge of a spiral of sales, to "
        f"within rounding. The discounts are lower bounds, and may be up to {errors.max():.2g} "
        "too low."
    ]
