"""A table of zero rates, par yields or discount factors, read at the system's maturity."""

import datetime
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from crosshold.files.market.par_yields import par_discount_factors
from crosshold.models.from_data import curves
from crosshold.models.from_data.curves import Horizon
from crosshold.tables.dates import candidates, dates
from crosshold.tables.formats.cells import Cell, squashed
from crosshold.tables.headers import without_unit
from crosshold.tables.numerals import reading
from crosshold.tables.problems import in_file
from crosshold.tables.quantities import Quantity, numbers
from crosshold.tables.reader import open_table
from crosshold.tables.source import Record, Source
from crosshold.tables.table import Table
from crosshold.tables.total_rows import drop_named_totals

VOCABULARY = {
    "date": ("maturity_date",),
    "maturity": ("years", "tenor", "term"),
    "zero_rate": ("rate", "zero", "spot_rate", "zero_rates"),
    "discount_factor": ("discount", "df", "discount_factors"),
    "par_yield": ("par_rate", "par", "par_yields", "yield"),
}
_QUOTES = {"discount_factor": "discount", "zero_rate": "zero", "par_yield": "par"}
_ACROSS = "the quote"
STALE_DAYS = 7
ZERO_RATE = Quantity(-1, 10, 0.25)
DISCOUNT_FACTOR = Quantity(1e-12, 2, 2)
YEARS = Quantity(0, 200)
_TENOR = re.compile(
    r"([0-9]{1,3}(?:\.[0-9]+)?)[ -]?"
    r"(?:(d)(?:ays?)?|(w)(?:ks?|eeks?)?|(m)(?:os?|onths?)?|(y)(?:rs?|ears?)?)"
)
_IN_YEARS = {"d": 1 / 365, "w": 7 / 365, "m": 1 / 12, "y": 1}


class Terms(NamedTuple):
    """As the system file gives them; `curves` checks them."""

    maturity: object = 1.0
    valuation_date: object = None
    day_count: object = None
    extrapolate: bool = False


def read_horizon(source: Source, record: Record, terms: Terms) -> Horizon:
    maturity, valuation_date, day_count, extrapolate = terms
    table = open_table(source, record, VOCABULARY)
    quotes, today = source.get("quotes"), day_of(valuation_date)
    across = [j for j in table.unclaimed() if _is_maturity(table.headers[j])]
    if across[1:] and not set(_QUOTES) & set(table.found):
        table = _from_row(table, across, today)
    if {"date", "maturity"} <= set(table.found) and len(
        set(table.texts(table.found["date"]))
    ) < len(table.rows):
        _keep_one_day(table, today)
        table.uses[table.found.pop("date")] = "day of the quotes"
    if "date" not in table.found:
        table.require("maturity", otherwise="A column 'date' will do instead.")
    word, quotes = _quoted(table, quotes)
    factors = quotes == "discount"
    column = table.found.get("date", table.found.get("maturity", 0))
    drop_named_totals(table, column)
    table.require_rows()
    values = numbers(table, table.found[word], DISCOUNT_FACTOR if factors else ZERO_RATE)
    points, dated = _points(table, column, valuation_date)
    table.problems.raise_any()
    with in_file(table.label):
        times = np.array([curves.years_to(point, valuation_date, day_count) for point in points])
    order = np.argsort(times, kind="stable")
    table.complain(
        order[1:][np.diff(times[order]) == 0].tolist(),
        lambda i: f"the maturity {points[i]} is repeated. Keep one row for it.",
    )
    if factors and times.min() == 0 and values[order[0]] != 1:
        table.problems.add(table.rows[order[0]], "today's discount factor must be 1. Correct it.")
    table.problems.raise_any()
    compounding = source.get("compounding", "semiannual" if quotes == "par" else "continuous")
    how = "log-linearly in discount factors" if factors else f"linearly in {compounding} zero rates"
    with in_file(table.label):
        if quotes == "par":
            values[order] = par_discount_factors(times[order], values[order], compounding)
            how = f"log-linearly in discount factors, bootstrapped from {compounding} par yields"
        curve = curves.yield_curve(
            [points[i] for i in order],
            values[order].tolist(),
            discount_factors=quotes != "zero",
            compounding=compounding,
            valuation_date=valuation_date,
            day_count=day_count,
        )
        end = maturity if dated else curves.years_to(maturity, valuation_date, day_count)
        found = curves.horizon(curve, end, None, None, extrapolate)
    beyond = ", extrapolated at the last forward rate" * bool(found.maturity > times.max())
    record.notes.append(
        f"The risk-free rate to maturity is {found.rate:.4%}, continuously "
        f"compounded, from the curve in {table.label}, interpolated {how}{beyond}."
    )
    return found


def day_of(valuation_date: object) -> datetime.date | None:
    if valuation_date is None:
        return None
    return datetime.date.fromisoformat(curves.quantlib_date(valuation_date, "valuation_date").ISO())


def tenor_in_years(text: str) -> float | None:
    tenor = _TENOR.fullmatch(text.lower())
    return float(tenor[1]) * _IN_YEARS[tenor[tenor.lastindex or 0]] if tenor else None


def _is_maturity(header: str) -> bool:
    bare = without_unit(header)[0]
    return tenor_in_years(bare) is not None or reading(bare).is_number


def _quoted(table: Table, quotes: str | None) -> tuple[str, str]:
    """The column of values, and what they are."""
    words = [word for word in _QUOTES if word in table.found]
    words.sort(key=lambda word: _QUOTES[word] != quotes)
    if not words:
        table.require("zero_rate", otherwise="A column 'discount_factor' will do instead.")
    header = table.headers[table.found[words[0]]]
    if quotes is None and squashed(without_unit(header)[0]) == "yield":
        raise table.problems.fatal(_which_quotes(table))
    quotes = quotes or _QUOTES[words[0]]
    if (quotes == "discount") != (words[0] == "discount_factor") and header != _ACROSS:
        raise table.problems.fatal(
            f"quotes is {quotes!r}, but the column is {header!r}. Correct it."
        )
    return words[0], quotes


def _which_quotes(table: Table) -> str:
    setting = table.source.hint('quotes = "par"')
    return (
        "it does not say what its rates are. Published curves usually hold par yields: for those "
        f'use {setting}, and for zero rates quotes = "zero".'
    )


def _keep_one_day(table: Table, today: datetime.date | None) -> None:
    """Keep the rows of the valuation date, or else of the last day before it."""
    drop_named_totals(table, table.found["date"])
    table.require_rows()
    days = dates(table, table.found["date"])
    table.problems.raise_any()
    last = max((day for day in days if day and day <= (today or day)), default=None)
    if last is None:
        raise table.problems.fatal(f"it starts after the valuation date, {today}. Add that day.")
    is_old = today is not None and (today - last).days > STALE_DAYS
    (table.record.warn if is_old else table.record.notes.append)(
        f"The curve is that of {last}, the last in {table.label}"
        + (f" up to the valuation date, {today}." if today else ", for want of a valuation_date.")
    )
    table.keep_rows(np.array([day == last for day in days]))


def _from_row(table: Table, across: list[int], today: datetime.date | None) -> Table:
    """A table with maturities across the top and a row for each day, as a list for one day."""
    if table.source.get("quotes") is None:
        raise table.problems.fatal(_which_quotes(table))
    table.require_rows()
    if 0 not in across and candidates(table.texts(0)[0], table.source.get("date_format")):
        table.found.setdefault("date", 0)
    if "date" in table.found:
        _keep_one_day(table, today)
    if len(table.rows) > 1:
        raise table.problems.fatal("it has several curves. Choose one with the setting where.")
    quantity = DISCOUNT_FACTOR if table.source.get("quotes") == "discount" else ZERO_RATE
    table.found |= {f"rate at {table.headers[j]}": j for j in across}
    quoted = {j: numbers(table, j, quantity, blank="missing")[0] for j in across}
    table.problems.raise_any()
    quoted = {j: value for j, value in quoted.items() if not np.isnan(value)}
    tenors: list[Cell] = [without_unit(table.headers[j])[0] for j in quoted]
    columns: list[list[Cell]] = [tenors, list(map(float, quoted.values()))]
    listing = table.reshaped(["maturity", _ACROSS], columns, table.rows * len(quoted))
    listing.source = replace(table.source, settings={**table.source.settings, "percent": False})
    listing.found = {"maturity": 0, "zero_rate": 1}
    return listing


def _points(table: Table, column: int, valuation_date: object) -> tuple[Sequence[object], bool]:
    """Each row's maturity, and whether they are counted from the valuation date or are years."""
    texts = table.texts(column)
    tenors = [_TENOR.fullmatch(text.lower()) for text in texts]
    if any(tenors):
        table.complain(
            [i for i, tenor in enumerate(tenors) if not tenor],
            lambda i: f"{texts[i]!r} is not a tenor like the others. Write it as 1D, 6M or 5Y.",
        )
        spans = [(float(tenor[1]), tenor[tenor.lastindex or 0]) for tenor in tenors if tenor]
        if valuation_date is None:
            return [count * _IN_YEARS[unit] for count, unit in spans], False
        import QuantLib as ql

        days = [round(365 * count * _IN_YEARS[unit]) for count, unit in spans]
        periods = [
            f"{n:g}{unit}" if n.is_integer() else f"{d}d"
            for (n, unit), d in zip(spans, days, strict=True)
        ]
        return [ql.Period(period) for period in periods], True
    if "date" not in table.found and not candidates(texts[0], table.source.get("date_format")):
        return numbers(table, column, YEARS).tolist(), False
    if valuation_date is None:
        raise table.problems.fatal("the curve has dates, so give valuation_date in [market].")
    return dates(table, column), True
