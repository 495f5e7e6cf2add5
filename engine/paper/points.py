"""The bounds and the pseudo solution, for users' input."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from crosshold.engine.paper import formulas
from crosshold.engine.paper.batch import Batch
from crosshold.engine.paper.system import System
from crosshold.engine.solver import checked_assets
from crosshold.models import arrays, holdings
from crosshold.models.arrays import Array, ByFirm, Mask, Names, Numbers, RowsByFirm
from crosshold.models.errors import InputError, listed
from crosshold.models.network import Network


class Payments(NamedTuple):
    """`R = (r, s)`: what goes to each firm's creditors and shareholders, shaped like the assets."""

    debt: Array
    equity: Array


class Bounds(NamedTuple):
    """`R_small` and `R_great`."""

    small: Payments
    great: Payments


def bounds(network: Network, assets: RowsByFirm) -> Bounds:
    """Two vectors that enclose every equilibrium, for assets of shape (n,) or (scenarios, n).

    `R_small = (min(d, a), (a - d)^+)` and `R_great = (d, (I - Ms)^-1 (a + Md d - d)^+)`.

    >>> small, great = bounds(Network([1, 1], [[0, 0.5], [0.5, 0]]), [0.25, 2])
    >>> small.debt.tolist(), great.equity.tolist()
    ([0.25, 1.0], [0.0, 1.5])
    """
    batch, shape = _batch(network, assets, "bounds")
    small, great = formulas.smallest(batch), formulas.greatest(batch)
    return Bounds(*(Payments(r.reshape(shape), s.reshape(shape)) for r, s in (small, great)))


def pseudo_solution(
    network: Network, assets: RowsByFirm, defaulted: "ByFirm | Collection[str]"
) -> Payments:
    """The payments if exactly the firms in `defaulted` were in default.

    `defaulted` is a collection of names, or booleans of shape (n,) or that of `assets`. For the
    true default set, with or without borderline firms, the result is the equilibrium. For another
    set some equity is negative or some payment exceeds the debt.

    >>> pseudo_solution(Network([1, 1], [[0, 0.5], [0.5, 0]]), [0.25, 2], ["0"]).debt.tolist()
    [0.75, 1.0]
    """
    batch, shape = _batch(network, assets, "pseudo_solution")
    mask = _default_set(defaulted, network.names, shape).reshape(batch.assets.shape)
    if network.closed_group:
        for each in np.unique(mask, axis=0):
            _require_solvable(network, each)
    value = formulas.pseudo_value(batch, mask)
    paid = np.where(mask, value, batch.debt)
    return Payments(paid.reshape(shape), (value - paid).reshape(shape))


def _batch(network: Network, assets: Numbers, user: str) -> tuple[Batch, tuple[int, ...]]:
    values = checked_assets(network, assets)
    return Batch.of(System(network, user), np.atleast_2d(values)), values.shape


def _default_set(defaulted: Numbers, names: Names, shape: tuple[int, ...]) -> Mask:
    if isinstance(defaulted, str):
        defaulted = [defaulted]
    if isinstance(defaulted, set | frozenset | pd.Index):
        defaulted = list(defaulted)
    entries = list(defaulted.values()) if isinstance(defaulted, Mapping) else defaulted
    given = np.asarray(entries, dtype=object)
    if given.ndim == 1 and all(isinstance(entry, str) for entry in given):
        mask = np.zeros(len(names), dtype=bool)
        mask[arrays.positions(given, names, "defaulted")] = True
    elif given.ndim and all(isinstance(entry, bool | np.bool_) for entry in given.flat):
        mask = arrays.aligned(defaulted, names, "defaulted") > 0
    else:
        # [0, 1] could mean two names or two truth values.
        raise InputError("defaulted must list firms' names as text, or be True or False by firm.")
    if mask.shape not in (shape, shape[-1:]):
        raise InputError(
            f"defaulted has shape {mask.shape} and assets {shape}. "
            "Give one default set, or one for each scenario."
        )
    return np.broadcast_to(mask, shape).copy()


def _require_solvable(network: Network, defaulted: Mask) -> None:
    debt_held, equity_held = network.claims
    passed_on = [
        holdings.scale_columns(debt_held, defaulted.astype(float)),
        holdings.scale_columns(equity_held, (~defaulted).astype(float)),
    ]
    group = np.flatnonzero(holdings.closed_group(passed_on))
    if group.size:
        raise InputError(
            "This default set has no single pseudo solution: all that "
            f"{listed(network.names[i] for i in group)} gain stays inside that group. "
            'Choose another set, or find the greatest equilibrium with clear(method="auto").'
        )
