"""The paper's simulated systems: fixed holdings, outside assets of 1, and random debts."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from crosshold.engine.paper.batch import Batch
from crosshold.engine.paper.loop import BLOCK_FLOATS, Recipe, run
from crosshold.engine.paper.system import System
from crosshold.models.arrays import Array, Indices, Mask, whole_number
from crosshold.models.errors import InputError
from crosshold.models.generators import convex_network, random_debts
from crosshold.models.limits import MAX_DENSE_FIRMS, MAX_OUTPUT_BYTES, require_at_most
from crosshold.studies import published

QUICK_SIZES, QUICK_SYSTEMS = (5, 10, 25), 200


class CompleteSystem(System):
    """Each firm holds the same share of every other, so a product or a solve takes n steps."""

    def debt_income(self, paid: Array) -> Array:
        return float(self.debt_held[0, 1]) * _others(paid)

    def equity_income(self, equity: Array) -> Array:
        return float(self.equity_held[0, 1]) * _others(equity)

    def solve(self, debt: Mask, equity: Mask, b: Array) -> Array:
        # With c the share held of each firm, `(1 + c_i) x_i = b_i + c . x` for each member i.
        share = debt * self.debt_held[0, 1] + equity * self.equity_held[0, 1]
        scale = (debt | equity) / (1 + share)
        weight = share * scale
        income = (weight * b).sum(axis=1) / (1 - weight.sum(axis=1))
        return np.asarray(scale * (b + income[:, None]))


def _others(amounts: Array) -> Array:
    return np.asarray(amounts.sum(axis=-1, keepdims=True) - amounts)


class Setting(NamedTuple):
    """The parameters that a group of simulated systems shares."""

    n: int
    debt: float
    debt_integration: float
    equity_integration: float
    ring_weight: float

    def system(self, kind: type[System] = System) -> System:
        network = convex_network(
            self.n, self.debt_integration, self.equity_integration, self.ring_weight, debt_spread=0
        )
        return kind.with_one_equilibrium(network, "The study")

    def debts(self, systems: int, seed: int) -> Array:
        """Shape (systems, n). They depend on this setting and the seed, not on the grid."""
        key = tuple(round(1e6 * value) for value in self)
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))
        return random_debts(rng, (systems, self.n), self.debt)


def counts_for(method: Recipe, system: System, debts: Array) -> Indices:
    """Solve the system for each row of `debts`; returns counts of shape (systems, 5)."""
    counts = np.empty((len(debts), 5), dtype=np.int64)
    block = max(1, BLOCK_FLOATS // debts.shape[1])
    for start in range(0, len(debts), block):
        rows = slice(start, start + block)
        batch = Batch.of(system, np.ones(debts[rows].shape), debts[rows])
        run(method, batch)
        counts[rows] = batch.counts
    return counts


def whole_numbers(values: Iterable[int], what: str, low: int, high: int) -> list[int]:
    """The different values of one axis of a grid, in ascending order."""
    given = values if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    checked = sorted({whole_number(value, f"One of the {what}", low, high) for value in given})
    if not checked:
        raise InputError(f"{what} is empty. Give at least one.")
    return checked


def checked_scale(
    sizes: Iterable[int] | None, systems: int | None, full: bool
) -> tuple[list[int], int]:
    """The numbers of firms, and of systems for each setting: by default the paper's, or few."""
    usual = (published.SIZES, published.SYSTEMS) if full else (QUICK_SIZES, QUICK_SYSTEMS)
    sizes = whole_numbers(usual[0] if sizes is None else sizes, "sizes", 2, MAX_DENSE_FIRMS)
    systems = whole_number(usual[1] if systems is None else systems, "systems", 2)
    most = MAX_OUTPUT_BYTES // (8 * max(sizes))
    require_at_most(systems, most, f"systems of {max(sizes)} firms", "Ask for fewer systems.")
    return sizes, systems
