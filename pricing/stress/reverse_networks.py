"""Networks along a direction in which debts grow and holdings shrink."""

import numpy as np

from crosshold.models.arrays import Array
from crosshold.models.errors import InputError, listed
from crosshold.models.limits import require_at_most
from crosshold.models.network import Network

# Every size that is tried needs a network and a solver of its own.
MAX_MOVING_FIRMS = 400
# Growing debts are followed to this multiple of the system's value, where nothing is recovered.
LARGEST_DEBT = 1e12
ROUNDING = 1e-12


class MovingNetwork:
    """`base` at size 0 and `shocked` at size 1. Holdings stop at 0."""

    def __init__(self, base: Network, shocked: Network, assets: Array) -> None:
        remedy = "Sweep the shock with cascade instead."
        what = "firms in a reverse stress test on debt or holdings"
        require_at_most(base.size, MAX_MOVING_FIRMS, what, remedy)
        terms = ("classes", "outside_recovery", "inside_recovery")
        if not all(np.array_equal(getattr(base, key), getattr(shocked, key)) for key in terms):
            raise InputError(f"it changes the debt classes or the default costs. {remedy}")
        self._base, self._held = base, _held(base)
        self._growth = shocked.class_debt - base.class_debt
        self._lost = self._held - _held(shocked)
        self._lost[np.abs(self._lost) <= ROUNDING * self._held] = 0
        gains = (self._growth < 0).any(axis=0) | (self._lost < 0).any(axis=(0, 2))
        if gains.any():
            raise InputError(
                "it lowers the debt or raises the holdings of "
                f"{listed(base.names[i] for i in np.flatnonzero(gains))}, so a firm could fail at "
                'one size and survive a larger one. Raise debt with keep = "amounts", or sweep '
                "the shock with cascade."
            )
        shrinks, grows = self._lost > 0, self._growth > 0
        worth = (assets.sum() + base.total_debt.sum()) or 1.0
        gone = self._held[shrinks] / self._lost[shrinks]
        self.end = float(np.max([0, *gone, *(LARGEST_DEBT * worth / self._growth[grows])]))
        """A size beyond which nothing changes."""

    def at(self, size: float) -> Network:
        base = self._base
        face = base.class_debt + size * self._growth
        held = self._held - size * self._lost
        held[held <= 4 * np.finfo(float).eps * self._held] = 0
        shares = held[:-1] / np.where(face > 0, face, 1)[:, None]
        return base.replace(
            debt=face.reshape(base.debt.shape),
            debt_holdings=shares if base.debt.ndim == 2 else shares[0],
            equity_holdings=held[-1],
        )


def _held(network: Network) -> Array:
    """Shape (claims, holder, issuer): face values of debt, and shares of equity."""
    held = np.array([matrix.toarray() for matrix in network.claims])
    held[:-1] *= network.class_debt[:, None]
    return held
