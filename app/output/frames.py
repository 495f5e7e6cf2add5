"""DataFrames as strict JSON values and back, with every bit, label and dtype."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from crosshold.models.errors import InputError

# The only key of an object that stands for NaN or an infinity outside a column of floats.
_SPECIAL = "$float"


def encoded_frame(frame: pd.DataFrame) -> dict[str, Any]:
    return {
        "index": _encoded_index(frame.index),
        "columns": _encoded_index(frame.columns),
        "data": [_encoded_array(column) for _, column in frame.items()],
    }


def decoded_frame(stored: Mapping[str, Any]) -> pd.DataFrame:
    index = _decoded_index(stored["index"])
    columns = dict(enumerate(map(_decoded_array, stored["data"])))
    frame = pd.DataFrame(columns) if columns else pd.DataFrame(index=index)
    return frame.set_axis(index).set_axis(_decoded_index(stored["columns"]), axis=1)


def plain_rows(table: pd.DataFrame) -> list[dict[str, Any]]:
    """For other programs to read; `encoded_frame` is for loading again."""
    automatic = table.index.names == [None] and table.index.equals(pd.RangeIndex(len(table)))
    flat = table.reset_index(drop=automatic, allow_duplicates=True)
    keys = [str(key) for key in flat.columns]
    columns = [plain_value(column.tolist()) for _, column in flat.items()]
    return [dict(zip(keys, row, strict=True)) for row in zip(*columns, strict=True)]


def plain_value(value: Any) -> Any:
    return encoded(value, lambda number: None if math.isnan(number) else str(number))


def encoded(value: Any, stand_in: Callable[[float], object] = lambda x: {_SPECIAL: str(x)}) -> Any:
    """JSON has no NaN and no infinity, so those get a `stand_in`."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else stand_in(value)
    if isinstance(value, Mapping):
        return {str(key): encoded(item, stand_in) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [encoded(item, stand_in) for item in value]
    if value is None or value is pd.NA:
        return None
    if isinstance(value, str | int):
        return value
    raise InputError(f"A {type(value).__name__} cannot be saved. Turn it into a number or text.")


def decoded(value: Any) -> Any:
    if isinstance(value, dict):
        if list(value) == [_SPECIAL] and isinstance(value[_SPECIAL], str):
            return float(value[_SPECIAL])
        return {key: decoded(item) for key, item in value.items()}
    return [decoded(item) for item in value] if isinstance(value, list) else value


def _encoded_index(index: "pd.Index[Any]") -> list[dict[str, Any]]:
    return [
        {"name": encoded(name), **_encoded_array(index.get_level_values(level))}
        for level, name in enumerate(index.names)
    ]


def _decoded_index(levels: list[dict[str, Any]]) -> "pd.Index[Any]":
    arrays = [(_decoded_array(level), level["name"]) for level in levels]
    parts = [pd.Index(array, dtype=array.dtype, name=name) for array, name in arrays]
    return parts[0] if len(parts) == 1 else pd.MultiIndex.from_arrays(parts)


def _encoded_array(array: "pd.Series[Any] | pd.Index[Any]") -> dict[str, Any]:
    dtype, values = array.dtype, array.tolist()
    if isinstance(dtype, np.dtype) and dtype.kind == "f":
        for place in np.flatnonzero(~np.isfinite(array.to_numpy())):
            values[place] = None if math.isnan(values[place]) else str(values[place])
        return {"dtype": str(dtype), "values": values}
    stored = {"dtype": str(dtype), "values": encoded(values)}
    if isinstance(dtype, pd.CategoricalDtype):
        stored |= {"categories": encoded(dtype.categories.tolist()), "ordered": dtype.ordered}
    return stored


def _decoded_array(stored: Mapping[str, Any]) -> "pd.Series[Any]":
    dtype, values = stored["dtype"], stored["values"]
    if dtype.startswith("float"):
        return pd.Series(np.array([math.nan if x is None else float(x) for x in values], dtype))
    if dtype == "category":
        dtype = pd.CategoricalDtype(stored["categories"], stored["ordered"])
    column: pd.Series[Any] = pd.Series(decoded(values), dtype=dtype)
    return column
