"""A scenario's losses, split by the line of the balance sheet on which they arrive.

What a firm's creditors and shareholders get is its outside assets and its holdings, less default
costs and fire-sale losses. So the changes in those four add up to the change in what they get.
"""

from typing import NamedTuple

import numpy as np

from crosshold.models.arrays import Array, Sparse
from crosshold.models.merton import Merton
from crosshold.models.network import Network

CHANNELS = ("own_shock", "direct_contagion", "default_costs", "fire_sales")


class Position(NamedTuple):
    """A system and its amounts at maturity, or their expectations. The first axis is free."""

    network: Network
    model: Merton
    class_loss: Array
    """Shape (rows, classes, n): face value not paid."""
    equity: Array
    deadweight: Array
    fire_sale_loss: Array


def losses_by_channel(base: Position, shocked: Position) -> dict[str, Array]:
    """Each of `CHANNELS` and their total, in today's money. A gain is negative."""
    # Shares are valued as in the base case, so that losing some is part of the shock itself.
    equity = base.model.discount * base.equity
    before, after = (_lines(position, equity) for position in (base, shocked))
    losses = {key: old - new for key, old, new in zip(CHANNELS, before, after, strict=True)}
    return losses | {"total": np.sum(list(losses.values()), axis=0)}


def _lines(position: Position, base_equity: Array) -> list[Array]:
    network, discount = position.network, position.model.discount
    *debt_held, equity_held = network.claims
    unpaid = np.sum(
        [_income(position.class_loss[:, c], m) for c, m in enumerate(debt_held)], axis=0
    )
    return [
        position.model.assets + discount * network.debt_held + _income(base_equity, equity_held),
        _income(discount * position.equity - base_equity, equity_held) - discount * unpaid,
        0 - discount * position.deadweight,
        0 - discount * position.fire_sale_loss,
    ]


def _income(paid: Array, shares: Sparse) -> Array:
    return np.asarray(paid @ shares.T)
