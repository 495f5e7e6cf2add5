"""A first guess for firms that hold something, without simulation."""

import numpy as np

from crosshold.engine.waterfall import Waterfall
from crosshold.models.arrays import Array
from crosshold.pricing.calibration.alone import Alone
from crosshold.pricing.calibration.targets import ASSETS, EQUITY, VOLATILITY, Targets
from crosshold.pricing.calibration.trials import Problem


def first_guess(problem: Problem) -> Array:
    """Fit each firm on its own, with the debt that it holds set off against the debt it owes."""
    network, market, targets = problem.network, problem.market, problem.targets
    waterfall, debt, given = Waterfall(network), network.total_debt, targets.given
    everyone, paid = np.ones(network.size, dtype=bool), np.ones(network.size)
    equity = np.nan_to_num(targets.values[EQUITY])
    is_sized = given[ASSETS] | given[EQUITY]
    for _ in range(3):
        prices = np.vstack([market.discount * network.class_debt * paid, 0 * equity])
        loans = waterfall.income(prices[None])[0]
        set_off = np.minimum(loans / market.discount, 0.9 * debt)
        # The rest of its holdings are taken to be as risky as its own assets.
        rest = loans - market.discount * set_off + network.claims[-1] @ equity
        values = targets.values.copy()
        values[ASSETS] += rest
        alone = Alone(market, debt - set_off)
        value, volatility, _ = alone.nearest(Targets(targets.names, values), everyone)
        # Without an amount among its figures, a firm can come out absurdly large.
        value = np.where(is_sized, value, np.minimum(value, 10 * (debt + rest)))
        own = np.maximum(value - rest, np.where(is_sized, 1e-3, 0.5) * value)
        value = np.where(given[EQUITY], value, own + rest)
        equity = np.where(given[EQUITY], equity, alone.figures(value, volatility)[EQUITY])
        paid = np.clip(((value - equity) / market.discount + set_off) / waterfall.terms.scale, 0, 1)
    assets = np.where(given[ASSETS], targets.values[ASSETS], own)
    # A start at a bound would leave no slope to follow.
    volatility = np.clip(volatility, 0.02 * equity / np.maximum(value, 1e-300), 2)
    return np.array(
        [assets, assets * np.where(given[VOLATILITY], targets.values[VOLATILITY], volatility)]
    )
