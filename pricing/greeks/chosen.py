"""Pathwise derivatives by a few firms' assets and volatility, with no matrix by pair of firms.

A unit added to a firm's value goes to the holders of its tranche, and on from there. Eight moved
firms travel together, one in each lane.
"""

import math

import numpy as np

from crosshold.engine.kernels.compiled import kernel_without_allocation
from crosshold.engine.kernels.lanes import (
    LANES,
    item,
    load,
    multiply_add,
    splat,
    store,
    total,
    zeros,
)
from crosshold.engine.waterfall import Compressed, Waterfall, compressed
from crosshold.models.arrays import Array, Indices, Mask
from crosshold.models.errors import ConvergenceError
from crosshold.models.merton import Merton
from crosshold.pricing.simulation.estimates import Jackknife, means
from crosshold.pricing.simulation.job import Block, Sums

# A unit is followed until a sweep over all firms passes on no more than this.
LEFT_OVER, MOST_SWEEPS = 1e-9, 50_000


class ChosenPathwise:
    """Fills the same sums as `Pathwise`, for the moved firms only."""

    def __init__(
        self, waterfall: Waterfall, model: Merton, reference: Indices, moved: Indices
    ) -> None:
        self._waterfall, self._reference, self._moved = waterfall, reference, moved
        self._holders, self._model = compressed(waterfall.holdings.tocsc()), model
        self._growth = model.replace(assets=np.ones(model.size))
        self.undefined: Mask = np.zeros(model.size, dtype=bool)
        self.shapes: dict[str, tuple[int, ...]] = dict.fromkeys(
            ("delta", "vega"), (len(waterfall.network.claims) + 1, model.size, len(moved))
        )

    def add(self, block: Block, sums: Sums) -> None:
        model, moved = self._model, self._moved
        growth = self._growth.at_maturity(block.shocks, None, block.extras)
        by_assets = growth.take(moved, axis=1) * block.weights[:, None]
        stretch = math.sqrt(model.maturity) * (block.shocks - model.deviation).take(moved, axis=1)
        tranches = self._waterfall.tranches(block.assets, block.value)
        waiting, received = zeros(2, model.size, LANES)
        endless = _add_paths(
            *(tranches, self._reference, self._holders, moved, block.slots, by_assets),
            *(by_assets * model.assets[moved] * stretch, waiting, received),
            *(sums["delta"], sums["vega"]),
        )
        if endless >= 0:
            raise ConvergenceError(
                f"The Greeks of firm {self._waterfall.network.names[endless]!r} are unbounded or "
                "nearly so, since its group passes on all that it receives. Give it an outside "
                "creditor."
            )

    def jackknives(self, sums: Sums) -> tuple[Jackknife, Jackknife]:
        return means(sums, "delta"), means(sums, "vega")


@kernel_without_allocation
def _add_paths(
    tranches: Indices,
    reference: Indices,
    holders: Compressed,
    moved: Indices,
    slots: Indices,
    by_assets: Array,
    by_volatility: Array,
    waiting: Array,
    received: Array,
    delta: Array,
    vega: Array,
) -> int:
    """Return -1, or a firm round which a unit keeps going."""
    paths, n = tranches.shape
    for s in range(paths):
        others = 0
        for i in range(n):
            others += tranches[s, i] != reference[i]
        for first in range(0, len(moved) if others else 0, LANES):
            count = min(LANES, len(moved) - first)
            for k in range(count):
                waiting[moved[first + k], k] = 1.0
            endless = _pass_on(tranches[s], holders, waiting, received)
            if endless >= 0:
                return endless
            for i in range(n):
                for k in range(count if tranches[s, i] != reference[i] else 0):
                    slope, j = received[i, k] + waiting[i, k], first + k
                    delta[slots[s], tranches[s, i], i, j] += slope * by_assets[s, j]
                    vega[slots[s], tranches[s, i], i, j] += slope * by_volatility[s, j]
                store(waiting, i * LANES, splat(0.0))
                store(received, i * LANES, splat(0.0))
    return -1


@kernel_without_allocation
def _pass_on(tranches: Indices, holders: Compressed, waiting: Array, received: Array) -> int:
    n, busiest = len(tranches), 0
    for _ in range(MOST_SWEEPS):
        passed, most = 0.0, 0.0
        for j in range(n):
            amount = load(waiting, j * LANES)
            # All that is skipped adds up to less than is left over.
            size = total(amount)
            if size < LEFT_OVER / (2 * n):
                continue
            passed += size
            if size > most:
                most, busiest = size, j
            store(waiting, j * LANES, splat(0.0))
            store(received, j * LANES, load(received, j * LANES) + amount)
            column = tranches[j] * n + j
            for entry in range(holders.starts[column], holders.starts[column + 1]):
                at, share = item(holders.places, entry) * LANES, item(holders.shares, entry)
                store(waiting, at, multiply_add(splat(share), amount, load(waiting, at)))
        if passed <= LEFT_OVER:
            return -1
    return busiest
