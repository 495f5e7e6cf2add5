"""Columns that look as if they set a term of the market, which is one for all firms."""

import re
from collections.abc import Mapping

import numpy as np

from crosshold.files.market.curve import tenor_in_years
from crosshold.files.settings import RATIOS
from crosshold.models.errors import listed
from crosshold.tables.dates import candidates, dates
from crosshold.tables.formats.cells import key_of
from crosshold.tables.numerals import is_missing, reading
from crosshold.tables.quantities import numbers, rough_numbers
from crosshold.tables.table import Table

_LOOKS = {
    "maturity": r"((debt|time_to|years_to|residual|remaining|time)_)?(maturity|maturities|horizon"
    r"|tenor|term)(_in)?(_(years?|yrs?|y|months?|days?|date|t))?",
    "rate": r"((interest|risk_?free|riskless|discount|zero)_)?rate|risk_?free|rf(_rate)?",
    "correlation": r"(asset_)?(correlation|corr|rho)",
    "valuation_date": r"valuation_date",
    "recovery": r"(debt_)?recovery(_(rate|ratio|fraction|value))?|lgd|loss_given_default",
}


def term_of(header: str) -> str | None:
    key = re.sub(
        "^(avg|average)_|(_in)?_(pct|percent)$|_(in|pa|p_a|annual)$",
        "",
        key_of(re.sub(r"[(\[].*", "", header)),
    )
    return next((term for term, looks in _LOOKS.items() if re.fullmatch(looks, key)), None)


def terms_in_columns(table: Table, given: Mapping[str, object], may_set: bool) -> dict[str, object]:
    """The terms that columns add to those `given`. A column that cannot be used is refused."""
    words = {j: word for word, j in table.found.items()}
    found: dict[str, object] = {}
    for j, header in enumerate(table.headers):
        term = term_of(words.get(j, header))
        # A header that is mapped to itself is the user's own.
        if term is None or table.mapping.get(header) == header:
            continue
        texts = {text for text in table.texts(j) if not is_missing(text)}
        if not any(re.search("[0-9]", text) for text in texts):
            continue
        ignore = table.source.hint(f'ignore = ["{header}"]')
        keep = """ To keep it as an attribute, map it to itself in the setting columns."""
        unused = f"If it is not meant to be used, add {ignore}.{keep * may_set}"
        if term == "recovery":
            keys = "outside_recovery and inside_recovery"
            where = f"""Map it with columns = {{ outside_recovery = "{header}" }}, or set"""
            table.doubt(
                f"the column {header!r} would not be used: recovery is by firm, in {keys}. "
                f"{where if may_set and 'recovery' in key_of(header) else 'Set'} those. {unused}"
            )
            continue
        stated = found.get(term, given.get(term))
        value = None if table.source.trusted else _one_value(table, j, term, stated is not None)
        if value is None or (stated is None and not may_set) or not _agree(value, stated):
            other = "" if value is None else ", and not what [market] has"
            table.doubt(
                f"the column {header!r} is {listed(sorted(texts))}{other}, but the model has one "
                f"{term} for all firms. Give it in [market], and remove the column. {unused}"
            )
        elif stated is None:
            found[term] = value
            table.record.notes.append(
                f"The {term} is {value}, from the column {header!r} of {table.label}."
            )
        home, place = table.home(j)
        home.uses[place] = term
    return found


def _one_value(table: Table, column: int, term: str, may_be_blank: bool) -> object:
    """What every row says, or None."""
    texts = [text for text in table.texts(column) if text or not may_be_blank]
    if re.search("month|day", table.headers[column].casefold()):
        return None
    if term in ("maturity", "valuation_date") and len(set(texts)) == 1:
        if candidates(texts[0]) and "" not in table.texts(column):
            return dates(table, column)[0]
        if term == "maturity" and (years := tenor_in_years(texts[0])) is not None:
            return years
    if term not in RATIOS or not all(reading(text).is_number for text in set(texts)):
        return None
    rough = rough_numbers(table, column)
    if len(set(rough[~np.isnan(rough)].tolist())) != 1:
        return None
    values = numbers(table, column, RATIOS[term], blank="allowed")
    return next((float(value) for value in values if not np.isnan(value)), None)


def _agree(value: object, stated: object) -> bool:
    return stated is None or str(value) == str(stated) or value == stated
