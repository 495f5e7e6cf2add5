"""Matrices of holdings: reading them, checking them, and finding closed groups."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from crosshold.models.arrays import Array, Mask, Names, Numbers, Sparse, aligned
from crosshold.models.errors import InputError
from crosshold.models.limits import MAX_DENSE_FIRMS, MAX_HOLDINGS, require_at_most

# Shares typed to ten digits can add up to a little over 1; such columns are scaled back.
ROUNDED_EXCESS = 1e-9
WHOLLY_HELD = 1 - 1e-12


def square_matrix(values: Numbers, names: Names, what: str) -> Sparse:
    """A matrix over the firms with finite entries of 0 or more, in canonical sparse form."""
    n = len(names)
    if values is None:
        return sparse.csr_array((n, n), dtype=np.float64)
    matrix: Sparse
    if bool(sparse.issparse(values)):
        if values.shape != (n, n):
            raise InputError(
                f"{what} has shape {values.shape}, but there are {n} firms. "
                "Give one row and one column for each firm."
            )
        require_at_most(values.nnz, MAX_HOLDINGS, "holdings", "Merge or drop the smallest.")
        matrix = sparse.csr_array(values, shape=(n, n), dtype=np.float64, copy=True)
    else:
        require_at_most(
            n, MAX_DENSE_FIRMS, "firms in a dense matrix", f"Give {what} as a scipy.sparse matrix."
        )
        dense = aligned(values, names, what, axes=(0, 1))
        if dense.ndim != 2:
            raise InputError(f"{what} has shape {dense.shape}. Give a matrix of shape {(n, n)}.")
        matrix = sparse.csr_array(dense)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    bad = np.flatnonzero(~(np.isfinite(matrix.data) & (matrix.data >= 0)))
    if bad.size:
        row = np.searchsorted(matrix.indptr, bad[0], side="right") - 1
        value = matrix.data[bad[0]]
        fault = "NaN" if np.isnan(value) else f"{'negative, ' * bool(value < 0)}{value:g}"
        raise InputError(
            f"{what} in row {names[row]!r}, column {names[matrix.indices[bad[0]]]!r} is {fault}. "
            "Give a finite number of 0 or more."
        )
    return matrix


def column_sums(matrix: Sparse) -> Array:
    return np.asarray(matrix.sum(axis=0), dtype=np.float64)


def scale_columns(matrix: Sparse, factors: Array) -> Sparse:
    scaled = matrix.copy()
    scaled.data *= factors[scaled.indices]
    scaled.eliminate_zeros()
    return scaled


def shares_of(amounts: Sparse, totals: Array) -> Sparse:
    """Amounts [holder, issuer] as shares of each issuer's total."""
    shares = amounts.copy()
    shares.data /= totals[shares.indices]
    return shares


def share_matrix(values: Numbers, names: Names, what: str, claim: str) -> Sparse:
    """Shares [holder, issuer] of one kind of claim, at most 100% of each issuer's."""
    matrix = square_matrix(values, names, what)
    held = column_sums(matrix)
    worst = int(np.argmax(held))
    if held[worst] > 1 + ROUNDED_EXCESS:
        raise InputError(
            f"Holdings of the {claim} of firm {names[worst]!r} add up to {100 * held[worst]:.10g}%"
            f", above 100%. {what}[i, j] is the share, from 0 to 1, of firm j's {claim} that "
            "firm i holds: check the orientation and the unit."
        )
    return scale_columns(matrix, 1 / np.maximum(held, 1))


def require_no_own_debt(matrix: Sparse, names: Names) -> None:
    own = np.flatnonzero(matrix.diagonal())
    if own.size:
        raise InputError(
            f"Firm {names[own[0]]!r} holds its own debt. "
            "Remove that holding and reduce the firm's debt by the same amount."
        )


def closed_group(matrices: Sequence[Sparse]) -> Mask:
    """The largest group in which each member has some claim held wholly inside the group."""
    members = np.ones(matrices[0].shape[0], dtype=bool)
    transposed = [matrix.T for matrix in matrices]
    while True:
        wholly = [matrix @ members.astype(float) >= WHOLLY_HELD for matrix in transposed]
        remaining: Mask = members & np.any(wholly, axis=0)
        if remaining.sum() == members.sum():
            return remaining
        members = remaining
