"""Random systems with fire sales, and an independent solver for them."""

import numpy as np

from crosshold.models.fire_sales import FireSales
from support import iterate_from_above, random_network


def selling_system(rng, n, scenarios, exponent=0.5, **options):
    """A network with three markets, and assets at which firms sell nothing, some or everything."""
    network = random_network(rng, n, **options)
    debt = network.total_debt
    level = np.maximum(1.12 * debt - network.debt_held, 0.3 * debt)
    securities = level[:, None] * rng.uniform(0, 0.3, (n, 3)) * (rng.random((n, 3)) < 0.7)
    impact = rng.uniform(0.05, 0.3, 3) / np.maximum(securities.sum(axis=0), 0.1) ** exponent
    sales = FireSales(securities, impact, rng.uniform(4, 12, n), exponent)
    shocks = 0.15 * rng.normal(size=(scenarios, 1)) + 0.1 * rng.normal(size=(scenarios, n))
    return network.replace(fire_sales=sales), level * np.exp(shocks)


def iterate_sales(network, assets):
    """Discounts and values, by plain iteration from undisturbed prices until it stalls."""
    sales, assets = network.fire_sales, np.atleast_2d(assets)
    held, limit = sales.securities, sales.max_leverage
    *debt_held, equity_held = (matrix.toarray() for matrix in network.claims)
    discount = np.zeros((len(assets), held.shape[1]))
    value, moving = np.empty_like(assets), np.arange(len(assets))
    for _ in range(100_000):
        x = discount[moving]
        left = np.maximum(assets[moving] - x @ held.T, 0)
        paid, equity = iterate_from_above(network, left)
        income = equity @ equity_held.T + sum(paid[:, c] @ m.T for c, m in enumerate(debt_held))
        value[moving] = left + income
        wanted = limit * network.total_debt - (limit - 1) * value[moving]
        sold = np.clip(wanted / np.maximum((1 - x) @ held.T, 1e-200), 0, 1)
        discount[moving] = np.minimum(sales.impact * (sold @ held) ** sales.exponent, 1)
        moving = moving[(discount[moving] - x).max(axis=1) > 1e-14]
        if not moving.size:
            return discount, value
    raise AssertionError("the reference iteration did not settle")
