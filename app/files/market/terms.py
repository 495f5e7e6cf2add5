"""The market's part of a system: rate, maturity, correlation, and ratios by firm."""

import numpy as np

from crosshold.files.firms import Firms
from crosshold.files.market.correlation import read_correlation
from crosshold.files.market.curve import Terms, read_horizon
from crosshold.files.settings import Settings, number_or_column
from crosshold.models import arrays
from crosshold.models import correlation as correlations
from crosshold.models.arrays import Array, Names, Numbers
from crosshold.models.errors import InputError, unknown
from crosshold.models.from_data import curves
from crosshold.models.from_data.curves import Horizon
from crosshold.models.from_data.repair import repaired
from crosshold.models.merton import MAX_LOG_GROWTH
from crosshold.tables.formats.cells import squashed
from crosshold.tables.problems import in_file
from crosshold.tables.source import Record, Source


def horizon_of(settings: Settings, record: Record) -> Horizon:
    values = settings.values
    if any(values.get(key, 0) is None for key in ("rate", *Terms._fields)):
        return Horizon(0.0, 1.0)  # a fault of the system file, which is reported
    for key, default in (("rate", "0"), ("maturity", "1 year")):
        if key not in values:
            record.notes.append(f"No {key} is given: it is taken to be {default}.")
    rate = values.get("rate", 0.0)
    terms = Terms(**{key: values[key] for key in Terms._fields if key in values})
    maturity, start, day_count, _ = terms
    with in_file(settings.label):
        if start is not None:
            curves.quantlib_date(start, "valuation_date")
        if day_count is not None:
            curves.day_counter(day_count)
        if isinstance(rate, Source):
            curves.years_to(maturity, start, day_count)
        else:
            found = curves.horizon(rate, *terms)
    if isinstance(rate, Source):
        found = read_horizon(rate, record, terms)
    if curves.is_date(maturity) and start is not None:
        record.notes.append(
            f"From {start} to maturity on {maturity} is a year fraction of {found.maturity:.6g}"
            + f" under {day_count or curves.DEFAULT_DAY_COUNT}"
            * (day_count is not None or isinstance(rate, Source | float))
            + "."
        )
    if abs(found.rate) * found.maturity > MAX_LOG_GROWTH:
        raise InputError(
            f"{settings.label}: rate {found.rate:g} over {found.maturity:g} years is out of range. "
            "Give the rate as a fraction (0.03 for 3%) and the maturity in years."
        )
    return found


def correlation_of(settings: Settings, record: Record, firms: Firms) -> Numbers:
    given, label = settings.values.get("correlation"), settings.label
    if given is None:
        if len(firms.names) > 1:
            record.notes.append("No correlation is given: outside assets are independent.")
        return 0.0
    if isinstance(given, Source):
        given, label = read_correlation(given, record, firms.index)
    return valid_correlation(given, firms.names, label, settings, record)


def valid_correlation(
    given: Numbers, names: Names, label: str, settings: Settings, record: Record
) -> Numbers:
    """Checked, after a repair if the settings ask for one."""
    with in_file(label):
        if settings.values.get("repair_correlation") and isinstance(given, np.ndarray):
            given, note = repaired(arrays.aligned(given, names, "correlation", (0, 1)), names)
            record.notes.extend([note] if note else [])
        return correlations.as_given(correlations.checked(given, names))


def by_firm(key: str, settings: Settings, record: Record, firms: Firms) -> Array | None:
    """A column of the firms table, with the system file's value where it is absent or blank."""
    column, stated = firms.values.get(key), settings.values.get(key)
    if stated is None:
        return column
    with in_file(settings.label):
        default = arrays.per_firm(stated, firms.names, key, -np.inf)
    if column is None:
        return default
    blank = np.isnan(column)
    record.notes.append(
        f"The {key} column of {firms.label} comes before the one value given for all firms, "
        f"which is used for {blank.sum() or 'none'} of them."
    )
    return np.where(blank, default, column)


def number_or_attribute(given: object, key: str, firms: Firms, doubtful: float) -> Numbers:
    """A number, numbers by firm, or those of the column that is named.

    Without a percent sign, a number beyond `doubtful` may have been meant to have one.
    """
    found: Numbers = number_or_column(given, key)
    is_clear = isinstance(given, str) and "%" in given
    if isinstance(found, str):
        alike = [name for name in firms.attributes if squashed(str(name)) == squashed(found)]
        if len(alike) != 1:
            raise unknown(f"column for {key}:", found, map(str, firms.attributes))
        sign = firms.attributes.attrs.get("percent", {}).get(alike[0])
        found = arrays.floats(firms.attributes[alike[0]], f"The column {found!r}")
        found, is_clear = found / (100 if sign == "header" else 1), sign is not None
    elif not isinstance(found, int | float):
        return found
    values = np.ravel(arrays.floats(found, key))
    if not is_clear and len(large := values[np.abs(values) > doubtful]):
        raise InputError(
            f"{key} is {large[0]:g}, which as a fraction is {100 * large[0]:g}%. Write "
            f'{large[0] / 100:g} or "{large[0]:g}%", or "{100 * large[0]:g}%" if that is meant.'
        )
    return found
