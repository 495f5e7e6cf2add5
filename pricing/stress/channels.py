"""A scenario's losses, split by the line of the balance sheet on which they arrive.

What a firm's creditors and shareholders get is its outside assets and its holdings, less default
costs and fire-sale losses. So the changes in those four add up to the change in what they get.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from crosshold.models.arrays import Array, Mask, Sparse
from crosshold.models.network import Network
from crosshold.pricing.prices.valuation import Valuation
from crosshold.pricing.result import firm_index
from crosshold.pricing.simulation.estimates import Estimate, Figures

CHANNELS = ("own_shock", "direct_contagion", "default_costs", "fire_sales")


class Position(NamedTuple):
    """A network and its amounts in today's money, or their prices. The first axis is free."""

    network: Network
    discount: float
    assets: Array
    class_loss: Array
    """Shape (rows, classes, n): face value not paid."""
    equity: Array
    deadweight: Array
    fire_sale_loss: Array


def losses_by_channel(base: Position, shocked: Position) -> dict[str, Array]:
    """Each of `CHANNELS` and their total, in today's money. A gain is negative."""
    # Shares are valued as in the base case, so that losing some is part of the shock itself.
    before, after = (_lines(position, base.equity) for position in (base, shocked))
    losses = {key: old - new for key, old, new in zip(CHANNELS, before, after, strict=True)}
    return losses | {"total": np.sum(list(losses.values()), axis=0)}


def expected_channels(
    base: Valuation, shocked: Valuation, reached: Mask, unseen: Array
) -> dict[str, tuple[Figures, pd.Index]]:
    """The tables of one scenario of `stress`.

    Only the firms that are `reached` can differ, and `unseen` is the least error of their totals.
    """
    simulation = shocked.simulation
    losses = losses_by_channel(_priced(base), _priced(shocked))
    is_costly = np.any([run.deadweight_loss[0] > 0 for run in (base, shocked)], axis=0)
    floors = {
        "own_shock": 0 * unseen,
        "direct_contagion": simulation.feedback.links @ unseen,
        "default_costs": unseen * is_costly,
        "fire_sales": np.maximum(base.unseen_sales, shocked.unseen_sales),
        "total": unseen,
    }
    by_firm = {
        k: Estimate.of(np.where(reached, x, 0), reached * floors[k]) for k, x in losses.items()
    }
    in_all = {
        key: Estimate.of(found.sampled.sum(axis=1, keepdims=True), np.sum(found.floor))
        for key, found in by_firm.items()
    }
    return {
        "channels": (dict(by_firm), firm_index(simulation.network)),
        "system_channels": (dict(in_all), pd.RangeIndex(1)),
    }


def _priced(valuation: Valuation) -> Position:
    simulation, law = valuation.simulation, valuation.simulation.model
    amounts = valuation.class_loss, valuation.equity, valuation.deadweight_loss
    assets = law.discount * law.forward
    if simulation.is_drawn:
        # The mean of the draws is an estimate too, which the balance sheet gives by replicate.
        paid = [valuation.riskless_debt - valuation.class_loss, valuation.equity[:, None]]
        claims = np.concatenate(paid, axis=1)
        lost = valuation.deadweight_loss + valuation.fire_sale_loss
        assets = claims.sum(axis=1) + lost - simulation.waterfall.income(claims)
    return Position(simulation.network, law.discount, assets, *amounts, valuation.fire_sale_loss)


def _lines(position: Position, base_equity: Array) -> list[Array]:
    network, discount = position.network, position.discount
    *debt_held, equity_held = network.claims
    unpaid = np.sum(
        [_income(position.class_loss[:, c], m) for c, m in enumerate(debt_held)], axis=0
    )
    return [
        position.assets + discount * network.debt_held + _income(base_equity, equity_held),
        _income(position.equity - base_equity, equity_held) - unpaid,
        0 - position.deadweight,
        0 - position.fire_sale_loss,
    ]


def _income(paid: Array, shares: Sparse) -> Array:
    return np.asarray(paid @ shares.T)
