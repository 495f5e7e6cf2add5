"""Turning users' numbers and pandas objects into checked arrays, aligned by label."""

import math
import numbers
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from crosshold.models.errors import InputError, listed, suggestion

Array: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.int64]
Sparse: TypeAlias = "sparse.csr_array[np.float64, tuple[int, int]]"
Names: TypeAlias = tuple[str, ...]
# One number for all firms, or one for each: in their order, or labelled by their names.
ByFirm: TypeAlias = "ArrayLike | pd.Series[Any] | Mapping[Any, float]"
# Rows of values by firm, such as debts by class or assets by scenario.
RowsByFirm: TypeAlias = "ByFirm | pd.DataFrame | Sequence[pd.Series[Any]]"
# A matrix with a row and a column for each firm.
ByPair: TypeAlias = "ArrayLike | pd.DataFrame | sparse.sparray[Any, Any] | sparse.spmatrix[Any]"
# Whatever a user gave, before it is checked.
Numbers: TypeAlias = Any

# Sums and squares of amounts must stay finite.
LARGEST_AMOUNT = 1e100


def name_of(label: object) -> str:
    """One spelling for names that look the same."""
    return unicodedata.normalize("NFC", str(label))


def unique_names(labels: Iterable[object], what: str) -> Names:
    if isinstance(labels, str) or not isinstance(labels, Iterable):
        raise InputError(f"{what} must be a list of names, not {labels!r}.")
    names = tuple(name_of(label) for label in labels)
    if len(set(names)) < len(names):
        repeated = [name for name, count in Counter(names).items() if count > 1]
        raise InputError(f"Repeated in {what}: {listed(repeated)}. Give each its own name.")
    return names


def labels_of(values: Numbers, axis: int = 0) -> Sequence[object] | None:
    """The labels along an axis. pandas' automatic 0, 1, 2, ... does not count as labels."""
    if isinstance(values, Mapping):
        return list(values)
    if not isinstance(values, pd.Series | pd.DataFrame):
        return None
    index = values.axes[axis]
    automatic = isinstance(index, pd.RangeIndex) and index.start == 0 and index.step == 1
    return None if automatic else list(index)


def positions(wanted: Iterable[object], names: Names, what: str) -> Indices:
    """Where each wanted firm stands among `names`."""
    place = {name: i for i, name in enumerate(names)}
    found = []
    for name in map(name_of, wanted):
        if name not in place:
            raise InputError(
                f"Unknown firm {name!r} in {what}.{suggestion(name, names)} "
                f"The firms are {listed(names)}."
            )
        found.append(place[name])
    return np.array(found, dtype=np.int64)


def chosen(firms: Iterable[object], names: Names) -> Indices:
    """Where the firms of an argument `firms` stand among `names`."""
    found = positions(unique_names(firms, "firms"), names, "firms")
    if not found.size:
        raise InputError("firms is empty. Name at least one, or leave it out.")
    return found


def order_of(labels: Iterable[object], names: Names, what: str) -> Indices:
    """The permutation that puts values with these labels into the order of `names`."""
    given = unique_names(labels, what)
    place = positions(given, names, what)
    if len(given) < len(names):
        present = set(given)
        missing = [name for name in names if name not in present]
        raise InputError(f"{what} has no entry for {listed(missing)}. Give one for every firm.")
    return np.argsort(place)


def floats(values: Numbers, what: str) -> Array:
    """A fresh C-ordered array of floats."""
    if isinstance(values, Mapping):
        values = list(values.values())
    try:
        if np.iscomplexobj(values):
            raise TypeError("complex values")
        if np.ma.isMaskedArray(values):
            values = np.ma.filled(values.astype(float), np.nan)
        return np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{what} must hold numbers, in rows of equal length ({error}).") from None


def aligned(values: Numbers, names: Names, what: str, axes: Sequence[int] = (-1,)) -> Array:
    """`values` as floats, with each of `axes` running over the firms in the order of `names`."""
    array = floats(values, what)
    for axis in axes:
        labels = labels_of(values, axis) if array.ndim >= len(axes) else None
        if labels is not None:
            array = array.take(order_of(labels, names, what), axis=axis)
        elif array.ndim < len(axes) or array.shape[axis] != len(names):
            raise InputError(
                f"{what} has shape {array.shape}, but there are {len(names)} firms. "
                f"Give one {'value' if len(axes) == 1 else 'row and one column'} for each firm."
            )
    return array


def require_range(
    array: Array, names: Names, what: str, low: float = 0.0, high: float = LARGEST_AMOUNT
) -> None:
    """Refuse NaN and values outside [low, high]. The last axis runs over the firms."""
    if array.size == 0 or (array.min() >= low and array.max() <= high):
        return
    where = tuple(np.argwhere(~((array >= low) & (array <= high)))[0])
    value = array[where]
    row = f" (row {where[0]})" if array.ndim > 1 and len(array) > 1 else ""
    fault = "NaN" if math.isnan(value) else f"{'negative, ' * bool(value < 0 <= low)}{value:g}"
    allowed = f"from {low:g} to {high:g}"
    if (low, high) == (0, LARGEST_AMOUNT) and not value > high:
        allowed = "of 0 or more"
    raise InputError(
        f"{what} of firm {names[where[-1]]!r}{row} is {fault}. Give a finite number {allowed}."
    )


def per_firm(
    values: Numbers, names: Names, what: str, low: float = 0.0, high: float = LARGEST_AMOUNT
) -> Array:
    """One checked, read-only value for each firm, from one number or one for each."""
    array = floats(values, what)
    if array.ndim > 1:
        raise InputError(f"{what} has shape {array.shape}. Give one number, or one for each firm.")
    array = np.full(len(names), array) if array.ndim == 0 else aligned(values, names, what)
    require_range(array, names, what, low, high)
    return frozen(array)


def number(value: object, what: str, low: float = -math.inf, high: float = math.inf) -> float:
    """One finite number in [low, high]."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{what} must be one number, not {value!r}.")
    result = float(value)
    if not (math.isfinite(result) and low <= result <= high):
        bounds = f" from {low:g} to {high:g}" if math.isfinite(low) or math.isfinite(high) else ""
        raise InputError(f"{what} is {result:g}. Give a finite number{bounds}.")
    return result


def whole_number(value: object, what: str, low: int, high: float = math.inf) -> int:
    """One integer in [low, high]; 1e6 counts as one."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(f"{what} must be a whole number, not {value!r}.")
    if not low <= int(value) <= high:
        bounds = f"from {low:,} to {high:,}" if math.isfinite(high) else f"of at least {low:,}"
        raise InputError(f"{what} is {int(value):,}. Give a whole number {bounds}.")
    return int(value)


def frozen(array: Array) -> Array:
    array.flags.writeable = False
    return array


class Immutable:
    """Validated once, so nothing may be assigned afterwards."""

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable. Use .replace({name}=...).")

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable.")
