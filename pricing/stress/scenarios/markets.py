"""Fire sales after a change of prices."""

import numpy as np

from crosshold.models.arrays import Array, Mask, Names, name_of
from crosshold.models.errors import InputError, listed, unknown
from crosshold.models.fire_sales import FireSales
from crosshold.models.network import Network


def market_names(given: object) -> Names | None:
    """The `market` of a shock, as names."""
    if given is None:
        return None
    names = given if isinstance(given, list | tuple) else [given]
    if not names or not all(isinstance(name, str | int) for name in names):
        raise InputError(f"market is {given!r}. Give the name of a market, or a list of names.")
    return tuple(map(name_of, names))


def selected_markets(wanted: object, sales: FireSales) -> Mask:
    names = market_names(wanted) or sales.markets
    for name in names:
        if name not in sales.markets:
            raise unknown("market", name, sales.markets)
    return np.array([market in names for market in sales.markets])


def sales_of(network: Network, target: str) -> FireSales:
    if network.fire_sales is None:
        raise InputError(
            f"a shock on {target} needs fire sales, and the system has none. Add [fire_sales] to "
            "the system file, or give Network(..., fire_sales=FireSales(...))."
        )
    return network.fire_sales


def repriced(sales: FireSales, price: Array) -> FireSales:
    """Prices are multiplied by `price`. Selling the same securities causes the same discount."""
    if (price < 0).any():
        names = listed(sales.markets[k] for k in np.flatnonzero(price < 0))
        raise InputError(
            f"the price of {names} would be negative. A price is 1 before the shock, so for a "
            'fall of 5% write minus = "5%" or times = 0.95.'
        )
    depth = np.where(price > 0, price, 1) ** sales.exponent
    return sales.replace(securities=sales.securities * price, impact=sales.impact / depth)
