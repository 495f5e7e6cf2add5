"""Roughly the most of a unit at one firm that reaches another; 0 only if none can."""

import numpy as np
from scipy.sparse.csgraph import dijkstra

from crosshold.models.arrays import Array, Indices, Mask, Sparse
from crosshold.models.limits import MAX_MATRIX_FIRMS

# Holdings are followed this far. Whatever lies further gets the least.
HOPS, LEAST = 7, 1e-12


class Reach:
    """Arrays are indexed [firm, moved firm]."""

    def __init__(self, links: Sparse, moved: Indices) -> None:
        self.moved, self._links = moved, links
        self.is_own: Mask = np.arange(links.shape[0])[:, None] == moved
        self._whole = _between_all(links.toarray()) if links.shape[0] <= MAX_MATRIX_FIRMS else None
        if self._whole is None:
            is_linked = np.isfinite(dijkstra(links.T, indices=moved, unweighted=True)).T
            self.shares = np.maximum(self.spread(self.is_own.astype(float)), LEAST * is_linked)
        else:
            self.shares = self._whole.take(moved, axis=1)

    def spread(self, amounts: Array) -> Array:
        """What reaches each firm of amounts at all firms, which run along the first axis."""
        if self._whole is not None:
            return self._whole @ amounts
        total = amounts
        for _ in range(HOPS):
            total = amounts + np.asarray(self._links @ total)
        return np.asarray(np.minimum(total, amounts.sum(axis=0)))


def _between_all(power: Array) -> Array:
    reach, is_linked = np.eye(len(power)), np.eye(len(power)) + (power > 0)
    for _ in range(HOPS.bit_length()):
        reach, power = np.minimum(reach + reach @ power, 1), np.minimum(power @ power, 1)
    while ((further := np.sign(is_linked @ is_linked)) != is_linked).any():
        is_linked = further
    return np.asarray(np.maximum(reach, LEAST * is_linked))
