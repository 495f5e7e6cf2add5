"""Bounds that turn a small step of an iteration into a small error."""

from functools import reduce

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from crosshold.engine.solver import ACCURACY
from crosshold.engine.waterfall import Waterfall
from crosshold.models.arrays import Array, Sparse

# An iteration is stopped once its error is provably below this fraction of each firm's debt.
TARGET = ACCURACY / 10
# A firm this close to a boundary is solved to rounding, since its flags depend on that.
NEAR = 1e-9


def step_tolerance(waterfall: Waterfall) -> float:
    """The step, as a fraction of each firm's scale, that proves `TARGET`; 0 if none does.

    Steps p that are still to be taken leave an error of at most (I - M)^-1 M |p|, where M holds
    the largest share that each firm has in any claim on each other. If that series diverges, the
    sum of all errors is still bounded through the largest column sum.
    """
    network, scale = waterfall.network, waterfall.terms.scale
    if network.closed_group:
        return 0.0
    largest = reduce(lambda a, b: sparse.csr_array(a.maximum(b)), network.claims)
    reach = _series_bound(largest, scale)
    growth = np.inf if reach is None else float((reach / scale).max()) - 1
    leak = float(network.outside_shares.min())
    if leak > 0:
        growth = min(growth, 2 * (1 - leak) / leak * scale.sum() / scale.min())
    return TARGET / max(growth * len(network.classes), 1.0)


def equity_ceiling(waterfall: Waterfall) -> Array:
    """Bounds every firm's equity when no firm's surplus, without equity held, exceeds its scale."""
    held, scale = waterfall.network.claims[-1], waterfall.terms.scale
    reach = _series_bound(held, scale)
    if reach is None:
        reach = 2 * np.atleast_1d(spsolve((sparse.eye_array(len(scale)) - held).tocsc(), scale))
    return reach


def _series_bound(matrix: Sparse, start: Array) -> Array | None:
    """Some x with x >= start + matrix @ x, or None if the series does not soon settle."""
    total, term = start.copy(), start
    for _ in range(300):
        term = np.asarray(matrix @ term)
        rest = float((term / start).max())
        if rest <= 0.1:
            return total / (1 - rest)
        if rest > 1e30:
            break
        total += term
    return None
