"""Who is paid what out of a firm's value, and what that pays into other firms.

The claims on a firm are its debt classes, most senior first, and then its equity. A firm's
*tranche* is the claim that receives its last unit of value.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from crosshold.engine.solver import BORDERLINE
from crosshold.models.arrays import Array, Indices, Mask, Sparse
from crosshold.models.network import Network


class Terms(NamedTuple):
    """The firms' terms as kernels take them."""

    floor: Array
    """Shape (claims, n): the face value that ranks ahead of each claim."""
    face: Array
    """Shape (claims, n): infinite for equity."""
    outside_recovery: Array
    inside_recovery: Array
    debt_held: Array
    scale: Array
    """A size for each firm that no scenario changes: its debt, or else the smallest debt."""


class Compressed(NamedTuple):
    """A compressed sparse matrix as kernels take it."""

    starts: Indices
    places: Indices
    shares: Array


@dataclass(frozen=True, eq=False)
class Waterfall:
    """The clearing equations of a network. Values and assets have shape (scenarios, n)."""

    network: Network

    @cached_property
    def terms(self) -> Terms:
        network = self.network
        debt, total = network.class_debt, network.total_debt
        smallest = total[total > 0].min() if total.any() else 1.0
        return Terms(
            floor=np.vstack([np.zeros(network.size), np.cumsum(debt[:-1], axis=0), total]),
            face=np.vstack([debt, np.full(network.size, np.inf)]),
            outside_recovery=network.outside_recovery.copy(),
            inside_recovery=network.inside_recovery.copy(),
            debt_held=network.debt_held.copy(),
            scale=np.where(total > 0, total, smallest),
        )

    @cached_property
    def holdings(self) -> Sparse:
        """Shape (n, claims * n): column `c * n + j` holds the shares of claim c on firm j."""
        return sparse.csr_array(sparse.hstack(self.network.claims, format="csr"))

    @cached_property
    def _multiplier(self) -> "Array | Sparse":
        rows, columns = self.holdings.shape
        is_dense = rows <= 64 or 16 * self.holdings.nnz > rows * columns
        return self.holdings.toarray() if is_dense else self.holdings

    @cached_property
    def burden(self) -> Array:
        """The most that fire sales can take from each firm: when everybody sells everything."""
        sales, n = self.network.fire_sales, self.network.size
        return sales.securities @ sales.discounts(np.ones(n)) if sales else np.zeros(n)

    def after_sales(self, assets: Array, discount: Array | None) -> Array:
        """The outside assets that the methods below take, where there are fire sales."""
        if self.network.fire_sales is None or discount is None or not discount.size:
            return assets
        return assets - self.network.fire_sales.loss(assets, discount)

    def defaulted(self, value: Array) -> Mask:
        return value < self.network.total_debt * (1 - BORDERLINE)

    def payout(self, assets: Array, value: Array) -> Array:
        """What is left for all claims after default costs."""
        if not self.network.has_costs:
            return value
        terms = self.terms
        left = terms.outside_recovery * assets + terms.inside_recovery * (value - assets)
        return np.where(self.defaulted(value), left, value)

    def payments(self, assets: Array, value: Array) -> Array:
        """Shape (scenarios, claims, n)."""
        ranked = self.payout(assets, value)[:, None] - self.terms.floor
        paid: Array = np.clip(ranked, 0, self.terms.face, out=ranked)
        return paid

    def tranches(self, assets: Array, value: Array) -> Indices:
        floors = self.terms.floor[1:] * (1 - BORDERLINE)
        reached: Indices = (np.maximum(self.payout(assets, value), 0)[:, None] >= floors).sum(1)
        return reached

    def income(self, payments: Array) -> Array:
        """What each firm receives from payments of shape (scenarios, claims, n)."""
        return np.asarray(payments.reshape(-1, self.holdings.shape[1]) @ self._multiplier.T)

    def worth_to_holders(self, weights: Array) -> Array:
        """The transpose of `income`: shape (rows, n) to (rows, claims, n)."""
        return np.asarray(weights @ self._multiplier).reshape(-1, *self.terms.floor.shape)

    def slopes(self, tranches: Indices) -> Array:
        """The part of a further unit of income that each firm pays out."""
        return np.where(tranches < len(self.network.classes), self.terms.inside_recovery, 1.0)

    def marginal_holdings(self, tranches: Indices) -> Sparse:
        """Shape (n, n): column j holds the shares of claim `tranches[j]` on firm j."""
        n = self.network.size
        return sparse.csr_array(self.holdings[:, tranches * n + np.arange(n)])

    def residual(self, assets: Array, value: Array, payments: Array) -> Array:
        """The largest gap in any firm's equation, as a fraction of its balance sheet."""
        implied = assets + self.income(payments)
        size = np.maximum(np.maximum(value, implied), self.network.total_debt)
        gaps: Array = np.abs(implied - value) / np.where(size > 0, size, 1)
        return np.asarray(gaps.max(axis=1))


def compressed(matrix: "Sparse | sparse.csc_array[np.float64]") -> Compressed:
    places = matrix.indices.astype(np.int64)
    return Compressed(matrix.indptr.astype(np.int64), places, matrix.data.copy())
