"""The valid correlation matrix nearest to an invalid one."""

import warnings

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from crosshold.models import arrays
from crosshold.models.arrays import Array, Names
from crosshold.models.correlation import ROUNDING
from crosshold.models.errors import ConvergenceError, InputError
from crosshold.models.limits import MAX_DENSE_FIRMS, require_at_most

# Beyond this an entry is in another unit, and no estimate that went a little wrong.
LARGEST_ENTRY = 1.5


def repair_correlation(matrix: "ArrayLike | pd.DataFrame") -> "Array | pd.DataFrame":
    """The correlation matrix nearest to `matrix` in the sum of squared differences.

    A DataFrame keeps its labels, and a valid matrix its values. The size of any change is
    reported as a `UserWarning`.

    >>> repair_correlation([[1, 0.5], [0.5, 1]]).tolist()
    [[1.0, 0.5], [0.5, 1.0]]
    """
    shape = arrays.floats(matrix, "correlation").shape
    if len(shape) != 2 or shape[0] != shape[1] or 0 in shape:
        raise InputError(f"correlation has shape {shape}. Give a square matrix.")
    labels = arrays.labels_of(matrix) or arrays.labels_of(matrix, 1)
    names = arrays.unique_names(labels or range(shape[0]), "correlation")
    values, note = repaired(arrays.aligned(matrix, names, "correlation", axes=(0, 1)), names)
    if note:
        warnings.warn(note, UserWarning, stacklevel=2)
    if not isinstance(matrix, pd.DataFrame):
        return values
    index = matrix.index if labels is None else pd.Index(list(labels), name=matrix.index.name)
    return pd.DataFrame(values, index, index)


def repaired(values: Array, names: Names) -> tuple[Array, str | None]:
    """The nearest correlation matrix and a sentence on the change, or None if it was valid."""
    require_at_most(len(names), MAX_DENSE_FIRMS, "firms in a correlation matrix", "Use loadings.")
    hopeless = np.argwhere(~(np.abs(values) <= LARGEST_ENTRY))
    if hopeless.size:
        i, j = hopeless[0]
        raise InputError(
            f"The correlation matrix has {values[i, j]:g} for {names[i]!r} and {names[j]!r}, "
            "which cannot be repaired. Give a number from -1 to 1."
        )
    target = (values + values.T) / 2
    np.fill_diagonal(target, 1)
    smallest = np.linalg.eigvalsh(target)[0]
    definite = smallest >= -ROUNDING * len(names) and np.abs(target).max() <= 1 + ROUNDING
    nearest = target if definite else _nearest(target)
    change = np.abs(nearest - values)
    if definite and change.max() <= ROUNDING / 2:
        return values, None
    i, j = np.unravel_index(np.argmax(change), change.shape)
    return nearest, (
        f"The correlation matrix (smallest eigenvalue {smallest:.3g}) was repaired to the nearest "
        f"valid one. The largest change is {change[i, j]:.3g}, from {values[i, j]:.4g} to "
        f"{nearest[i, j]:.4g} for {names[i]!r} and {names[j]!r}; the root of the sum of squared "
        f"changes is {np.linalg.norm(change):.3g}."
    )


def _nearest(target: Array) -> Array:
    """Shift the diagonal until the positive part has a unit diagonal: a smooth convex problem."""

    def positive_root(shift: Array) -> Array:
        eigenvalues, vectors = np.linalg.eigh(target + np.diag(shift))
        root: Array = vectors * np.sqrt(np.maximum(eigenvalues, 0))
        return root

    def dual(shift: Array) -> tuple[float, Array]:
        squares = positive_root(shift) ** 2
        return float((squares.sum(axis=0) ** 2).sum() / 2 - shift.sum()), squares.sum(axis=1) - 1

    # NumPy's and SciPy's thread pools take turns here, and would spin against each other.
    with threadpool_limits(1):
        from scipy.optimize import minimize  # slow to import

        found = minimize(
            dual,
            np.zeros(len(target)),
            jac=True,
            method="L-BFGS-B",
            options={"ftol": 0, "gtol": 1e-10, "maxiter": 1000},
        )
    # The search ends in rounding noise, which it calls a failure, so its result is judged here.
    root = positive_root(found.x)
    lengths = np.linalg.norm(root, axis=1, keepdims=True)
    if not np.abs(lengths - 1).max() < 1e-4:
        raise ConvergenceError(
            f"The repair of the correlation matrix did not settle ({found.message}). "
            "Give one number or factor loadings instead."
        )
    root /= lengths
    nearest: Array = np.clip(root @ root.T, -1, 1)
    np.fill_diagonal(nearest, 1)
    return nearest
