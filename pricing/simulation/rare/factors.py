"""Any correlation as common factors and own shocks, all independent and standard normal."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from crosshold.models import correlation as correlations
from crosshold.models.arrays import Array, Indices
from crosshold.models.correlation import Correlation, Factors, Matrix, Uniform
from crosshold.models.limits import MAX_DENSE_FIRMS
from crosshold.pricing.simulation.samplers import correlate

MAX_FACTORS, MAX_DIRECTIONS = 16, 16
# A firm whose loadings are this well aligned with a direction needs none of its own.
ALIGNED = 0.85


@dataclass(frozen=True, eq=False)
class Split:
    """Shocks are `factors @ loadings.T + own @ root`. Normals list the factors first."""

    loadings: Array
    correlation: Factors | Matrix
    root: Array | None = None
    """None where it is diagonal."""
    sees_factors: bool = True
    """Whether the sampler reveals its normals, or only the shocks."""

    @property
    def is_independent(self) -> bool:
        """Whether a firm is conditioned on the factors, given which the firms are independent."""
        return self.root is None and self.sees_factors

    @property
    def factors(self) -> int:
        return int(self.loadings.shape[1])

    @cached_property
    def _precision(self) -> tuple[Array, Array]:
        """The deviation that the others leave to each firm, and the map to its part of a shock."""
        assert isinstance(self.correlation, Matrix)
        values, vectors = np.linalg.eigh(self.correlation.values)
        kept = values > 1e-10 * values[-1]
        precision = (vectors[:, kept] / values[kept]) @ vectors[:, kept].T
        is_free = (vectors[:, ~kept] ** 2).sum(axis=1) < 1e-12
        freedom = is_free / np.sqrt(np.diag(precision))
        return freedom, precision * freedom

    @cached_property
    def _woodbury(self) -> tuple[Array, Array, Array]:
        """The same for loadings: the precision matrix is `diag(inverse) - low @ low.T`."""
        assert isinstance(self.correlation, Factors)
        inverse = 1 / np.maximum(self.correlation.own_variance, 1e-10)
        scaled = self.loadings * inverse[:, None]
        root = np.linalg.cholesky(np.eye(self.factors) + self.loadings.T @ scaled)
        low = np.linalg.solve(root, scaled.T).T
        diagonal = np.maximum(inverse - (low**2).sum(axis=1), 1)
        return (inverse < 1e6) / np.sqrt(diagonal), inverse, low

    @cached_property
    def freedom(self) -> Array:
        """The standard deviation of each firm's shock, given all else."""
        if not isinstance(self.correlation, Factors):
            return self._precision[0]
        if not self.sees_factors:
            return self._woodbury[0]
        return np.sqrt(self.correlation.own_variance)

    def own_parts(self, shocks: Array, normals: Array) -> Array:
        """How far each shock lies from where all else puts it, in units of its `freedom`."""
        if self.is_independent:
            return normals[:, self.factors : self.factors + shocks.shape[1]]
        if self.root is not None:
            return shocks @ self._precision[1]
        freedom, inverse, low = self._woodbury
        return np.asarray((shocks * inverse - (shocks @ low) @ low.T) * freedom)

    def precision_columns(self, firms: Indices) -> Array:
        """Those of the inverse of the correlation matrix; 0 for a firm that the others fix."""
        freedom = self.freedom[firms]
        if self.root is not None:
            return np.asarray(self._precision[1][:, firms] / np.where(freedom > 0, freedom, 1))
        _, inverse, low = self._woodbury
        diagonal = (np.arange(len(low))[:, None] == firms) * inverse[firms]
        return np.asarray((diagonal - low @ low[firms].T) * (freedom > 0))

    def correlate(self, normals: Array, shocks: Array) -> None:
        normals = normals[:, : self.factors + shocks.shape[1]]
        if self.root is None:
            correlate(self.correlation, normals, shocks)
        else:
            np.matmul(normals, np.vstack([self.loadings.T, self.root]), out=shocks)

    def move(self, normals: Array, firms: Indices, shocks: Array) -> None:
        """Give one firm on each path this shock, and leave the rest as likely as can be."""
        rows, k, loadings = np.arange(len(firms)), self.factors, self.loadings[firms]
        step = shocks - np.einsum("ij,ij->i", normals[:, :k], loadings)
        if self.root is None:
            step -= self.freedom[firms] * normals[rows, k + firms]
            normals[rows, k + firms] += step * self.freedom[firms]
        else:
            own = normals[:, k : k + len(self.root)]
            step -= np.einsum("ij,ij->i", own, self.root[firms])
            own += step[:, None] * self.root[firms]
        normals[:, :k] += step[:, None] * loadings

    def between(self, first: Indices, second: Indices) -> Array:
        """The correlations of pairs of different firms."""
        if isinstance(self.correlation, Matrix):
            return self.correlation.values[first, second]
        return np.asarray(np.einsum("ij,ij->i", self.loadings[first], self.loadings[second]))

    def directions(self, firms: Indices) -> Array:
        """Unit moves of the factors, one of which raises each of these firms well."""
        lengths = np.linalg.norm(self.loadings[firms], axis=1)
        units = self.loadings[firms][lengths > 0.01] / lengths[lengths > 0.01, None]
        found = (
            [units.mean(axis=0)] if len(units) and np.abs(units.mean(axis=0)).max() > 0.05 else []
        )
        while len(units) and len(found) < MAX_DIRECTIONS:
            if found:
                found[-1] = found[-1] / np.linalg.norm(found[-1])
                units = units[units @ found[-1] < ALIGNED]
            found += list(units[:1])
        return np.reshape(found, (len(found), self.factors))


def can_split(correlation: Correlation) -> bool:
    """A negative correlation between all firms has no factor, and so needs a matrix."""
    if not isinstance(correlation, Uniform):
        return True
    return correlation.value >= 0 or correlation.size <= MAX_DENSE_FIRMS


def split(correlation: Correlation, size: int, sees_factors: bool) -> Split:
    if isinstance(correlation, Uniform) and (correlation.value >= 0 or size == 1):
        loading = math.sqrt(correlation.value) if size > 1 else 0.0
        correlation = Factors(np.full((size, 1), loading))
    if isinstance(correlation, Factors):
        return Split(correlation.loadings, correlation, None, sees_factors)
    matrix = correlations.dense(correlation, size)
    values, vectors = np.linalg.eigh(matrix)
    values = np.where(values > 1e-14 * values[-1], values, 0)
    # The leading components become factors, as far as they stand out from the others.
    count = min(max(int((values > 1 + 1e-9).sum()), 1), MAX_FACTORS)
    rest = np.append(values[:-count], np.full(count, values[:-count].mean() if size > 1 else 1))
    loadings = (vectors * np.sqrt(np.maximum(values - rest, 0)))[:, : -count - 1 : -1]
    loadings = loadings * np.where(loadings.sum(axis=0) < 0, -1, 1)
    whole = Matrix(matrix, (vectors * np.sqrt(values)) @ vectors.T)
    return Split(loadings, whole, (vectors * np.sqrt(rest)) @ vectors.T)
