"""Who owes what, and who holds whose debt and equity."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse

from crosshold.models import arrays, holdings
from crosshold.models.arrays import (
    Array,
    ByFirm,
    ByPair,
    Immutable,
    Names,
    Numbers,
    RowsByFirm,
    Sparse,
    frozen,
)
from crosshold.models.errors import InputError, listed
from crosshold.models.fire_sales import FireSales
from crosshold.models.from_data.totals import LEFT_OUT, NOT_OBSERVED, Totals
from crosshold.models.limits import MAX_CLASSES, MAX_FIRMS, require_at_most

# How the note begins that carries a network's unit into its results.
UNIT_NOTE = "The unit of all amounts is "


class Network(Immutable):
    """Firms, their debts, and their holdings of each other's debt and equity.

    Parameters
    ----------
    debt
        Face value due at maturity to all creditors: shape (n,), or (classes, n) with the most
        senior class first.
    debt_holdings, equity_holdings
        `holdings[i, j]` is the share of firm j's debt (equity) that firm i holds. With classes,
        `debt_holdings` has one matrix for each. Lists, arrays, scipy.sparse or pandas objects,
        which are aligned by label. None means no holdings.
    names
        The firms' names; by default the labels of a pandas argument, or "0", "1", ...
    outside_recovery, inside_recovery
        The fractions of its outside assets and of its holdings that a defaulted firm pays out
        (Rogers and Veraart). One number, or one for each firm.
    fire_sales
        Securities that the firms hold in common and may be forced to sell.
    capital_ratio, risk_weights
        The least net worth that each firm must have for a unit of risk-weighted assets, and the
        mean risk weight of its assets. They change no payment, but analyses report breaches.
    classes
        Names of the debt classes; by default "1", "2", ...
    attributes
        Further columns by firm, such as a country, for stress scenarios to use.
    unit
        The unit of all amounts, such as "EUR million". Reports show it, and nothing is converted.
    assumptions
        Sentences on how the network was derived from data; results carry them into reports.
    accrual
        If `debt` was accrued from book values, the factor by which it grew. A shock of the rate or
        the maturity then warns unless it says whether to `accrue` again.
    totals
        What `load` reconstructed the debt holdings from, kept for `sample_networks`.

    Examples
    --------
    >>> network = Network([1, 2], debt_holdings=[[0, 0.5], [0.2, 0]], names=["A", "B"])
    >>> network.size, network.total_debt.tolist()
    (2, [1.0, 2.0])
    """

    names: Names
    classes: Names
    debt: Array
    class_debt: Array
    """Face values, always of shape (classes, n)."""
    total_debt: Array
    claims: tuple[Sparse, ...]
    """Holdings of each debt class and then of equity, without those of debt that is zero."""
    outside_recovery: Array
    inside_recovery: Array
    fire_sales: FireSales | None = None
    capital_ratio: Array | None = None
    risk_weights: Array | None = None
    closed_group: Names
    """Firms that each have some claim held wholly among them: equilibria may then be many."""
    is_sparse: bool
    unit: str = ""
    assumptions: tuple[str, ...]
    accrual: float | None
    totals: Totals | None = None
    _holdings: tuple[Sparse, ...]
    _attributes: pd.DataFrame

    def __init__(
        self,
        debt: RowsByFirm,
        debt_holdings: "ByPair | Sequence[ByPair | None] | None" = None,
        equity_holdings: "ByPair | None" = None,
        names: Iterable[object] | None = None,
        *,
        outside_recovery: ByFirm = 1.0,
        inside_recovery: ByFirm = 1.0,
        fire_sales: FireSales | None = None,
        capital_ratio: "ByFirm | None" = None,
        risk_weights: "ByFirm | None" = None,
        classes: Iterable[object] | None = None,
        attributes: pd.DataFrame | None = None,
        unit: str = "",
        assumptions: Iterable[str] = (),
        accrual: float | None = None,
        totals: Totals | None = None,
    ) -> None:
        rows: list[Numbers] = list(debt) if isinstance(debt, list | tuple) else []
        layered = bool(rows) and isinstance(rows[0], pd.Series)
        shape = arrays.floats(debt, "debt").shape
        if len(shape) not in (1, 2) or 0 in shape:
            raise InputError(f"debt has shape {shape}. Give shape (n,) or (classes, n), n >= 1.")
        require_at_most(shape[-1], MAX_FIRMS, "firms", "Merge the smallest firms.")
        count = shape[0] if len(shape) == 2 else 1
        require_at_most(count, MAX_CLASSES, "debt classes", "debt has shape (classes, firms).")
        given = [*_one_for_each_class(debt_holdings, count, len(shape) == 2), equity_holdings]
        if not isinstance(fire_sales, FireSales | None):
            raise InputError(
                f"fire_sales is a {type(fire_sales).__name__}. Give a crosshold.FireSales."
            )
        sellers = dict.fromkeys(fire_sales.names) if fire_sales and fire_sales.names else None
        firms = _firm_names(names, [rows[0] if layered else debt, *given, sellers], shape[-1])
        if layered:
            face = np.array([arrays.aligned(row, firms, "debt") for row in rows])
        else:
            face = arrays.aligned(debt, firms, "debt")
        arrays.require_range(face, firms, "debt")
        if classes is None and isinstance(debt, pd.DataFrame):
            classes = arrays.labels_of(debt)
        ranks = arrays.unique_names(range(1, count + 1) if classes is None else classes, "classes")
        if len(ranks) != count:
            raise InputError(f"classes has {len(ranks)} names, but debt has {count} classes.")

        matrices = [holdings.share_matrix(m, firms, "debt_holdings", "debt") for m in given[:-1]]
        for matrix in matrices:
            holdings.require_no_own_debt(matrix, firms)
        equity = holdings.share_matrix(equity_holdings, firms, "equity_holdings", "equity")
        unbounded = np.flatnonzero(holdings.closed_group([equity]))
        if unbounded.size:
            raise InputError(
                f"The equity of {listed(firms[i] for i in unbounded)} is held wholly inside that "
                "group, so its value is unbounded. Give one of them an outside shareholder."
            )
        class_debt = frozen(face).reshape(count, -1)
        issued = zip(matrices, np.sign(class_debt), strict=True)
        claims = (*(holdings.scale_columns(matrix, any_) for matrix, any_ in issued), equity)
        for matrix in (*claims, *matrices):
            frozen(matrix.data)
        rule = {"capital_ratio": capital_ratio, "risk_weights": risk_weights}
        self.__dict__.update(
            {key: arrays.per_firm(x, firms, key) for key, x in rule.items() if x is not None},
            names=firms,
            classes=ranks,
            debt=face,
            class_debt=class_debt,
            total_debt=frozen(class_debt.sum(axis=0)),
            claims=claims,
            outside_recovery=arrays.per_firm(outside_recovery, firms, "outside_recovery", 0, 1),
            inside_recovery=arrays.per_firm(inside_recovery, firms, "inside_recovery", 0, 1),
            fire_sales=fire_sales and fire_sales.aligned(firms),
            closed_group=tuple(firms[i] for i in np.flatnonzero(holdings.closed_group(claims))),
            is_sparse=any(map(sparse.issparse, given))
            or (all(m is None for m in given) and len(firms) > 1000),
            unit=checked_unit(unit),
            assumptions=tuple(assumptions),
            accrual=None if accrual is None else arrays.number(accrual, "accrual", 1e-300),
            totals=totals,
            _holdings=(*matrices, equity),
            _attributes=_aligned_attributes(attributes, firms),
        )

    @classmethod
    def from_liabilities(
        cls,
        owes: ByPair,
        outside_debt: ByFirm = 0,
        equity_holdings: "ByPair | None" = None,
        names: Iterable[object] | None = None,
        **options: Any,
    ) -> Self:
        """Build a network from `owes[i, j]`, the amount that firm i owes firm j.

        >>> Network.from_liabilities([[0, 3], [1, 0]], outside_debt=[1, 0]).debt.tolist()
        [4.0, 1.0]
        """
        shape = owes.shape if sparse.issparse(owes) else arrays.floats(owes, "owes").shape
        if len(shape) != 2 or 0 in shape:
            raise InputError(f"owes has shape {shape}. Give a square matrix.")
        firms = _firm_names(names, [owes, outside_debt], shape[0])
        lent = sparse.csr_array(holdings.square_matrix(owes, firms, "owes").T)
        debt = holdings.column_sums(lent) + arrays.per_firm(outside_debt, firms, "outside_debt")
        shares = holdings.shares_of(lent, debt)
        held = shares if sparse.issparse(owes) else shares.toarray()
        return cls(debt, held, equity_holdings, firms, **options)

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some of the constructor's arguments changed."""
        kept = {
            key: getattr(self, key)
            for key in (
                *("debt", "debt_holdings", "equity_holdings", "names", "classes"),
                *("outside_recovery", "inside_recovery", "capital_ratio", "risk_weights"),
                *("fire_sales", "attributes", "unit", "assumptions", "accrual"),
            )
            if key not in changes
        }
        if "debt" in changes and np.shape(changes["debt"]) != self.debt.shape:
            kept.pop("classes", None)
        if "names" in changes and "attributes" in kept:
            kept["attributes"] = kept["attributes"].reset_index(drop=True)
        if "names" in changes and kept.get("fire_sales"):
            kept["fire_sales"] = kept["fire_sales"].unlabelled()
        if not changes.keys() & {"debt", "debt_holdings", "totals"}:
            kept["totals"] = self.totals
        return type(self)(**kept, **changes)

    @property
    def size(self) -> int:
        return len(self.names)

    @property
    def has_costs(self) -> bool:
        return bool((self.outside_recovery < 1).any() or (self.inside_recovery < 1).any())

    @property
    def has_sales(self) -> bool:
        """Whether a fire sale can move a price."""
        return self.fire_sales is not None and bool(self.fire_sales.exposed.any())

    @property
    def markets(self) -> Names:
        return self.fire_sales.markets if self.fire_sales else ()

    @property
    def attributes(self) -> pd.DataFrame:
        return self._attributes.copy()

    @cached_property
    def debt_holdings(self) -> Numbers:
        """Shaped as it was given; sparse if any holdings were, and then a tuple for classes."""
        matrices = self._holdings[:-1]
        if self.is_sparse:
            return matrices if self.debt.ndim == 2 else matrices[0]
        dense = frozen(np.array([matrix.toarray() for matrix in matrices]))
        return dense if self.debt.ndim == 2 else dense[0]

    @cached_property
    def equity_holdings(self) -> Numbers:
        return self._holdings[-1] if self.is_sparse else frozen(self._holdings[-1].toarray())

    @cached_property
    def debt_held(self) -> Array:
        """Face value of the debt that each firm holds."""
        pairs = zip(self.claims[:-1], self.class_debt, strict=True)
        return frozen(np.sum([matrix @ face for matrix, face in pairs], axis=0))

    @cached_property
    def outside_shares(self) -> Array:
        """The share of each claim that is held outside the system: shape (classes + 1, n)."""
        return frozen(np.maximum(1 - np.array([holdings.column_sums(m) for m in self.claims]), 0))

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader of any result on this network should know."""
        notes = [*[f"{UNIT_NOTE}{self.unit}."] * bool(self.unit), *self.assumptions]
        if any(note.startswith(NOT_OBSERVED) for note in notes):
            notes.append(LEFT_OUT)
        if self.closed_group:
            notes.append(
                f"Each of {listed(self.closed_group)} has debt or equity held wholly inside that "
                "group, so the equilibrium may not be unique. The greatest is used."
            )
        if self.has_costs:
            notes.append(
                "With default costs the equilibrium may not be unique. The greatest is used."
            )
        if self.has_sales:
            notes.append(
                "With fire sales the equilibrium may not be unique. The greatest is used, which "
                "has the least discounts."
            )
        return tuple(notes)

    def __getstate__(self) -> dict[str, Any]:
        # The dense views can be far larger than the network.
        views = ("debt_holdings", "equity_holdings")
        return {key: value for key, value in self.__dict__.items() if key not in views}

    def __repr__(self) -> str:
        debt = sum(matrix.nnz for matrix in self.claims[:-1])
        classes = f", {len(self.classes)} debt classes" if len(self.classes) > 1 else ""
        return (
            f"<Network: {self.size} firms{classes}, {debt} debt holdings, "
            f"{self.claims[-1].nnz} equity holdings{', default costs' * self.has_costs}"
            f"{', fire sales' * bool(self.fire_sales)}>"
        )


def checked_unit(unit: object) -> str:
    if not isinstance(unit, str) or len(unit) > 40:
        raise InputError(f'unit is {unit!r}. Give a short text, such as "EUR million".')
    return " ".join(unit.split())


def _one_for_each_class(debt_holdings: Numbers, count: int, layered: bool) -> Sequence[Numbers]:
    if debt_holdings is None:
        return [None] * count
    if not layered:
        return [debt_holdings]
    is_stack = isinstance(debt_holdings, list | tuple) or getattr(debt_holdings, "ndim", 0) == 3
    if not is_stack or len(debt_holdings) != count:
        raise InputError(
            f"debt has {count} classes, so debt_holdings needs shape ({count}, n, n): "
            "one matrix for each class, most senior first."
        )
    return [debt_holdings[c] for c in range(count)]


def _firm_names(names: Iterable[object] | None, labelled: Sequence[Numbers], size: int) -> Names:
    if names is None:
        found = (arrays.labels_of(values, -1) for values in labelled)
        names = next((labels for labels in found if labels is not None), range(size))
    firms = arrays.unique_names(names, "names")
    if len(firms) != size:
        raise InputError(f"There are {len(firms)} names for {size} firms. Give one for each firm.")
    return firms


def _aligned_attributes(attributes: pd.DataFrame | None, names: Names) -> pd.DataFrame:
    index = pd.Index(names, name="name")
    if attributes is None:
        return pd.DataFrame(index=index)
    table = pd.DataFrame(attributes)
    labels = arrays.labels_of(table)
    if labels is not None:
        table = table.iloc[arrays.order_of(labels, names, "attributes")]
    elif len(table) != len(names):
        raise InputError(f"attributes has {len(table)} rows for {len(names)} firms.")
    table = table.set_axis(index).copy()
    # The reader notes here which columns are percentages.
    table.attrs = dict(getattr(attributes, "attrs", {}))
    return table
