"""The user's own columns: numbers where they are numbers, otherwise text."""

import re
from collections.abc import Collection
from itertools import count

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from crosshold.tables.formats.cells import Shown, key_of
from crosshold.tables.headers import without_unit
from crosshold.tables.numerals import CURRENCY_SIGN, reading
from crosshold.tables.quantities import ANY_NUMBER, holds_numbers, numbers
from crosshold.tables.table import Table
from crosshold.tables.units import Units

Column = NDArray[np.generic] | list[str | float]
# Leading zeros, or more digits than a float holds.
_CODE = re.compile(r"^(0[0-9]+|[0-9]{16,})$", re.MULTILINE)


def further_columns(table: Table, skipped: Collection[str]) -> pd.DataFrame:
    """Every column but the `skipped` ones of ours and a saved index, under a lower-case name."""
    ours = {j: word for word, j in table.found.items()}
    mapped = table.mapping
    frame: dict[str, Column] = {}
    percent: dict[str, str] = {}
    for j, header in enumerate(table.headers):
        name = ours[j] if j in ours else key_of(_without_common_unit(table, header)) or header
        if not name or name in skipped or (j not in ours and is_saved_index(table, j)):
            continue
        if j not in ours and name in table.found:
            if name in mapped:
                continue
            name = header
        if name in frame:
            name = next(f"{name}_{k}" for k in count(2) if f"{name}_{k}" not in frame)
            table.record.notes.append(f"{table.label} repeats {header!r}: one is named {name}.")
        frame[name] = typed(table, j)
        if isinstance(frame[name], np.ndarray) and (place_of_sign := _percent_sign(table, j)):
            percent[name] = place_of_sign
        if isinstance(frame[name], np.ndarray):
            _check_currency(table, j)
        home, place = table.home(j)
        home.uses[place] = f"attribute {name}"
    columns = pd.DataFrame(frame, index=pd.RangeIndex(len(table.rows)))
    columns.attrs = {"percent": percent} if percent else {}
    return columns


def _percent_sign(table: Table, column: int) -> str | None:
    """Where a column says percent. In its cells 4% is read as 0.04; under a header 4 stays 4."""
    table, column = table.home(column)
    signed = (
        cell
        for cell in table.columns[column]
        if not isinstance(cell, str) or "%" in cell or "\uff05" in cell
    )
    if table.is_listed(column, "percent") or any(reading(cell).percent for cell in signed):
        return "cells"
    return "header" if without_unit(table.headers[column])[1] == "%" else None


def _check_currency(table: Table, column: int) -> None:
    """Numbers of the user's own may be set against the amounts later, without their signs."""
    cells, header = table.columns[column], table.headers[column]
    signs = set(CURRENCY_SIGN.findall("".join(table.texts(column))))
    signs |= {cell.currency for cell in cells if type(cell) is Shown}
    units = Units(dict(table.record.units.currencies))
    if clash := units.clash(f"{header!r} of {table.label}", signs, set()):
        table.record.warn(clash)


def _without_common_unit(table: Table, header: str) -> str:
    """An amount in another unit than the others keeps the unit in its name, as a warning."""
    bare, unit = without_unit(header)
    return bare if unit.replace(" ", "") in table.money_units else header


def is_saved_index(table: Table, column: int) -> bool:
    """Whether this is the row number that pandas or R writes in front."""
    unnamed = key_of(table.headers[column]) in ("", "index", "level_0", "x", "row")
    leading = column == 0 or is_saved_index(table, column - 1) if unnamed and column < 3 else False
    return leading and all(re.fullmatch("0|[1-9][0-9]*|", text) for text in table.texts(column))


def typed(table: Table, column: int) -> Column:
    table, column = table.home(column)
    cells, texts = table.columns[column], table.texts(column)
    if not table.is_listed(column, "text"):
        if texts and all(text.casefold() in ("true", "false") for text in texts):
            return np.array([text.casefold() == "true" for text in texts])
        coded = _CODE.search("\n".join(cell for cell in cells if isinstance(cell, str)))
        if not any(texts) or (holds_numbers(cells) and not coded):
            values = numbers(table, column, ANY_NUMBER, blank="missing")
            whole = all(re.fullmatch("-?[0-9]{1,15}", text) for text in texts)
            whole = whole and not table.is_listed(column, "percent")
            return values.astype(np.int64) if whole else values
    return [text or np.nan for text in texts]
