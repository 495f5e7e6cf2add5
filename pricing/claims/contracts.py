"""Ready payoffs. Each is held outside the system, so it changes nothing that the firms pay."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass, fields
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from crosshold.engine.clearing import Equilibrium
from crosshold.models import arrays
from crosshold.models.arrays import LARGEST_AMOUNT, Array, ByFirm, Indices
from crosshold.models.errors import InputError, listed, unknown
from crosshold.models.network import Network
from crosshold.pricing.capital.rule import ByFirmOrColumn, fractions

# From outside assets of shape (paths, n) and their equilibrium to one amount a path, at maturity.
Payoff: TypeAlias = Callable[[Array, Equilibrium], ArrayLike]


@dataclass(frozen=True)
class Contract(ABC):
    """Terms that become a payoff once the network is known."""

    @abstractmethod
    def on(self, network: Network) -> Payoff:
        """The function `f(assets, equilibrium)`, after checking the terms against the network."""

    def __str__(self) -> str:
        terms = ((field, getattr(self, field.name)) for field in fields(self))
        stated = (f"{f.name} {_in_words(x)}" for f, x in terms if x is not None)
        return f"{type(self).__name__}: {', '.join(stated)}".replace("debt_class", "class")


@dataclass(frozen=True)
class Protection(Contract):
    """Pays what `notional` of a firm's debt loses, or `notional * (1 - recovery)` if it defaults.

    >>> from crosshold import Merton, price_payoffs
    >>> network, model = Network([1, 1], names=["A", "B"]), Merton([1.2, 1.2], 0.2)
    >>> result = price_payoffs(network, model, {"A": Protection("A", 100, recovery=0.4)})
    >>> round(float(result.payoffs.loc["A", "price"]))
    13
    """

    firm: object
    notional: float = 1.0
    _: KW_ONLY
    recovery: float | None = None
    debt_class: str | None = None

    def on(self, network: Network) -> Payoff:
        terms = KthToDefault(
            1, [self.firm], self.notional, recovery=self.recovery, debt_class=self.debt_class
        )
        return terms.on(network)


@dataclass(frozen=True)
class KthToDefault(Contract):
    """Protection that pays if at least `k` of `firms` default; by default, of all that have debt.

    All defaults fall on one date, so the k-th is the one with the k-th largest loss per unit of
    debt. With a fixed `recovery` the order plays no part.
    """

    k: int = 1
    firms: Iterable[object] | None = None
    notional: float = 1.0
    _: KW_ONLY
    recovery: float | None = None
    debt_class: str | None = None

    def on(self, network: Network) -> Payoff:
        debt = _Debt.of(network, self.firms, self.debt_class)
        k = arrays.whole_number(self.k, "k", 1, len(debt.firms))
        notional = _amount(self.notional, "notional")
        fixed = None if self.recovery is None else arrays.number(self.recovery, "recovery", 0, 1)

        def pays(assets: Array, equilibrium: Equilibrium) -> Array:
            if fixed is None:
                lost = debt.part_lost(equilibrium)
            else:
                lost = np.where(equilibrium.defaulted[..., debt.firms], 1 - fixed, 0.0)
            return notional * np.partition(lost, -k, axis=-1)[..., -k]

        return pays


@dataclass(frozen=True)
class Tranche(Contract):
    """The slice of a debt portfolio that bears its losses from `attachment` to `detachment`.

    Both are fractions of the portfolio's face value, and the tranche pays what is left of its own.
    `portfolio` gives face amounts by firm; by default it is all debt held outside the system.
    """

    attachment: float
    detachment: float
    portfolio: "ByFirm | None" = None
    _: KW_ONLY
    debt_class: str | None = None

    def on(self, network: Network) -> Payoff:
        low = arrays.number(self.attachment, "attachment", 0, 1)
        high = arrays.number(self.detachment, "detachment", 0, 1)
        if low >= high:
            raise InputError(f"attachment is {low:g}. Give less than the detachment, {high:g}.")
        if self.portfolio is None:
            debt = _Debt.of(network, None, self.debt_class)
            shares = debt.outside
        else:
            held = _amounts_held(self.portfolio, network)
            debt = _Debt.of(network, [network.names[i] for i in held.nonzero()[0]], self.debt_class)
            shares = np.broadcast_to(held[debt.firms] / debt.face.sum(axis=0), debt.face.shape)
        face = float((shares * debt.face).sum())
        if face == 0:
            raise InputError("No such debt is held outside the system. Give a portfolio.")

        def pays(assets: Array, equilibrium: Equilibrium) -> Array:
            lost = (shares * debt.lost(equilibrium)).sum(axis=(-2, -1))
            return np.asarray(high * face - np.clip(lost, low * face, high * face))

        return pays


@dataclass(frozen=True)
class Call(Contract):
    """A European call on a `share` of a firm's equity. `strike` is for all of its equity."""

    firm: object
    strike: float
    share: float = 1.0

    def on(self, network: Network) -> Payoff:
        return _option(self, network, 1)


@dataclass(frozen=True)
class Put(Contract):
    """A European put on a `share` of a firm's equity. `strike` is for all of its equity."""

    firm: object
    strike: float
    share: float = 1.0

    def on(self, network: Network) -> Payoff:
        return _option(self, network, -1)


@dataclass(frozen=True)
class Guarantee(Contract):
    """Makes good what creditors outside the system lose on the debt of `firms`, by default all.

    For deposit insurance, give the `debt_class` of deposits and the `share` of them that is
    insured: one number, one for each firm, or a column's name. `limit` caps the whole payment.
    """

    firms: Iterable[object] | None = None
    _: KW_ONLY
    debt_class: str | None = None
    share: ByFirmOrColumn = 1.0
    limit: float | None = None

    def on(self, network: Network) -> Payoff:
        debt = _Debt.of(network, self.firms, self.debt_class)
        covered = debt.outside * fractions(network, self.share, "share", 1)[debt.firms]
        limit = np.inf if self.limit is None else _amount(self.limit, "limit")

        def pays(assets: Array, equilibrium: Equilibrium) -> Array:
            lost = (covered * debt.lost(equilibrium)).sum(axis=(-2, -1))
            return np.asarray(np.minimum(lost, limit))

        return pays


@dataclass(frozen=True, eq=False)
class _Debt:
    """Some classes of some firms' debt. Arrays have shape (classes, firms)."""

    firms: Indices
    ranks: slice
    face: Array
    outside: Array
    """The share that is held outside the system."""

    @classmethod
    def of(cls, network: Network, firms: Iterable[object] | None, rank: str | None) -> "_Debt":
        ranks, kind = slice(len(network.classes)), "debt"
        if rank is not None:
            if arrays.name_of(rank) not in network.classes:
                raise unknown("debt class", rank, network.classes)
            first = network.classes.index(arrays.name_of(rank))
            ranks, kind = slice(first, first + 1), f"debt of class {rank!r}"
        face = network.class_debt[ranks]
        if firms is None:
            places = np.flatnonzero(face.any(axis=0))
        else:
            names = arrays.unique_names([firms] if isinstance(firms, str) else firms, "firms")
            places = arrays.positions(names, network.names, "its terms")
        if not places.size:
            raise InputError(f"It covers no {kind}. Name at least one firm that has some.")
        if (free := places[~face[:, places].any(axis=0)]).size:
            names = tuple(network.names[i] for i in free)
            raise InputError(f"There is no {kind} at {listed(names)}. Name firms that have some.")
        return cls(places, ranks, face[:, places], network.outside_shares[ranks][:, places])

    def lost(self, equilibrium: Equilibrium) -> Array:
        return self.face - equilibrium.class_debt[..., self.ranks, self.firms]

    def part_lost(self, equilibrium: Equilibrium) -> Array:
        return np.asarray(self.lost(equilibrium).sum(axis=-2) / self.face.sum(axis=0))


def _option(terms: Call | Put, network: Network, side: int) -> Payoff:
    firm = int(arrays.positions([terms.firm], network.names, "its terms")[0])
    strike, share = _amount(terms.strike, "strike"), arrays.number(terms.share, "share", 0, 1)

    def pays(assets: Array, equilibrium: Equilibrium) -> Array:
        return share * np.maximum(side * (equilibrium.equity[..., firm] - strike), 0)

    return pays


def _amount(value: float, what: str) -> float:
    return arrays.number(value, what, 0, LARGEST_AMOUNT)


def _amounts_held(portfolio: ByFirm, network: Network) -> Array:
    """Firms that a labelled portfolio leaves out are not in it."""
    if (labels := arrays.labels_of(portfolio)) is None:
        return arrays.per_firm(portfolio, network.names, "portfolio")
    names, held = arrays.unique_names(labels, "portfolio"), np.zeros(network.size)
    places = arrays.positions(names, network.names, "portfolio")
    held[places] = arrays.per_firm(portfolio, names, "portfolio")
    return held


def _in_words(term: object) -> str:
    if isinstance(term, int | float):
        return f"{term:,.10g}"
    if isinstance(term, Iterable) and not isinstance(term, str):
        labels = arrays.labels_of(term)
        return listed(term) if labels is None else f"by firm ({listed(labels)})"
    return repr(str(term))
