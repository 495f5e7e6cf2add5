"""A table of zero rates or discount factors, read at the system's maturity."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from crosshold.models.from_data import curves
from crosshold.models.from_data.curves import Horizon
from crosshold.tables.dates import candidates, dates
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
}
ZERO_RATE = Quantity(-1, 10, 0.25)
DISCOUNT_FACTOR = Quantity(1e-12, 2, 2)
YEARS = Quantity(0, 200)
_TENOR = re.compile(
    r"([0-9]{1,3}) ?(?:(d)(?:ays?)?|(w)(?:eeks?)?|(m)(?:o|onths?)?|(y)(?:r|ears?)?)"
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
    if "date" not in table.found:
        table.require("maturity", otherwise="A column 'date' will do instead.")
    factors = "discount_factor" in table.found
    if not factors:
        table.require("zero_rate", otherwise="A column 'discount_factor' will do instead.")
    column = table.found.get("date", table.found.get("maturity", 0))
    drop_named_totals(table, column)
    table.require_rows()
    word, unit = ("discount_factor", DISCOUNT_FACTOR) if factors else ("zero_rate", ZERO_RATE)
    values = numbers(table, table.found[word], unit)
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
    compounding = source.get("compounding", "continuous")
    with in_file(table.label):
        curve = curves.yield_curve(
            [points[i] for i in order],
            values[order].tolist(),
            discount_factors=factors,
            compounding=compounding,
            valuation_date=valuation_date,
            day_count=day_count,
        )
        end = maturity if dated else curves.years_to(maturity, valuation_date, day_count)
        found = curves.horizon(curve, end, None, None, extrapolate)
    how = "log-linearly in discount factors" if factors else f"linearly in {compounding} zero rates"
    beyond = ", extrapolated at the last forward rate" * bool(found.maturity > times.max())
    record.notes.append(
        f"The risk-free rate to maturity is {found.rate:.4%}, continuously "
        f"compounded, from the curve in {table.label}, interpolated {how}{beyond}."
    )
    return found


def _points(table: Table, column: int, valuation_date: object) -> tuple[Sequence[object], bool]:
    """Each row's maturity, and whether they are counted from the valuation date or are years."""
    texts = table.texts(column)
    tenors = [_TENOR.fullmatch(text.lower()) for text in texts]
    if any(tenors):
        table.complain(
            [i for i, tenor in enumerate(tenors) if not tenor],
            lambda i: f"{texts[i]!r} is not a tenor like the others. Write it as 1D, 6M or 5Y.",
        )
        spans = [(int(tenor[1]), tenor[tenor.lastindex or 0]) for tenor in tenors if tenor]
        if valuation_date is None:
            return [count * _IN_YEARS[unit] for count, unit in spans], False
        import QuantLib as ql

        return [ql.Period(f"{count}{unit}") for count, unit in spans], True
    if "date" not in table.found and not candidates(texts[0], table.source.get("date_format")):
        return numbers(table, column, YEARS).tolist(), False
    if valuation_date is None:
        raise table.problems.fatal("the curve has dates, so give valuation_date in [market].")
    return dates(table, column), True
