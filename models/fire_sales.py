"""Securities that firms hold in common, and what forced sales do to their prices."""

from collections.abc import Iterable
from copy import copy
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from crosshold.models import arrays
from crosshold.models.arrays import Array, ByFirm, Immutable, Mask, Names, Numbers, frozen
from crosshold.models.errors import InputError, listed, suggestion
from crosshold.models.limits import MAX_HOLDINGS, require_at_most

MAX_MARKETS = 1_000
MAX_EXPONENT = 3.0
MAX_LEVERAGE = 1e6
# Amounts typed to ten digits can add up to a little more than their total.
ROUNDED_EXCESS = 1e-9


class FireSales(Immutable):
    """Firms above a leverage limit sell securities, which lowers their price for every holder.

    A firm sells the same fraction of all its securities: just enough to get back to its limit, or
    everything. A market in which the amount q is sold loses the fraction `impact * q**exponent`.

    Parameters
    ----------
    securities
        Shape (n, markets): amounts at undisturbed prices, which are part of the outside assets.
        A DataFrame has firms as rows and markets as columns.
    impact, exponent
        One number, or one for each market. For the square-root law, `impact` is
        `kappa * daily volatility / sqrt(daily volume)`.
    max_leverage
        The limit on value over net worth, above 1. One number, or one for each firm.
    markets
        The markets' names; by default the labels of a pandas argument, or "0", "1", ...

    Examples
    --------
    >>> FireSales([[30, 0], [10, 20]], impact=0.01, max_leverage=33, markets=["DE", "IT"])
    <FireSales: 2 firms, 2 markets>
    """

    securities: Array
    impact: Array
    exponent: Array
    max_leverage: Array
    markets: Names
    names: Names | None
    """The firms, if the arguments were labelled or this belongs to a network."""
    _has_firm_labels: tuple[bool, bool]
    """Of the securities and of the limits: what has none follows the order of the network."""

    def __init__(
        self,
        securities: "ArrayLike | pd.DataFrame | pd.Series[Any]",
        impact: ByFirm,
        max_leverage: ByFirm,
        exponent: ByFirm = 0.5,
        *,
        markets: Iterable[object] | None = None,
    ) -> None:
        held = arrays.floats(securities, "securities")
        if held.ndim not in (1, 2) or 0 in held.shape:
            raise InputError(f"securities has shape {held.shape}. Give shape (firms, markets).")
        held = held.reshape(len(held), -1)
        require_at_most(held.shape[1], MAX_MARKETS, "markets", "Merge the smallest markets.")
        require_at_most(held.size, MAX_HOLDINGS, "amounts of securities", "Merge markets.")
        columns = arrays.labels_of(securities, 1) if isinstance(securities, pd.DataFrame) else None
        labels = (markets, columns, arrays.labels_of(impact), range(held.shape[1]))
        traded = arrays.unique_names(next(x for x in labels if x is not None), "markets")
        if columns is not None:
            held = held[:, _market_order(columns, traded, "securities")]
        elif len(traded) != held.shape[1]:
            raise InputError(
                f"securities has {held.shape[1]} columns, but the markets are {listed(traded)}. "
                "Give one row for each firm and one column for each market."
            )

        rows, limited = arrays.labels_of(securities), arrays.labels_of(max_leverage)
        holders = (rows, limited, range(len(held)))
        firms = arrays.unique_names(next(x for x in holders if x is not None), "the firms")
        if len(firms) != len(held):
            raise InputError(f"max_leverage names {len(firms)} firms, securities {len(held)}.")
        for market, amounts in zip(traded, held.T, strict=True):
            arrays.require_range(amounts, firms, f"securities in market {market!r}")
        self.__dict__.update(
            securities=frozen(np.ascontiguousarray(held)),
            impact=_per_market(impact, traded, "impact", 0, arrays.LARGEST_AMOUNT),
            exponent=_per_market(exponent, traded, "exponent", 0.01, MAX_EXPONENT),
            max_leverage=_limits(max_leverage, firms),
            markets=traded,
            names=None if rows is None and limited is None else firms,
            _has_firm_labels=(rows is not None, limited is not None),
        )

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some of the constructor's arguments changed."""
        rows, limited = self._has_firm_labels
        given = changes.get("securities", self.securities)
        if rows and arrays.labels_of(given) is None and len(given) == len(self.securities):
            changes["securities"] = pd.DataFrame(given).set_axis(list(self.names or ()))
        limits = pd.Series(self.max_leverage, self.names) if limited else self.max_leverage
        kept = {key: getattr(self, key) for key in ("securities", "impact", "exponent", "markets")}
        return type(self)(**(kept | {"max_leverage": limits} | changes))

    def aligned(self, names: Names) -> Self:
        """A copy with its firms in the order of `names`."""
        held, limits = self.securities, self.max_leverage
        if self.names is not None:
            order = arrays.order_of(self.names, names, "the fire sales")
            held = frozen(held[order]) if self._has_firm_labels[0] else held
            limits = frozen(limits[order]) if self._has_firm_labels[1] else limits
        elif len(held) != len(names):
            raise InputError(
                f"securities has {len(held)} rows, but there are {len(names)} firms. "
                "Give one row for each firm and one column for each market."
            )
        ordered = copy(self)
        ordered.__dict__.update(
            securities=held, max_leverage=limits, names=names, _has_firm_labels=(True, True)
        )
        return ordered

    def unlabelled(self) -> Self:
        """A copy whose firms follow the order of whichever network it joins."""
        numbers = self.securities, self.impact, self.max_leverage, self.exponent
        return type(self)(*numbers, markets=self.markets)

    @property
    def exposed(self) -> Mask:
        """The firms that hold securities whose price can fall."""
        return np.asarray(self.securities[:, self.impact > 0].any(axis=1))

    def loss(self, assets: Array, discount: Array) -> Array:
        """What discounts by market take from outside assets. No firm loses more than it has."""
        return np.asarray(np.minimum(discount @ self.securities.T, assets))

    def discounts(self, sold: Array) -> Array:
        """By market, when each firm sells this fraction of its securities."""
        with np.errstate(over="ignore"):
            volume = np.where(self.impact > 0, sold @ self.securities, 0)
            return np.asarray(np.minimum(self.impact * volume**self.exponent, 1))

    def require_within(self, assets: Array) -> None:
        """Refuse securities that are more than today's outside assets, of which they are part."""
        held = self.securities.sum(axis=1)
        above = np.flatnonzero(held > assets * (1 + ROUNDED_EXCESS))
        if above.size:
            names = self.names or range(len(held))
            raise InputError(
                f"The securities of {listed(names[i] for i in above)} are more than the outside "
                f"assets ({held[above[0]]:.10g} against {assets[above[0]]:.10g}). Securities are "
                "part of the outside assets: include them there, and check the unit."
            )

    def __repr__(self) -> str:
        return f"<FireSales: {len(self.securities)} firms, {len(self.markets)} markets>"


def _limits(given: Numbers, firms: Names) -> Array:
    limits = arrays.per_firm(given, firms, "max_leverage", 0, MAX_LEVERAGE)
    if (limits <= 1).any():
        raise InputError(
            f"max_leverage of firm {firms[int(limits.argmin())]!r} is {limits.min():g}. It is "
            "value over net worth, so give a number above 1: 33 for a capital of 3%."
        )
    return limits


def _market_order(labels: Iterable[object], markets: Names, what: str) -> list[int]:
    given = arrays.unique_names(labels, what)
    for name in given:
        if name not in markets:
            raise InputError(
                f"Unknown market {name!r} in {what}.{suggestion(name, markets)} "
                f"The markets are {listed(markets)}."
            )
    if missing := [name for name in markets if name not in given]:
        raise InputError(f"{what} has no entry for {listed(missing)}. Give one for every market.")
    return [given.index(name) for name in markets]


def _per_market(given: Numbers, markets: Names, what: str, low: float, high: float) -> Array:
    values, labels = arrays.floats(given, what), arrays.labels_of(given)
    if values.ndim == 0:
        values = np.full(len(markets), values)
    elif labels is not None:
        values = values[_market_order(labels, markets, what)]
    if values.shape != (len(markets),):
        raise InputError(
            f"{what} has shape {values.shape}, but there are {len(markets)} markets. "
            "Give one number, or one for each market."
        )
    for market, value in zip(markets, values, strict=True):
        arrays.number(value, f"{what} of market {market!r}", low, high)
    return frozen(values)
