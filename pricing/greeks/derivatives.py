"""Sums of the derivatives of payments with respect to every firm's assets and volatility.

Both estimators fill "delta" and "vega" of shape (claims + 1, valued firm, moved firm), the last
claim being the deadweight loss. Reference claims are left to `balance.complete`.
"""

import math

import numpy as np

from crosshold.engine.kernels.compiled import kernel
from crosshold.engine.waterfall import Waterfall
from crosshold.models import correlation as correlations
from crosshold.models.arrays import Array, Indices, Mask
from crosshold.models.errors import ConvergenceError
from crosshold.models.limits import MAX_MATRIX_FIRMS
from crosshold.models.merton import Merton
from crosshold.pricing.simulation.estimates import Jackknife, means
from crosshold.pricing.simulation.job import Block, Sums
from crosshold.pricing.simulation.rare.factors import split


class Pathwise:
    """Differentiates each path through the linear system of its tranches.

    With B the inverse for the reference tranches, only the k firms S that are in another tranche
    on this path are unknown: dv_S = (I - K_SS)^-1 B_S da, where K = B (M_tranche - M_reference).
    """

    def __init__(self, waterfall: Waterfall, model: Merton, reference: Indices) -> None:
        network, n = waterfall.network, model.size
        self._waterfall, self._reference = waterfall, reference
        self._assets, self._root_time = model.assets.copy(), math.sqrt(model.maturity)
        self._growth = model.replace(assets=np.ones(n))
        usual = waterfall.marginal_holdings(reference).toarray()
        self._inverse = np.ascontiguousarray(np.linalg.inv(np.eye(n) - usual))
        self._effects = np.array([self._inverse @ (m.toarray() - usual) for m in network.claims])
        self.undefined: Mask = np.zeros(n, dtype=bool)
        self.shapes: dict[str, tuple[int, ...]] = dict.fromkeys(
            ("delta", "vega"), (len(network.claims) + 1, n, n)
        )

    def add(self, block: Block, sums: Sums) -> None:
        by_assets = self._growth.at_maturity(block.shocks, None, block.extras)
        by_assets *= block.weights[:, None]
        stretch = self._root_time * (block.shocks - self._growth.deviation)
        tranches = self._waterfall.tranches(block.assets, block.value)
        singular = _add_paths(
            *(tranches, self._reference, self._inverse, self._effects, block.slots),
            *(by_assets, by_assets * self._assets * stretch, sums["delta"], sums["vega"]),
        )
        if singular >= 0:
            raise ConvergenceError(
                f"The Greeks of firm {self._waterfall.network.names[singular]!r} are unbounded, "
                "since its group passes on all that it receives. Give it an outside creditor."
            )

    def jackknives(self, sums: Sums) -> tuple[Jackknife, Jackknife]:
        return means(sums, "delta"), means(sums, "vega")


class LikelihoodRatio:
    """Differentiates the density instead, which stays unbiased where payments jump.

    The derivative of an expected payment is its covariance with the score. A firm has no score if
    its assets are certain, or are fixed by those of other firms.
    """

    def __init__(self, waterfall: Waterfall, model: Merton, moved: Indices) -> None:
        n, claims = model.size, len(waterfall.network.claims) + 1
        risky = (model.deviation > 0) & (model.assets > 0)
        self._waterfall, self._deviation, self._moved = waterfall, model.deviation, moved
        self._precision, self._free = _precision(model, risky, moved)
        self.undefined: Mask = np.abs(self._free - 1) > 1e-6
        self._per_asset = risky / np.where(risky, model.deviation * model.assets, 1)
        self._per_volatility = risky / np.where(risky, model.volatility, 1)
        self.shapes: dict[str, tuple[int, ...]] = {
            **dict.fromkeys(("delta", "vega"), (claims, n, len(moved))),
            **dict.fromkeys(("delta_score", "vega_score"), (len(moved),)),
            "amounts": (claims * n,),
        }

    def add(self, block: Block, sums: Sums) -> None:
        moved, pull = self._moved, block.shocks @ self._precision
        stretch = pull * (block.shocks - self._deviation)[:, moved] - self._free[moved]
        scores = {"delta": pull * self._per_asset[moved]}
        scores["vega"] = stretch * self._per_volatility[moved]
        amounts = departures(self._waterfall, block)
        block.add_weighted(sums["amounts"], amounts)
        for key, score in scores.items():
            block.add_weighted(sums[f"{key}_score"], score)
            for slot, part in block.by_slot():
                product = amounts[part].T @ (score[part] * block.weights[part, None])
                sums[key][slot] += product.reshape(sums[key].shape[1:])

    def jackknives(self, sums: Sums) -> tuple[Jackknife, Jackknife]:
        amounts = means(sums, "amounts").reshape(-1, *sums["delta"].shape[1:3], 1)
        delta, vega = (
            means(sums, key) - amounts * means(sums, f"{key}_score")[:, None, None]
            for key in ("delta", "vega")
        )
        return delta, vega


def _precision(model: Merton, risky: Mask, moved: Indices) -> tuple[Array, Array]:
    """The moved columns of the shocks' precision matrix, and 1 for each firm that has a score."""
    n = model.size
    if n <= MAX_MATRIX_FIRMS:
        matrix = correlations.dense(model.dependence, n) * np.outer(risky, risky)
        precision = np.linalg.pinv(matrix, rcond=1e-9, hermitian=True)
        return precision[:, moved].astype(float), np.einsum("ij,ji->i", precision, matrix)
    parts = split(model.dependence, n, sees_factors=False)
    return parts.precision_columns(moved), (risky & (parts.freedom > 0)).astype(float)


def departures(waterfall: Waterfall, block: Block) -> Array:
    """A row for each path: what each claim pays beyond full debt, then the deadweight losses."""
    paid = waterfall.payments(block.assets, block.value)
    paid[:, :-1] -= waterfall.network.class_debt
    lost = block.value - waterfall.payout(block.assets, block.value)
    return np.hstack([paid.reshape(len(paid), -1), lost])


@kernel
def _add_paths(
    tranches: Indices,
    reference: Indices,
    inverse: Array,
    effects: Array,
    slots: Indices,
    by_assets: Array,
    by_volatility: Array,
    delta: Array,
    vega: Array,
) -> int:
    """Return -1, or a firm at which a path's system is singular."""
    paths, n = tranches.shape
    others, system, rows = np.empty(n, dtype=np.int64), np.empty((n, n)), np.empty((n, n))
    for s in range(paths):
        k = 0
        for i in range(n):
            if tranches[s, i] != reference[i]:
                others[k] = i
                k += 1
        for p in range(k):
            for q in range(k):
                system[p, q] = (p == q) - effects[tranches[s, others[q]], others[p], others[q]]
        singular = _invert(system, k, rows[0])
        if singular >= 0:
            return int(others[singular])
        _times_rows(system, k, inverse, others, rows)
        for p in range(k):
            i = others[p]
            into_delta, into_vega = (
                delta[slots[s], tranches[s, i], i],
                vega[slots[s], tranches[s, i], i],
            )
            for j in range(n):
                into_delta[j] += rows[p, j] * by_assets[s, j]
                into_vega[j] += rows[p, j] * by_volatility[s, j]
    return -1


@kernel
def _invert(system: Array, size: int, spare: Array) -> int:
    """Gauss-Jordan in place, without row swaps. Return -1, or the row of a vanishing pivot."""
    for p in range(size):
        pivot = system[p, p]
        if not pivot > 1e-12:
            return p
        system[p, p] = 1.0
        for q in range(size):
            spare[q] = system[p, q] / pivot
        for r in range(size):
            factor = system[r, p]
            system[r, p] = 0.0
            for q in range(size):
                system[r, q] -= factor * spare[q]
        for q in range(size):
            system[p, q] = spare[q]
    return -1


@kernel
def _times_rows(left: Array, size: int, right: Array, picked: Indices, out: Array) -> None:
    """out[:size] = left[:size, :size] @ right[picked[:size]]."""
    if size > 8:
        np.dot(np.ascontiguousarray(left[:size, :size]), right[picked[:size]], out[:size])
        return
    for p in range(size):
        out[p] = 0.0
        for q in range(size):
            factor, row = left[p, q], right[picked[q]]
            for j in range(len(row)):
                out[p, j] += factor * row[j]
