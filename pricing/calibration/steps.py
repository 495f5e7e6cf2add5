"""Solving the linear equations of a Newton step."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import gmres

from crosshold.models.arrays import Array, Mask, Sparse

# Up to so many firms, a dense factorisation is the quicker.
DENSE_FIRMS = 300


def solve(jacobian: Sparse, gaps: Array, free: Mask, size: Array) -> Array:
    """A step for each row of gaps. An unknown that is not free stays, and drops its equation.

    Unknowns are measured in their `size`, so that a small firm is not lost among large ones.
    """
    matrix = sparse.csr_array(jacobian * free[:, None] * (free * np.where(size > 0, size, 1)))
    scale = np.maximum(abs(matrix).max(axis=1).toarray().reshape(-1, 1), 1e-300)
    matrix = sparse.csr_array(matrix * (1 / scale) + sparse.diags_array(1.0 * ~free))
    wanted = (gaps * free).T / scale
    if len(free) <= 2 * DENSE_FIRMS:
        return np.asarray(np.linalg.lstsq(matrix.toarray(), wanted)[0].T * size * free)
    own = _own_inverse(matrix)
    system = own @ matrix
    steps = [
        gmres(system, row, rtol=1e-9, restart=40, maxiter=3)[0]
        for row in np.asarray(own @ wanted).T
    ]
    return np.asarray(np.array(steps) * size * free)


def _own_inverse(matrix: Sparse) -> Sparse:
    """The inverse of each firm's own two equations in its own two unknowns."""
    n = matrix.shape[0] // 2
    first, second = np.split(matrix.diagonal(), 2)
    blocks = np.array([[first, matrix.diagonal(n)], [matrix.diagonal(-n), second]])
    (a, b), (c, d) = np.linalg.pinv(blocks.transpose(2, 0, 1)).transpose(1, 2, 0)
    return sparse.csr_array(sparse.diags_array([np.r_[a, d], b, c], offsets=[0, n, -n]))
