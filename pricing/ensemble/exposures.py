"""Which unknown exposures are most worth finding out.

If a holder's default probability has correlation r with one of its exposures, then knowing that
exposure shrinks the holder's range by the factor sqrt(1 - r^2), as far as a line can tell.
"""

import numpy as np
import pandas as pd

from crosshold.models.arrays import Array, Names
from crosshold.models.network import Network
from crosshold.pricing.simulation.estimates import Estimate, ratio, table

# Networks are dealt into groups, which give the errors.
GROUPS, MOST_ROWS, LEAST_NETWORKS = 8, 30, 20


class Exposures:
    """Running sums, of differences from the first network so that they keep their digits."""

    def __init__(self, network: Network, chances: Array) -> None:
        n = network.size
        self._names: Names = network.names
        self._amounts, self._chances = _amounts(network), chances
        self._counts = np.zeros(GROUPS)
        self._by_pair, self._by_holder = np.zeros((3, GROUPS, n, n)), np.zeros((2, GROUPS, n))

    def add(self, network: Network, chances: Array) -> None:
        x, y = _amounts(network) - self._amounts, chances - self._chances
        group = int(self._counts.sum()) % GROUPS
        self._counts[group] += 1
        self._by_pair[:, group] += x, x * x, x * y[:, None]
        self._by_holder[:, group] += y, y * y

    def table(self, widths: Array, effective: Array) -> pd.DataFrame:
        """By holder, `widths` are those of the ranges and `effective` the effective networks."""
        count = self._counts.sum()
        mean, square, product = self._by_pair.sum(axis=1) / count
        deviation = np.sqrt(np.maximum(square - mean**2, 0))
        varies = (deviation > 1e-9 * (self._amounts + mean)) & (count >= LEAST_NETWORKS)
        by_holder = self._by_holder.sum(axis=1)[..., None] / count
        found = _correlation(mean, square, product, *by_holder)
        # Among so many exposures, chance alone gives some a correlation.
        chance = 2 * np.log(20 * max(varies.sum(), 1)) / effective[:, None]
        holder, issuer = np.nonzero(varies & (found**2 > chance * (1 - found**2)))

        sums = np.concatenate([self._by_pair[..., holder, issuer], self._by_holder[..., holder]])
        left_out = np.concatenate([0 * sums[:, :1], sums], axis=1)
        counts = count - np.append(0, self._counts)[:, None]
        moments = ratio(sums.sum(axis=1, keepdims=True) - left_out, counts)
        correlation = Estimate.of(_correlation(*moments))
        narrowing = Estimate.of(1 - np.sqrt(1 - correlation.sampled**2))
        figures: dict[str, Estimate | Array] = {
            "narrowing": narrowing,
            "holder_range": widths[holder],
            "correlation": correlation,
            "amount": Estimate.of(moments[0], exact=self._amounts[holder, issuer]),
            "amount_deviation": deviation[holder, issuer],
        }
        names = np.array(self._names, dtype=object)
        index = pd.MultiIndex.from_arrays(
            [names[holder], names[issuer]], names=["holder", "issuer"]
        )
        # One that rests on a single network has an error as large as itself.
        gain = narrowing.value * widths[holder] * (abs(correlation.value) > 3 * correlation.error)
        best = np.argsort(-gain, kind="stable")[: min(np.count_nonzero(gain), MOST_ROWS)]
        return table(figures, index).iloc[best]


def _amounts(network: Network) -> Array:
    pairs = zip(network.claims[:-1], network.class_debt, strict=True)
    return np.asarray(sum(shares.toarray() * face for shares, face in pairs))


def _correlation(x: Array, xx: Array, xy: Array, y: Array, yy: Array) -> Array:
    scale = np.sqrt(np.maximum(xx - x * x, 0)) * np.sqrt(np.maximum(yy - y * y, 0))
    return np.asarray(np.clip(np.nan_to_num(ratio(xy - x * y, scale)), -1, 1))
