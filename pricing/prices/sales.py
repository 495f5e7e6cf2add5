"""The sums behind expected discounts and fire-sale losses."""

import numpy as np

from crosshold.engine.kernels.compiled import kernel
from crosshold.engine.sales.selling import CONVERGED, Market
from crosshold.engine.solver import BORDERLINE
from crosshold.models.arrays import Array, Indices
from crosshold.pricing.simulation.estimates import effective_paths
from crosshold.pricing.simulation.job import Block, Sums
from crosshold.pricing.simulation.run import Simulation


class Sales:
    def __init__(self, market: Market, firms: int) -> None:
        self._market = market
        self.shapes: dict[str, tuple[int, ...]] = {
            **dict.fromkeys(("fire_sale_loss", "seller", "seller_squares"), (firms,)),
            "discount": (len(market.impact),),
            "not_converged": (),
        }

    def add(self, block: Block, sums: Sums) -> None:
        _add_sales(
            *(block.assets, block.value, block.discount, block.weights, block.slots, self._market),
            *(sums["fire_sale_loss"], sums["seller"], sums["seller_squares"], sums["discount"]),
        )
        sums["not_converged"][0] += (block.discount_error > CONVERGED).sum()


def unseen_chance(simulation: Simulation, sums: Sums) -> float:
    """The probability that one more path with a sale could stand for.

    A sampler that seeks out such paths gives them far less than its largest weight.
    """
    most, market = simulation.unseen / 2 * simulation.has_risk, simulation.feedback.market
    if market is None or not simulation.is_conditional or not sums["seller"].any():
        return most
    levels = market.limit[: simulation.network.size] - simulation.conditional.usual_income
    seen = sums["seller"].sum(axis=0) / sums["drawn"].sum()
    chances = np.maximum(seen, simulation.model.chance_below(levels))
    support = effective_paths(sums["seller"], sums["seller_squares"])
    return min(most, 1.5 * float((chances / np.maximum(support, 1)).max()))


def sales_cautions(sums: Sums) -> list[str]:
    if not (count := int(sums["not_converged"].sum()) if "not_converged" in sums else 0):
        return []
    return [
        f"Fire sales did not converge on {count:,} paths, which are on the edge of a spiral of "
        "sales to within rounding. Lower bounds on their discounts were used."
    ]


@kernel
def _add_sales(
    assets: Array,
    value: Array,
    discount: Array,
    weights: Array,
    slots: Indices,
    market: Market,
    loss: Array,
    seller: Array,
    squares: Array,
    by_market: Array,
) -> None:
    n = assets.shape[1]
    lost = np.empty(n)
    for s in range(len(assets)):
        if not discount[s].any():
            continue
        weight, slot = weights[s], np.uint64(slots[s])
        lost[:] = 0.0
        for k in range(discount.shape[1]):
            held, fall = market.by_market[k], discount[s, k]
            by_market[slot, k] += weight * fall
            for i in range(n):
                lost[i] += held[i] * fall
        for i in range(n):
            hit = weight * (value[s, i] < market.limit[i] * (1 - BORDERLINE))
            loss[slot, i] += weight * min(lost[i], assets[s, i])
            seller[slot, i] += hit
            squares[slot, i] += hit * weight
