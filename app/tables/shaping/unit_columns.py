"""Columns that state the currency or the magnitude of each row."""

import re
from collections.abc import Iterable

from crosshold.tables.formats.cells import key_of
from crosshold.tables.numerals import is_missing
from crosshold.tables.table import Table
from crosshold.tables.units import currencies_in, magnitude_in

_CURRENCY = r"(\w+_)?(currency|ccy|währung|devise|moneda|valuta)(_code|_unit)?|curr?|crncy|curcd"
_UNIT = r"(amount_)?(units?|scale|magnitude|einheit|denomination)(_of_measure|_measure)?"


def states_unit(header: str) -> bool:
    return bool(re.fullmatch(f"{_CURRENCY}|{_UNIT}", key_of(header)))


def unit_columns(table: Table) -> list[int]:
    """But for those that a setting keeps as the user's own."""
    words = {j: word for word in table.mapping for j in table.meant(word)}
    return [
        j
        for j, header in enumerate(table.headers)
        if states_unit(words.get(j, header)) and words.get(j) != header
        if not table.is_listed(j, "text")
    ]


def check_unit_columns(table: Table, among: Iterable[int]) -> None:
    for j in sorted(set(unit_columns(table)).intersection(among)):
        header = table.headers[j]
        setting = table.source.hint(f'ignore = ["{header}"]')
        check_units(
            table,
            set(table.texts(j)),
            f"the column {header!r}",
            are_currencies=not re.fullmatch(_UNIT, key_of(header)),
            remedy=f" If they are converted already, use {setting}.",
        )


def check_units(
    table: Table, texts: set[str], place: str, are_currencies: bool = False, remedy: str = ""
) -> None:
    """Refuse units that differ from each other, or from those of other amounts."""
    if not table.source.role.has_amounts:
        return
    texts = {text for text in texts if not is_missing(text)}
    currencies = {
        code for text in texts for code in currencies_in(text) or [text.upper()] * are_currencies
    }
    # "EUR" beside "EUR m" is a difference too.
    magnitudes = {magnitude_in(text) or "ones" * bool(currencies_in(text)) for text in texts}
    magnitudes = set() if magnitudes <= {"ones", ""} else magnitudes
    if clash := table.record.units.clash(f"{place} of {table.label}", currencies, magnitudes):
        table.doubt(clash + remedy)
