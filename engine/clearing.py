"""The clearing equilibrium for given outside assets."""

import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from crosshold.engine.methods import MethodLike, resolve
from crosshold.engine.sales.selling import CONVERGED, not_converged, sold_fraction
from crosshold.engine.solver import (
    BORDERLINE,
    ITERATIONS,
    LINEAR_SOLVES,
    Solution,
    Solver,
    Trace,
    Tracing,
    checked_assets,
)
from crosshold.engine.solver import solve_all as solve_all
from crosshold.engine.waterfall import Waterfall
from crosshold.models.arrays import Array, Indices, Mask, Names, RowsByFirm
from crosshold.models.errors import AccuracyWarning, InputError
from crosshold.models.network import Network


@dataclass(frozen=True, eq=False, repr=False)
class Equilibrium:
    """Payments at maturity. Arrays by firm are shaped like the assets that were given."""

    names: Names
    debt: Array
    """Paid to all of a firm's creditors."""
    equity: Array
    class_debt: Array
    """Paid to each class: shape (classes, n) or (scenarios, classes, n)."""
    value: Array
    """Outside assets plus holdings, after fire sales and before default costs."""
    deadweight_loss: Array
    defaulted: Mask
    borderline: Mask
    """Value equals debt to 1e-12 of it. Such a firm is solvent."""
    margin: Array
    """Value less debt: negative in default."""
    residual: Array | np.float64
    """For each scenario, the largest gap in a firm's equation over its balance sheet."""
    iterations: Indices | np.int64
    linear_solves: Indices | np.int64
    method: str
    notes: tuple[str, ...]
    trace: dict[str, Trace] | None
    markets: Names = ()
    discount: Array = field(default_factory=lambda: np.zeros(0))
    """The fraction of its price that each market loses in fire sales."""
    discount_error: Array | np.float64 = field(default_factory=np.float64)
    """For each scenario, the distance between a lower and an upper bound on its discounts."""
    fire_sale_loss: Array = field(default_factory=lambda: np.zeros(0))
    """What the discounts take from a firm's outside assets, whether or not it sells."""
    sold_fraction: Array = field(default_factory=lambda: np.zeros(0))
    """The fraction of its securities that a firm sells."""

    @property
    def converged(self) -> Mask | np.bool_:
        """For each scenario, whether its discounts are proven to 1e-8."""
        return np.less_equal(self.discount_error, CONVERGED)

    def to_frame(self) -> pd.DataFrame:
        """One row for each firm, or for each scenario and firm."""
        keys = ("debt", "equity", "value", "margin", "defaulted", "borderline")
        columns = (*keys, "fire_sale_loss", "sold_fraction") if self.markets else keys
        index: pd.Index[Any] = pd.Index(self.names, name="name")
        if self.debt.ndim == 2:
            scenarios = pd.RangeIndex(len(self.debt), name="scenario")
            index = pd.MultiIndex.from_product([scenarios, index])
        return pd.DataFrame({key: getattr(self, key).ravel() for key in columns}, index=index)

    def _repr_html_(self) -> str:
        table = self.to_frame().to_html(max_rows=60, escape=True)
        # The two classes keep MathJax from reading a name such as $x$ as a formula.
        return f'<div class="tex2jax_ignore mathjax_ignore">{table}</div>'

    def __repr__(self) -> str:
        return "\n".join([f"Equilibrium, method {self.method}", repr(self.to_frame()), *self.notes])


def clear(
    network: Network, assets: RowsByFirm, method: MethodLike = "auto", *, trace: bool = False
) -> Equilibrium:
    """Find the greatest payments r (debt) and s (equity) that solve

        v = assets + Md r + Ms s,    r = min(v, debt),    s = max(v - debt, 0),

    with seniority, default costs and fire sales where the network has them.

    Parameters
    ----------
    assets
        Outside assets at maturity: shape (n,) or (scenarios, n).
    method
        A name from `METHODS`, or a method object.
    trace
        Keep the iterates and default sets of one scenario, for a method of the paper.

    Examples
    --------
    >>> network = Network([1, 2], debt_holdings=[[0, 0.5], [0.5, 0]])
    >>> clear(network, [1, 1]).debt.round(9).tolist()
    [1.0, 1.5]
    """
    given, chosen = checked_assets(network, assets), resolve(method)
    batch = np.ascontiguousarray(given.reshape(-1, network.size))
    solver = chosen.prepare(network)
    steps = _trace(solver, chosen.name, given) if trace else None
    found = equilibrium_of(Waterfall(network), given, solve_all(solver, batch), chosen.name, steps)
    for note in not_converged(found.discount_error):
        warnings.warn(note, AccuracyWarning, stacklevel=2)
    return found


def equilibrium_of(
    waterfall: Waterfall,
    given: Array,
    solution: Solution,
    method: str,
    trace: dict[str, Trace] | None = None,
) -> Equilibrium:
    """All that follows from a solver's values for the `given` assets."""
    network, value = waterfall.network, solution.value
    batch, debt = given.reshape(value.shape), network.total_debt
    sales = _after_sales(network, batch, solution)
    if network.has_sales:
        batch = batch - sales["fire_sale_loss"]
    paid = np.empty((len(batch), len(network.claims), network.size))
    residual = np.empty(len(batch))
    rows = max(16, 2**15 // network.size)
    for start in range(0, len(batch), rows):
        part = slice(start, start + rows)
        paid[part] = waterfall.payments(batch[part], value[part])
        residual[part] = waterfall.residual(batch[part], value[part], paid[part])
    defaulted, margin = waterfall.defaulted(value), value - debt
    np.copyto(paid[:, :-1], network.class_debt, where=~defaulted[:, None])
    by_scenario = {
        "debt": paid[:, :-1].sum(axis=1),
        "equity": paid[:, -1],
        "class_debt": paid[:, :-1],
        "value": value,
        "deadweight_loss": value - waterfall.payout(batch, value),
        "defaulted": defaulted,
        "borderline": ~defaulted & (margin <= BORDERLINE * debt) & (debt > 0),
        "margin": margin,
        "residual": residual,
        "iterations": solution.counts[:, ITERATIONS],
        "linear_solves": solution.counts[:, LINEAR_SOLVES],
        **sales,
    }
    shaped: dict[str, Any] = {k: v[0] if given.ndim == 1 else v for k, v in by_scenario.items()}
    notes = (*network.notes, *not_converged(sales["discount_error"]))
    return Equilibrium(
        network.names, **shaped, method=method, notes=notes, trace=trace, markets=network.markets
    )


def _after_sales(network: Network, assets: Array, solution: Solution) -> dict[str, Array]:
    sales, shape = network.fire_sales, assets.shape
    discount, error = solution.discount, solution.discount_error
    if discount is None or error is None:
        if network.has_sales:
            raise RuntimeError("The solution was made without room for its discounts.")
        discount, error = np.zeros((len(assets), len(network.markets))), np.zeros(len(assets))
    loss, sold = np.zeros(shape), np.zeros(shape)
    if sales is not None:
        loss = sales.loss(assets, discount)
        sold = sold_fraction(sales, network.total_debt, solution.value, discount)
    return {
        "discount": discount,
        "discount_error": error,
        "fire_sale_loss": loss,
        "sold_fraction": sold,
    }


def _trace(solver: Solver, name: str, assets: Array) -> dict[str, Trace]:
    if assets.ndim != 1:
        raise InputError("A trace is kept for one scenario. Give assets of shape (n,).")
    if not isinstance(solver, Tracing):
        raise InputError(
            f"Method {name!r} keeps no trace. Use a method of the paper, such as "
            "'trial-hybrid-decreasing'."
        )
    return solver.trace(assets)
