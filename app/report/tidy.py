"""A result's tables with one observation a row, as CSV files and `--json` give them."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from crosshold.pricing.result import Result

# In a table of pairs, the firm of the matrix's column.
OTHER = "other"


def tidy_tables(result: Result) -> dict[str, pd.DataFrame]:
    """A matrix by firm becomes a table with a row for each pair, and its errors a column."""
    tables = dict(result.tables)
    for name, table in result.tables.items():
        if name in tables and (f"{name}_se" in tables or table.index.equals(table.columns)):
            tables[name] = _pairs(name, table, tables.pop(f"{name}_se", None))
    return tables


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


def _pairs(name: str, values: pd.DataFrame, errors: pd.DataFrame | None) -> pd.DataFrame:
    rows = values.index.to_frame(index=False).rename(columns={0: "name"})
    index = pd.MultiIndex.from_frame(rows.merge(pd.DataFrame({OTHER: values.columns}), how="cross"))
    table = pd.DataFrame({name: values.to_numpy().ravel()}, index=index)
    return table if errors is None else table.assign(**{f"{name}_se": errors.to_numpy().ravel()})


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
