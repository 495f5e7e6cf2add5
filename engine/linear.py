"""Solving x = b + M x for a sparse matrix of holdings, however large."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import gmres, splu

from crosshold.models.arrays import Array, Sparse

# Up to here an n by n matrix is too small to matter, however sparse the holdings.
DENSE_FIRMS = 400


def propagate(matrix: Sparse, direct: Array) -> Array:
    """Return (I - matrix)^-1 direct, for `direct` of shape (n, columns)."""
    n = matrix.shape[0]
    if n <= DENSE_FIRMS or 16 * matrix.nnz > n * n:
        return np.asarray(np.linalg.solve(np.eye(n) - matrix.toarray(), direct), dtype=float)
    total, term = direct.copy(), direct
    for step in range(200):
        term = np.asarray(matrix @ term)
        total += term
        if step % 4 == 0 and (np.abs(term) <= 1e-17 * np.abs(total)).all():
            return total
    return _solve_slow_series(matrix, direct)


def _solve_slow_series(matrix: Sparse, direct: Array) -> Array:
    """A well-mixed network suits GMRES and fills a factorisation; a long chain is the reverse."""
    system = (sparse.eye_array(matrix.shape[0]) - matrix).tocsc()
    solution = np.zeros_like(direct)
    # The second pass resolves small firms, which the first one's norm hardly sees.
    for _ in range(2):
        for k, gap in enumerate((direct - system @ solution).T):
            step, failed = gmres(system, gap, rtol=1e-10, restart=60, maxiter=4)
            if failed:
                return np.asarray(splu(system).solve(direct))
            solution[:, k] += step
    return solution
