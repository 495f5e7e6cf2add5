"""The sums behind prices and default probabilities."""

import numpy as np

from crosshold.engine.kernels.compiled import kernel_without_allocation
from crosshold.engine.kernels.lanes import maximum, minimum
from crosshold.engine.solver import BORDERLINE
from crosshold.engine.waterfall import Terms, Waterfall
from crosshold.models.arrays import Array, Indices
from crosshold.pricing.simulation.job import Block, Sums


class Payoffs:
    """Losses are summed instead of payments, so that a spread of 1e-12 keeps its digits."""

    def __init__(self, waterfall: Waterfall, is_weighted: bool) -> None:
        network = waterfall.network
        n, classes = network.size, len(network.classes)
        self._waterfall, self._terms = waterfall, waterfall.terms
        self._is_weighted = is_weighted
        self._is_simple = classes == 1 and not network.has_costs
        self.shapes: dict[str, tuple[int, ...]] = {
            "equity": (n,),
            "shortfall": (n,),
            "default": (n,),
            "count": (n + 1,),
        }
        if is_weighted:
            self.shapes |= {"default_squares": (n,), "count_squares": (n + 1,)}
        if not self._is_simple:
            self.shapes |= {"loss": (classes, n), "impaired": (classes, n), "deadweight": (n,)}

    def add(self, block: Block, sums: Sums) -> None:
        debt, paths = self._terms.floor[-1], (block.value, block.weights, block.slots)
        _add_payoffs(
            *paths, debt, sums["equity"], sums["shortfall"], sums["default"], sums["count"]
        )
        if self._is_weighted:
            squares = sums["default_squares"], sums["count_squares"]
            unused = np.zeros_like(squares[0]), np.zeros_like(squares[0])
            _add_payoffs(block.value, block.weights**2, block.slots, debt, *unused, *squares)
        if not self._is_simple:
            by_class = sums["loss"], sums["impaired"], sums["deadweight"]
            assets = self._waterfall.after_sales(block.assets, block.discount)
            _add_classes(*paths, assets, self._terms, *by_class, np.empty(len(debt)))


def with_class_sums(sums: Sums) -> Sums:
    """Fill in the sums that `Payoffs` leaves out because they equal others."""
    return {
        "loss": sums["shortfall"][:, None],
        "impaired": sums["default"][:, None],
        "deadweight": np.zeros((len(sums["weight"]), 1)),
        "default_squares": sums["default"],
        "count_squares": sums["count"],
        **sums,
    }


@kernel_without_allocation
def _add_payoffs(
    value: Array,
    weights: Array,
    slots: Indices,
    debt: Array,
    equity: Array,
    shortfall: Array,
    default: Array,
    count: Array,
) -> None:
    for s in range(len(value)):
        weight, slot, failed = weights[s], np.uint64(slots[s]), 0
        for i in range(len(debt)):
            worth = value[s, i] - debt[i]
            fails = value[s, i] < debt[i] * (1 - BORDERLINE)
            hit = weight * fails
            equity[slot, i] += weight * maximum(0.0, worth)
            shortfall[slot, i] -= hit * worth
            default[slot, i] += hit
            failed += fails
        count[slot, failed] += weight


@kernel_without_allocation
def _add_classes(
    value: Array,
    weights: Array,
    slots: Indices,
    assets: Array,
    terms: Terms,
    loss: Array,
    impaired: Array,
    deadweight: Array,
    payout: Array,
) -> None:
    floor, face, alpha, beta = (
        terms.floor,
        terms.face,
        terms.outside_recovery,
        terms.inside_recovery,
    )
    classes, n = loss.shape[1:]
    for s in range(len(value)):
        weight, slot = weights[s], np.uint64(slots[s])
        for i in range(n):
            fails = value[s, i] < floor[classes, i] * (1 - BORDERLINE)
            cost = (1 - alpha[i]) * assets[s, i] + (1 - beta[i]) * (value[s, i] - assets[s, i])
            payout[i] = value[s, i] - fails * cost
            deadweight[slot, i] += weight * fails * cost
        for c in range(classes):
            top, owed = floor[c + 1], face[c]
            for i in range(n):
                hit = weight * ((payout[i] < top[i] * (1 - BORDERLINE)) & (owed[i] > 0))
                loss[slot, c, i] += hit * minimum(top[i] - payout[i], owed[i])
                impaired[slot, c, i] += hit
