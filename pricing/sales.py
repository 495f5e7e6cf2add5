"""What every analysis says about fire sales: the state before any shock, and who sold what."""

import numpy as np
import pandas as pd

from crosshold.engine.sales.selling import sold_fraction
from crosshold.engine.solver import solve_all
from crosshold.engine.uncompiled import Uncompiled
from crosshold.models.arrays import Array
from crosshold.models.draws.draws import Draws
from crosshold.models.errors import listed
from crosshold.models.fire_sales import FireSales
from crosshold.models.law import AssetLaw
from crosshold.models.network import Network


def opening_notes(network: Network, model: AssetLaw | Draws) -> list[str]:
    """Check the securities of a system that no shock has touched, and name those who must sell."""
    if (sales := network.fire_sales) is None:
        return []
    sales.require_within(model.discount * model.forward)
    solver = Uncompiled().prepare(network.replace(fire_sales=None))
    value = solve_all(solver, np.array([model.forward])).value[0]
    sold = sold_fraction(sales, network.total_debt, value, np.zeros(len(sales.markets)))
    if not sold.any():
        return []
    return [
        "Above the leverage limit before any shock, and so selling even if nothing happens: "
        f"{listed(network.names[i] for i in np.flatnonzero(sold))}. Raise max_leverage for them "
        "if that is not meant."
    ]


def sales_tables(
    sales: FireSales, sold: Array, discount: Array, present_value: float = 1.0
) -> dict[str, pd.DataFrame]:
    """By market, and by each firm and market with a sale, for one cleared scenario."""
    held = present_value * sales.securities
    amounts = sold[:, None] * held
    markets = pd.DataFrame(
        {"discount": discount, "held": held.sum(axis=0), "sold": amounts.sum(axis=0)},
        index=pd.Index(sales.markets, name="market"),
    )
    firm, market = np.nonzero(amounts)
    pairs = pd.MultiIndex.from_arrays(
        [np.array(sales.names, dtype=object)[firm], markets.index[market]], names=["name", "market"]
    )
    each = amounts[firm, market]
    by_seller = {"sold": each, "proceeds": each * (1 - discount[market])}
    return {"markets": markets, "sales": pd.DataFrame(by_seller, index=pairs)}
