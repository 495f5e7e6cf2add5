"""The cells of a DataFrame."""

import datetime
import numbers

import pandas as pd

from crosshold.tables.formats.cells import Cell, Grid, filled, require_cells


def frame_grid(frame: pd.DataFrame, label: str, levels: int) -> Grid:
    """With the last `levels` levels of its columns as rows of the header."""
    require_cells(frame.size, label)
    header: list[object] = [c[-1] if isinstance(c, tuple) else c for c in frame.columns]
    columns = [column.tolist() for _, column in frame.items()]
    if frame.index.names != [None] or not frame.index.equals(pd.RangeIndex(len(frame))):
        shown = [k for k, name in enumerate(frame.index.names) if name not in header]
        header = [*(frame.index.names[k] for k in shown), *header]
        columns = [*(frame.index.get_level_values(k).tolist() for k in shown), *columns]
    heads = [header]
    if min(levels, frame.columns.nlevels) > 1:
        corner = [""] * (len(header) - frame.shape[1])
        heads.insert(0, [*corner, *frame.columns.get_level_values(-2)])
    rows = [list(map(_cell, row)) for row in (*heads, *zip(*columns, strict=True))]
    kept = [i for i, row in enumerate(rows) if filled(row)]
    return Grid([rows[i] for i in kept], [max(i + 1 - len(heads), 0) for i in kept], None, [])


def _cell(value: object) -> Cell:
    if isinstance(value, str):
        return value.strip()
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, float):
        return float(value) if value == value else ""
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        return str(value)
    return value if isinstance(value, datetime.date) else str(value)
