"""Correlation between firms' outside assets: one number, factor loadings or a matrix."""

from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from crosshold.models import arrays
from crosshold.models.arrays import Array, Names, Numbers, frozen
from crosshold.models.errors import InputError
from crosshold.models.limits import MAX_DENSE_FIRMS, require_at_most

ROUNDING = 1e-10


@dataclass(frozen=True, eq=False)
class Uniform:
    """The same correlation between every pair of `size` firms."""

    value: float
    size: int

    def times(self, rows: Array) -> Array:
        """`rows @ C`, without forming C."""
        product: Array = (1 - self.value) * rows + self.value * rows.sum(axis=-1, keepdims=True)
        return product


@dataclass(frozen=True, eq=False)
class Factors:
    """Loadings of shape (n, factors): firms i and j have correlation `loadings[i] @ loadings[j]`.

    >>> Factors([[0.6, 0.2], [0.5, -0.3]]).loadings
    [[0.6, 0.2], [0.5, -0.3]]
    """

    loadings: Numbers

    @cached_property
    def own_variance(self) -> Array:
        variance: Array = np.maximum(1 - (self.loadings**2).sum(axis=1), 0)
        return variance

    def times(self, rows: Array) -> Array:
        product: Array = (rows @ self.loadings) @ self.loadings.T + rows * self.own_variance
        return product


@dataclass(frozen=True, eq=False)
class Matrix:
    """A full correlation matrix with its symmetric square root."""

    values: Array
    root: Array

    def times(self, rows: Array) -> Array:
        return rows @ self.values


Correlation: TypeAlias = Uniform | Factors | Matrix
CorrelationLike: TypeAlias = "ArrayLike | pd.DataFrame | Factors"


def checked(correlation: Numbers, names: Names) -> Correlation:
    """Validate a number, `Factors` or a matrix, and align it with the firms."""
    if isinstance(correlation, Matrix):
        if len(correlation.values) == len(names):
            return correlation
        correlation = correlation.values
    if isinstance(correlation, Factors):
        return _factors(correlation.loadings, names)
    if arrays.labels_of(correlation) is None and np.isscalar(correlation):
        return _uniform(arrays.number(correlation, "correlation", -1, 1), len(names))
    require_at_most(
        len(names),
        MAX_DENSE_FIRMS,
        "firms in a correlation matrix",
        "Give one number, or factor loadings with crosshold.Factors.",
    )
    return _matrix(arrays.aligned(correlation, names, "correlation", axes=(0, 1)), names)


def as_given(correlation: Correlation) -> Numbers:
    """The form that `checked` accepts."""
    if isinstance(correlation, Uniform):
        return correlation.value
    return correlation.values if isinstance(correlation, Matrix) else correlation


def dense(correlation: Correlation, size: int) -> Array:
    require_at_most(
        size, MAX_DENSE_FIRMS, "firms in a correlation matrix", "Keep it as a number or loadings."
    )
    return correlation.times(np.eye(size))


def _uniform(value: float, size: int) -> Uniform:
    if size > 1 and value < -1 / (size - 1) - ROUNDING / size:
        raise InputError(
            f"correlation {value:g} is impossible between all pairs of {size} firms. "
            f"Give at least -1/(n-1) = {-1 / (size - 1):.6g}."
        )
    return Uniform(value, size)


def _factors(loadings: Numbers, names: Names) -> Factors:
    table = arrays.aligned(loadings, names, "factor loadings", axes=(0,))
    if table.ndim > 2 or table.size == 0:
        raise InputError(f"factor loadings have shape {table.shape}. Give shape (firms, factors).")
    table = table.reshape(len(names), -1)
    arrays.require_range(table.T, names, "A factor loading", -1, 1)
    explained = (table**2).sum(axis=1)
    worst = int(np.argmax(explained))
    if explained[worst] > 1 + ROUNDING:
        raise InputError(
            f"The squared factor loadings of firm {names[worst]!r} add up to "
            f"{explained[worst]:.6g}. Scale them so that the sum is at most 1."
        )
    return Factors(frozen(table))


def _matrix(values: Array, names: Names) -> Matrix:
    if values.ndim != 2:
        raise InputError(f"correlation has shape {values.shape}. Give a number or a matrix.")
    faults = (
        (~(np.abs(values) <= 1 + ROUNDING), "Give a number from -1 to 1."),
        (np.diag(np.abs(np.diag(values) - 1) > ROUNDING), "The diagonal must be 1."),
        (np.abs(np.nan_to_num(values) - np.nan_to_num(values.T)) > ROUNDING, "Make it symmetric."),
    )
    for bad, remedy in faults:
        if bad.any():
            i, j = np.argwhere(bad)[0]
            raise InputError(
                f"The correlation matrix has {values[i, j]:g} for {names[i]!r} and {names[j]!r}. "
                + remedy
            )
    values = (values + values.T) / 2
    np.fill_diagonal(values, 1)
    eigenvalues, vectors = np.linalg.eigh(values)
    if eigenvalues[0] < -ROUNDING * len(names):
        raise InputError(
            "The correlation matrix is not positive semidefinite: its smallest eigenvalue is "
            f"{eigenvalues[0]:.6g}. Correct it, or ask for the nearest valid matrix with "
            "crosshold.repair_correlation (in a system file, repair_correlation = true)."
        )
    # The root of rounding noise is 1e-8, which would pull perfectly correlated firms apart.
    eigenvalues[eigenvalues < 1e-14 * eigenvalues[-1]] = 0
    return Matrix(frozen(values), frozen((vectors * np.sqrt(eigenvalues)) @ vectors.T))
