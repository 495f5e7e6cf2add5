"""Networks along a direction in which debts grow, holdings shrink and fire sales get worse."""

import numpy as np

from crosshold.models.arrays import Array
from crosshold.models.errors import InputError, listed
from crosshold.models.fire_sales import FireSales
from crosshold.models.limits import require_at_most
from crosshold.models.network import Network
from crosshold.pricing.stress.scenarios.markets import repriced

# Every size that is tried needs a network and a solver of its own.
MAX_MOVING_FIRMS = 400
# Growing debts are followed to this multiple of the system's value, where nothing is recovered.
LARGEST_DEBT = 1e12
ROUNDING = 1e-12
# A falling leverage limit stops here, where every firm with debt sells everything.
LOWEST_LIMIT = 1 + 1e-9


class MovingNetwork:
    """`base` at size 0 and `shocked` at size 1. Holdings stop at 0."""

    def __init__(self, base: Network, shocked: Network, assets: Array) -> None:
        remedy = "Sweep the shock with cascade instead."
        what = "firms in a reverse stress test on debt, holdings or fire sales"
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
        self.sales = None
        if base.fire_sales or shocked.fire_sales:
            self.sales = MovingSales(base.fire_sales, shocked.fire_sales)
            self.end = max(self.end, self.sales.end)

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
            fire_sales=self.sales and self.sales.at(size),
        )


class MovingSales:
    """Prices fall to 0, limits to 1, and impact grows until any sale takes the whole price."""

    def __init__(self, base: FireSales | None, shocked: FireSales | None) -> None:
        remedy = "Sweep the shock with cascade instead."
        if not (base and shocked and base.markets == shocked.markets):
            raise InputError(f"it adds or removes fire sales or markets. {remedy}")
        held = base.securities.sum(axis=0)
        price = np.divide(shocked.securities.sum(axis=0), held, np.ones(len(held)), where=held > 0)
        expected = repriced(base, price)
        is_repriced = np.allclose(shocked.securities, expected.securities, ROUNDING, 0)
        if not is_repriced or (shocked.exponent != base.exponent).any():
            raise InputError(f"it changes who holds securities, or the exponent. {remedy}")
        self._base, self._fall = base, 1 - price
        # Impact for the securities as they were priced before.
        self._growth = shocked.impact * np.where(price > 0, price, 1) ** base.exponent - base.impact
        self._growth[np.abs(self._growth) <= ROUNDING * base.impact] = 0
        self._cut = base.max_leverage - shocked.max_leverage
        if min(self._fall.min(), self._growth.min(), self._cut.min()) < 0:
            raise InputError(
                "it raises a price or a leverage limit, or lowers an impact, so a firm could fail "
                f"at one size and survive a larger one. {remedy}"
            )
        self._most = np.maximum(
            LARGEST_DEBT / np.where(held > 0, held, 1) ** base.exponent, base.impact
        )
        rooms = (np.ones(len(held)), self._most - base.impact, base.max_leverage - 1)
        moves = zip(rooms, (self._fall, self._growth, self._cut), strict=True)
        self.end = max(float((room[by > 0] / by[by > 0]).max(initial=0)) for room, by in moves)

    def at(self, size: float) -> FireSales:
        base = self._base
        worse = base.replace(
            impact=np.minimum(base.impact + size * self._growth, self._most),
            max_leverage=np.maximum(base.max_leverage - size * self._cut, LOWEST_LIMIT),
        )
        return repriced(worse, np.maximum(1 - size * self._fall, 0))

    def asset_loss(self, sizes: Array) -> Array:
        """Shape (sizes, n): what the fall of prices takes from outside assets."""
        return np.asarray(np.minimum(sizes[:, None] * self._fall, 1) @ self._base.securities.T)


def _held(network: Network) -> Array:
    """Shape (claims, holder, issuer): face values of debt, and shares of equity."""
    held = np.array([matrix.toarray() for matrix in network.claims])
    held[:-1] *= network.class_debt[:, None]
    return held
