"""The columns that a calibration can be fitted to, beside equity and its volatility."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from crosshold.files.settings import RATIOS, Settings
from crosshold.models.arrays import Array, Names
from crosshold.models.errors import InputError, listed, unknown
from crosshold.models.from_data.cds import BASIS_POINTS, MAX_SPREAD
from crosshold.tables.formats.cells import key_of
from crosshold.tables.numerals import is_missing, is_nil, reading
from crosshold.tables.problems import in_file
from crosshold.tables.quantities import ANY_NUMBER, FRACTION, MONEY, numbers
from crosshold.tables.source import require_known
from crosshold.tables.table import Table

SPREAD = "cds_spread"
# A firm is fitted to the first two that it has, unless the key `fit` gives another order.
ORDER = ("equity", "equity_volatility", "default_probability", SPREAD, "assets", "volatility")
_QUANTITIES = {"assets": MONEY, "volatility": RATIOS["volatility"], "default_probability": FRACTION}
_UNITS = {"bp": BASIS_POINTS, "percent": 100.0, "fraction": 1.0}
_POINTS = r"(?:bps?|basis[ _]points?)"
_UNIT = rf"(_in)?(_({_POINTS}|pct|percent))?"
_HEADERS = {
    "default_probability": rf"(default_prob(ability)?|probability_of_default|pd){_UNIT}",
    SPREAD: rf"(\d+_?y(ears?)?_)?cds(_?(spreads?|\d+_?y(ears?)?))*{_UNIT}",
}


def options_of(settings: Settings) -> Mapping[str, Any]:
    """The checked section [calibration]."""
    section = settings.values.get("calibration") or {}
    with in_file(f"{settings.label}, [calibration]"):
        if not isinstance(section, Mapping):
            raise InputError("it must be a section: write [calibration], then its keys.")
        require_known(section, ("fit", "cds_unit", "cds_recovery", "cds_tenor"), "key")
        if (unit := section.get("cds_unit", "bp")) not in tuple(_UNITS):
            raise unknown("cds_unit", unit, _UNITS)
        fit = section.get("fit", ORDER)
        for word in fit if isinstance(fit, list | tuple) else ():
            if word not in ORDER:
                raise unknown("figure in fit", word, ORDER)
        if not isinstance(fit, list | tuple) or len(set(fit)) < max(len(fit), 2):
            raise InputError(
                f'fit is {fit!r}. List two or more figures, as ["equity", "{SPREAD}"].'
            )
    return section


def further_columns_of(table: Table) -> dict[str, int]:
    """The place of each figure that the table has. They stay attributes under their own headers."""
    free = {j: key_of(table.headers[j]) for j in table.unclaimed()}
    found = {word: table.found[word] for word in ORDER[2:] if word in table.found}
    for word, header in _HEADERS.items():
        alike = [j for j, key in free.items() if re.fullmatch(header, key)]
        if word not in found and len(alike) == 1:
            found[word] = alike[0]
        elif word not in found and alike:
            mapping = table.source.hint(f'columns = {{ {word} = "{table.headers[alike[0]]}" }}')
            table.record.notes.append(
                f"{table.label} has several columns for {word}, so none is used. Choose one with "
                f"{mapping}."
            )
    return found


def has_gaps(table: Table, word: str) -> bool:
    return word not in table.found or any(map(_is_gap, table.texts(table.found[word])))


def read_figures(table: Table, names: Names, settings: Settings, needed: bool) -> dict[str, Array]:
    """NaN where a cell is blank. Unless they are `needed`, only sound spreads are read."""
    options = options_of(settings)
    found = {
        word: numbers(table, table.found[word], quantity, blank="missing", owners=names)
        for word, quantity in _QUANTITIES.items()
        if needed and word in table.found and word in options.get("fit", ORDER)
    }
    if SPREAD in table.found:
        try:
            found[SPREAD] = _spreads(table, names, options.get("cds_unit"))
        except InputError as error:
            if needed:
                raise table.problems.fatal(str(error)) from None
            table.record.notes.append(f"In {table.label}, the spreads are not used: {error}")
        years = re.search(r"(\d+)_?y", key_of(table.headers[table.found[SPREAD]]))
        if years and SPREAD in found:
            found["cds_tenor"] = np.full(len(names), float(years[1]))
    return found


def _spreads(table: Table, names: Names, stated: str | None) -> Array:
    """As fractions. The cells, the header or a setting must state the unit."""
    home, column = table.home(table.found[SPREAD])
    header, cells = home.headers[column], home.columns[column]
    suffix = re.compile(rf"(?<=\d)\s*{_POINTS}$", re.IGNORECASE)
    bare = [suffix.sub("", cell) if isinstance(cell, str) else cell for cell in cells]
    filled = [i for i, text in enumerate(home.texts(column)) if not _is_gap(text)]
    if bad := [i for i in filled if not reading(bare[i]).is_number]:
        raise InputError(
            f"{header!r} of {names[bad[0]]!r} is {str(cells[bad[0]])[:60]!r}. Give a number."
        )
    in_cells = {
        "percent" if reading(bare[i]).percent else "bp" if bare[i] != cells[i] else None
        for i in filled
    }
    is_listed = home.is_listed(column, "percent")
    says = {
        "bp": re.search(rf"(_|^){_POINTS}(_|$)", key_of(header)),
        "percent": is_listed or re.search(r"%|pct|percent", header.casefold()),
    }
    for_all = {unit for unit, is_said in says.items() if is_said} | {stated} - {None}
    units = (for_all | in_cells) - {None}
    if len(units) > 1 or (None in in_cells and not for_all):
        fault = (
            f"has the units {listed(sorted(map(str, units)))}" if len(units) > 1 else "needs a unit"
        )
        raise InputError(
            f"the column {header!r} {fault}. Give one for all its cells: head it "
            f'"{SPREAD} (bp)" or "{SPREAD} (%)", or add cds_unit = "bp" under [calibration].'
        )
    unit = next(iter(units), None) or "bp"
    home.set_column(column, bare)
    values = numbers(home, column, ANY_NUMBER, blank="missing")
    home.set_column(column, cells)
    is_fraction = [is_listed or reading(cell).percent for cell in bare]
    values = np.where(is_fraction, values, values / _UNITS[unit])
    if len(wrong := np.flatnonzero((values < 0) | (values > MAX_SPREAD))):
        raise InputError(
            f"{header!r} of {names[wrong[0]]!r} comes to {BASIS_POINTS * values[wrong[0]]:,.0f} "
            f"basis points. Give 0 to {BASIS_POINTS * MAX_SPREAD:,.0f}, and check the unit."
        )
    return values


def _is_gap(text: str) -> bool:
    return is_missing(text) or is_nil(text)
