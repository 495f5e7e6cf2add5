"""Guesses of how a firm's income on a path differs from that at the threshold of its default.

On most paths the firm is far from there: it sells nothing, and its dividend keeps its owners
solvent. The guesses leave out how further firms respond. They spare corrections, and bias nothing.
"""

import numpy as np

from crosshold.engine.kernels.compiled import kernel
from crosshold.engine.sales.selling import Market
from crosshold.models.arrays import Array
from crosshold.models.network import Network
from crosshold.pricing.simulation.rare.feedback import Partners


def through_partners(network: Network, pairs: Partners, assets: Array, value: Array) -> Array:
    """By path and pair, what the firm gains when its dividend stops, beyond the usual return."""
    own, others = network.total_debt[pairs.firms], pairs.partners
    stopped = pairs.reach * np.maximum(value[:, pairs.firms] - own, 0)
    outside, debt = assets[:, others], network.total_debt[others]

    def repaid(worth: Array) -> Array:
        left = network.outside_recovery[others] * outside
        left += network.inside_recovery[others] * np.maximum(worth - outside, 0)
        return np.asarray(pairs.debt_share * np.where(worth < debt, np.minimum(left, debt), debt))

    before, after = value[:, others], value[:, others] - stopped
    # With default costs, the dividend that keeps a debtor alive may be less than its default takes.
    rescued = pairs.debt_share * debt - np.maximum(debt - after, 0) / pairs.reach
    dividends = np.maximum(after - debt, 0) - np.maximum(before - debt, 0) + stopped
    lost = repaid(before) - np.maximum(repaid(after), rescued)
    return np.asarray(pairs.equity_share * dividends - lost)


@kernel
def with_own_sale(market: Market, levels: Array, value: Array, discount: Array) -> Array:
    """Each firm's value on each path, if it alone sold as it would at a value of `levels`."""
    paths, n = value.shape
    found, more, effect = np.empty((paths, n)), np.empty(n), np.empty(n)
    sold, worth = np.empty(n), np.empty(n)
    for s in range(paths):
        worth[:] = 1e-300
        for k in range(len(market.impact)):
            held, price = market.by_market[k], 1 - discount[s, k]
            for i in range(n):
                worth[i] += held[i] * price
        for i in range(n):
            rate = market.gearing[i] / worth[i]
            sold[i] = min(max(market.limit[i] - value[s, i], 0.0) * rate, 1.0)
            more[i] = min(max(market.limit[i] - levels[i], 0.0) * rate, 1.0) - sold[i]
            found[s, i] = value[s, i]
        for k in range(len(market.impact)):
            held, power, volume = market.by_market[k], market.exponent[k], 0.0
            for i in range(n):
                volume += sold[i] * held[i]
            for i in range(n):
                effect[i] = max(volume + more[i] * held[i], 0.0)
            if power == 0.5:
                for i in range(n):
                    effect[i] = np.sqrt(effect[i])
            elif power != 1:
                for i in range(n):
                    effect[i] = min(effect[i] ** power, 1e300) if held[i] > 0 else 0.0
            impact, seen = market.impact[k], discount[s, k]
            for i in range(n):
                found[s, i] -= held[i] * (min(impact * effect[i], 1.0) - seen)
        for i in range(n):
            # A firm that stays within its limit never starts the sale that would ruin it.
            if sold[i] == 0:
                found[s, i] = max(found[s, i], value[s, i] - max(market.limit[i] - levels[i], 0.0))
    return found
