"""Value at risk and expected shortfall of outside creditors' losses at maturity.

No path is stored. A first pass finds each quantile on a logarithmic grid. A second, over the same
paths, resolves it within its bin and splits the tail by firm.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from crosshold.engine.waterfall import Waterfall
from crosshold.models.arrays import Array
from crosshold.pricing.result import firm_index
from crosshold.pricing.simulation.estimates import (
    ENOUGH_PATHS,
    Estimate,
    Figures,
    effective_paths,
    mean,
    ratio,
    table,
)
from crosshold.pricing.simulation.job import Block, Sums

BINS, SUB_BINS = 4096, 256
SMALLEST_LOSS = 1e-18  # of all that outside creditors are owed


class Quantile(NamedTuple):
    tail: float
    """1 - level."""
    low: float
    high: float
    """The quantile lies in (low, high]."""
    window: tuple[float, float]
    """Losses near enough to it to stand for it."""
    slope: float
    """How far it moves for a unit of tail probability."""


def outside_losses(waterfall: Waterfall, block: Block) -> Array:
    """Shape (paths, n): what the outside creditors of each firm lose."""
    network = waterfall.network
    unpaid = network.class_debt - waterfall.payments(block.assets, block.value)[:, :-1]
    losses: Array = np.einsum("scn,cn->sn", unpaid, network.outside_shares[:-1])
    return losses * waterfall.defaulted(block.value)


class LossHistogram:
    """Bin k holds the losses in (edges[k - 1], edges[k]]; bin 0 holds those of exactly 0."""

    def __init__(self, waterfall: Waterfall) -> None:
        network, self._waterfall = waterfall.network, waterfall
        owed = float((network.class_debt * network.outside_shares[:-1]).sum()) or 1.0
        self._edges = np.append(0, 1.001 * owed * np.geomspace(SMALLEST_LOSS, 1, BINS))
        self.shapes: dict[str, tuple[int, ...]] = dict.fromkeys(("mass", "paths"), (BINS + 1,))

    def add(self, block: Block, sums: Sums) -> None:
        bins = np.searchsorted(self._edges, outside_losses(self._waterfall, block).sum(axis=1))
        np.add.at(sums["mass"][0], bins, block.weights)
        np.add.at(sums["paths"][0], bins, 1.0)

    def quantile(self, sums: Sums, level: float) -> Quantile:
        mass, tail, edges = sums["mass"].sum(axis=0), 1 - level, self._edges
        beyond = np.append(np.cumsum(mass[:0:-1])[::-1], 0) / mass.sum()
        at = int(np.argmax(beyond <= tail))
        # The window is wide enough to hold the quantile's own uncertainty.
        width = np.clip(2 / np.sqrt(sums["paths"][:, at:].sum()), 0.15, 0.9) * min(tail, level)
        first, last = (int(np.argmax(beyond <= tail + sign * width)) for sign in (1, -1))
        below = np.append(-np.inf, edges)
        slope = float(edges[last] - edges[first]) / (2 * width)
        return Quantile(tail, below[at], edges[at], (below[first], edges[last]), slope)


class TailLosses:
    def __init__(self, waterfall: Waterfall, quantiles: Sequence[Quantile]) -> None:
        self._waterfall, self._quantiles = waterfall, quantiles
        n = waterfall.network.size
        self.shapes: dict[str, tuple[int, ...]] = {}
        for k in range(len(quantiles)):
            self.shapes |= {f"beyond {k}": (n + 2,), f"window {k}": (n,), f"bin {k}": (2, SUB_BINS)}

    def add(self, block: Block, sums: Sums) -> None:
        by_firm = outside_losses(self._waterfall, block)
        total = by_firm.sum(axis=1)
        for k, (_, low, high, window, _) in enumerate(self._quantiles):
            counted = np.column_stack([np.ones(len(total)), block.weights, by_firm])
            block.add_weighted(sums[f"beyond {k}"], counted * (total > high)[:, None])
            is_near = (total > window[0]) & (total <= window[1])
            block.add_weighted(sums[f"window {k}"], by_firm * is_near[:, None])
            if high > 0:
                inside = (total > low) & (total <= high)
                depth = ((high - total[inside]) / (high - low) * (SUB_BINS - 1)).astype(np.int64)
                np.add.at(sums[f"bin {k}"][0, 0], depth, block.weights[inside])
                np.add.at(sums[f"bin {k}"][0, 1], depth, (block.weights * total)[inside])

    def tables(self, sums: Sums, levels: Sequence[float]) -> dict[str, pd.DataFrame]:
        names = firm_index(self._waterfall.network)
        totals, parts = [], {}
        for k, level in enumerate(levels):
            at_risk, shortfall, support = self._contributions(sums, k)
            # Even Sobol replicates that agree exactly are each off by up to a path.
            one_path = self._quantiles[k].slope * (1 - level) / max(support, 1)
            rounding = one_path * np.sqrt(min(len(sums["weight"]), 32) / 6)
            row: Figures = {
                "value_at_risk": Estimate.of(at_risk.sum(axis=1), rounding),
                "expected_shortfall": Estimate.of(shortfall.sum(axis=1)),
                "effective_paths": np.array(support),
            }
            totals.append(table(row, pd.Index([level], name="level")))
            by_firm = {"value_at_risk": at_risk, "expected_shortfall": shortfall}
            parts[level] = table({key: Estimate.of(x) for key, x in by_firm.items()}, names)
        return {
            "tail": pd.concat(totals),
            "contributions": pd.concat(parts, names=["level"]),
        }

    def _contributions(self, sums: Sums, k: int) -> tuple[Array, Array, float]:
        """Euler contributions as jackknives by firm, and the effective paths in the tail."""
        quantile, weight, counted = self._quantiles[k], sums["weight"], sums[f"beyond {k}"]
        beyond = mean(counted, weight)
        chance, lost = beyond[:, :1], beyond[:, 2:]
        mass, amount = sums[f"bin {k}"].sum(axis=0) / weight.sum()
        reached = np.flatnonzero((mass > 0) & (chance[0] + np.cumsum(mass) > quantile.tail))
        occupied = np.flatnonzero(mass)
        depth = reached[0] if reached.size else occupied[-1] if occupied.size else 0
        # The mean of a sub-bin is exact where the loss has an atom.
        value = amount[depth] / mass[depth] if occupied.size else 0.0
        window = mean(sums[f"window {k}"], weight)
        shares = ratio(window, window.sum(axis=1, keepdims=True))
        shares = np.where(np.isnan(shares), np.nan_to_num(shares[0]), shares)
        at_risk = shares * (value + quantile.slope * (chance - chance[0]))
        # Rockafellar and Uryasev's form, which a small error in the quantile does not move.
        excess = (amount[:depth] - value * mass[:depth]).sum()
        shortfall = (lost + shares * (value * (quantile.tail - chance) + excess)) / quantile.tail
        support = float(effective_paths(counted[:, 0], counted[:, 1]))
        return at_risk, shortfall, support


def tail_cautions(tail: pd.DataFrame) -> list[str]:
    thin = (tail["effective_paths"] < ENOUGH_PATHS) & (
        (tail["effective_paths"] > 0) | (tail["value_at_risk_se"] > 0)
    )
    return [
        f"Too few effective paths (under {ENOUGH_PATHS}) lie beyond the value at risk at level "
        f"{level:g}. Use more paths, or sampler 'importance'."
        for level in tail.index[thin]
    ]
