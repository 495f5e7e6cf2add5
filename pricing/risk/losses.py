"""What outside creditors lose at maturity: on each path, and as a histogram."""

import math
from typing import NamedTuple

import numpy as np

from crosshold.engine.kernels.compiled import kernel_without_allocation
from crosshold.engine.solver import BORDERLINE
from crosshold.engine.waterfall import Waterfall
from crosshold.models.arrays import Array, Indices
from crosshold.pricing.simulation.job import KEPT, POOLED, Block, Sums

BINS = 4096
SMALLEST_LOSS = 1e-18  # of all that outside creditors are owed
HISTOGRAM = POOLED + "losses"
# Columns of `OutsideLosses.above`. The losses by firm follow.
SLOT, WEIGHT, TOTAL, BY_FIRM = range(4)


class Quantile(NamedTuple):
    tail: float
    """1 - level."""
    low: float
    high: float
    """The quantile lies in (low, high]."""
    window: tuple[float, float]
    """Losses near enough to it to stand for it."""


class OutsideLosses:
    def __init__(self, waterfall: Waterfall) -> None:
        self.waterfall = waterfall
        self._outside = waterfall.network.outside_shares[:-1].copy()

    def totals(self, block: Block) -> Array:
        totals, terms = np.zeros(len(block.value)), self.waterfall.terms
        payout = self._payout(block, slice(None))
        _add_totals(block.value, payout, terms.floor, terms.face, self._outside, totals)
        return totals

    def above(self, threshold: float, block: Block, totals: Array) -> Array:
        """One row for each path whose total is above the threshold."""
        rows, terms = np.flatnonzero(totals > threshold), self.waterfall.terms
        unpaid = np.clip(terms.floor[1:] - self._payout(block, rows)[:, None], 0, terms.face[:-1])
        by_firm = np.einsum("scn,cn->sn", unpaid, self._outside)
        by_firm *= self.waterfall.defaulted(block.value[rows])
        return np.column_stack([block.slots[rows], block.weights[rows], totals[rows], by_firm])

    def _payout(self, block: Block, rows: Indices | slice) -> Array:
        if not self.waterfall.network.has_costs:
            return block.value[rows]
        assets = self.waterfall.after_sales(block.assets[rows], block.discount[rows])
        return self.waterfall.payout(assets, block.value[rows])


class LossHistogram:
    """Bin k holds the losses in (edges[k - 1], edges[k]]; bin 0 holds those of exactly 0.

    Paths that lose more than `threshold` are `KEPT` too.
    """

    def __init__(self, waterfall: Waterfall, threshold: float = math.inf) -> None:
        network, self._losses = waterfall.network, OutsideLosses(waterfall)
        owed = float((network.class_debt * network.outside_shares[:-1]).sum()) or 1.0
        self._edges = np.append(0, 1.001 * owed * SMALLEST_LOSS ** np.linspace(1, 0, BINS))
        self._threshold = threshold
        self.shapes: dict[str, tuple[int, ...]] = {HISTOGRAM: (2, BINS + 1)}

    def add(self, block: Block, sums: Sums) -> None:
        totals = self._losses.totals(block)
        _add_to_bins(totals, block.weights, self._edges, sums[HISTOGRAM][0])
        if totals.max() > self._threshold:
            sums[f"{KEPT}{len(sums)}"] = self._losses.above(self._threshold, block, totals)

    def located(self, sums: Sums) -> "Losses":
        mass, paths = sums[HISTOGRAM][0]
        beyond = np.append(np.cumsum(mass[:0:-1])[::-1], 0) / mass.sum()
        return Losses(self._edges, beyond, paths)


class Losses(NamedTuple):
    """The distribution of the total, on the grid."""

    edges: Array
    beyond: Array
    """The probability of a loss above each edge."""
    paths: Array

    def quantile(self, level: float) -> Quantile:
        tail, edges, beyond = 1 - level, self.edges, self.beyond
        at = int(np.argmax(beyond <= tail))
        # The window is wide enough to hold the quantile's own uncertainty.
        width = window_width(level, self.paths[at:].sum())
        first, last = (int(np.argmax(beyond <= tail + sign * width)) for sign in (1, -1))
        below = np.append(-np.inf, edges)
        return Quantile(tail, below[at], edges[at], (below[first], edges[last]))

    def span(self, tail: float, error: float) -> float:
        """The error of a quantile whose probability has this one. It reaches across a jump."""
        losses = []
        for wanted in np.maximum(tail + error * np.array([0, -2, 2, -4, 4]), 0):
            at = int(np.argmax(self.beyond <= wanted))
            ends = [at, max(at - 1, 0)]
            losses.append(np.interp(wanted, self.beyond[ends], self.edges[ends]))
        return float((np.abs(np.array(losses[1:]) - losses[0]) / [2, 2, 3.5, 3.5]).max())


def window_width(level: float, paths_in_tail: float) -> float:
    """As a probability, on each side of the quantile."""
    return float(np.clip(2 / np.sqrt(paths_in_tail), 0.15, 0.9) * min(1 - level, level))


@kernel_without_allocation
def _add_totals(
    value: Array, payout: Array, floor: Array, face: Array, outside: Array, totals: Array
) -> None:
    classes, n = outside.shape
    for c in range(classes):
        for s in range(len(value)):
            total = totals[s]
            for i in range(n):
                share = outside[c, i] * (value[s, i] < floor[classes, i] * (1 - BORDERLINE))
                total += share * min(max(floor[c + 1, i] - payout[s, i], 0.0), face[c, i])
            totals[s] = total


@kernel_without_allocation
def _add_to_bins(totals: Array, weights: Array, edges: Array, sums: Array) -> None:
    per_log = (BINS - 1) / -math.log(SMALLEST_LOSS)
    for s in range(len(totals)):
        k = 0
        if totals[s] > 0:
            k = int(min(max(per_log * math.log(totals[s] / edges[1]), 0.0), BINS - 1)) + 1
            k += (k < BINS) & (edges[k] < totals[s])
        sums[0, k] += weights[s]
        sums[1, k] += 1
