"""A result's tables with one observation a row, as CSV files and `--json` give them."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from crosshold.pricing.result import Result


def is_matrix(tables: Mapping[str, pd.DataFrame], name: str) -> bool:
    """Whether this is a table of firms by firms, or the errors of one."""
    estimate = name.removesuffix("_se")
    return estimate in tables and f"{estimate}_se" in tables


def tidy_tables(result: Result) -> dict[str, pd.DataFrame]:
    """A matrix and its errors become one table, with a row for each pair of firms."""
    tables = result.tables
    return {
        name: _pairs(name, table, tables[f"{name}_se"]) if is_matrix(tables, name) else table
        for name, table in tables.items()
        if not (name.endswith("_se") and is_matrix(tables, name))
    }


def json_text(result: Result) -> str:
    """Strict JSON, with each table as a list of rows."""
    document = {
        "kind": result.kind,
        "version": result.version,
        "settings": _strict(result.settings),
        "inputs": dict(result.inputs),
        "notes": list(result.notes),
        "tables": {name: _rows(table) for name, table in tidy_tables(result).items()},
    }
    return json.dumps(document, allow_nan=False)


def _pairs(name: str, values: pd.DataFrame, errors: pd.DataFrame) -> pd.DataFrame:
    row, column = values.index.name or "name", values.columns.name
    names = [row, "other" if column in (None, row) else column]
    index = pd.MultiIndex.from_product([values.index, values.columns], names=names)
    columns = {name: values.to_numpy().ravel(), f"{name}_se": errors.to_numpy().ravel()}
    return pd.DataFrame(columns, index=index)


def _rows(table: pd.DataFrame) -> list[dict[str, Any]]:
    automatic = table.index.names == [None] and table.index.equals(pd.RangeIndex(len(table)))
    flat = table.reset_index(drop=automatic, allow_duplicates=True)
    keys = [str(key) for key in flat.columns]
    columns = [map(_strict, column.tolist()) for _, column in flat.items()]
    return [dict(zip(keys, row, strict=True)) for row in zip(*columns, strict=True)]


def _strict(value: Any) -> Any:
    """JSON has no NaN and no infinity."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None if math.isnan(value) else str(value)
    if isinstance(value, np.generic | np.ndarray):
        return _strict(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if value is pd.NA else value
