"""A result's tables with one observation a row, as CSV files and `--json` give them."""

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


def _pairs(name: str, values: pd.DataFrame, errors: pd.DataFrame | None) -> pd.DataFrame:
    rows = values.index.to_frame(index=False).rename(columns={0: "name"})
    index = pd.MultiIndex.from_frame(rows.merge(pd.DataFrame({OTHER: values.columns}), how="cross"))
    table = pd.DataFrame({name: values.to_numpy().ravel()}, index=index)
    return table if errors is None else table.assign(**{f"{name}_se": errors.to_numpy().ravel()})
