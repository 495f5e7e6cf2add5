"""Numbers as spreadsheets write them: decimal commas, thousands separators, percentages."""

import re
import unicodedata
from decimal import Decimal
from typing import NamedTuple

from crosshold.tables.formats.cells import Cell, Shown, cleaned

NOTHING = frozenset({"", "-", "--", "\u2013", "\u2014"})
NOT_AVAILABLE = frozenset({"na", "n/a", "n.a.", "#n/a", "nan", "null", "none", ".", "..", "<na>"})

_PLAIN = re.compile(r"-?(?:[0-9]+|(?:0|[0-9]{4,})\.[0-9]+|[0-9]+\.(?:[0-9]{1,2}|[0-9]{4,}))")
_EITHER = re.compile(r"-?[1-9][0-9]{0,2}\.[0-9]{3}")
_NIL = re.compile(r"[$€£¥₹]? *(--?|[\u2012-\u2015\u2212]|nil) *[$€£¥₹]?", re.IGNORECASE)
CURRENCY_SIGN = re.compile(r"[$€£¥₹]")


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}(?P<gap>[{thousands} '\u2019])(?:[0-9]{{3}}(?P=gap))*[0-9]{{3}}"
    if thousands == ",":
        grouped += r"|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}"  # lakhs and crores
    return re.compile(
        rf"(?P<sign>[+-]?) ?(?P<whole>[0-9]*|{grouped})(?:[{decimal}](?P<part>[0-9]*))?"
        r"(?P<power>[eE][+-]?[0-9]{1,3})?"
    )


_WITH_POINT, _WITH_COMMA = _pattern(".", ","), _pattern(",", ".")


class Reading(NamedTuple):
    """A cell's value with a decimal point and with a decimal comma; None where it has none."""

    point: float | None
    comma: float | None
    percent: bool = False
    currency: str = ""

    @property
    def is_number(self) -> bool:
        return self.point is not None or self.comma is not None

    @property
    def mark(self) -> str | None:
        """The decimal mark that this cell proves, if any."""
        if (self.point is None) == (self.comma is None):
            return None
        return "." if self.comma is None else ","


NO_NUMBER = Reading(None, None)


def reading(cell: Cell) -> Reading:
    """
    >>> reading("1,234")[:2], reading("1.234,5")[:2], reading("12.5%")[:3]
    ((1234.0, 1.234), (None, 1234.5), (0.125, None, True))
    """
    if isinstance(cell, float | int):
        return Reading(float(cell), float(cell), isinstance(cell, Shown) and cell.percent)
    if not isinstance(cell, str) or not cell or len(cell) > 100:
        return NO_NUMBER
    if _PLAIN.fullmatch(cell):
        value = float(cell)
        return Reading(value, None if "." in cell else value)
    if _EITHER.fullmatch(cell):
        return Reading(float(cell), float(cell.replace(".", "")))
    # Only full-width forms are folded: a raised footnote mark must not become a digit.
    text = re.sub("[\uff01-\uff5e]", lambda m: unicodedata.normalize("NFKC", m[0]), cleaned(cell))
    text = text.replace("\u2212", "-").replace("\u2013", "-")
    symbol = CURRENCY_SIGN.search(text)
    if symbol:
        text = re.sub(r"^([-(]? ?)[$€£¥₹] ?| ?[$€£¥₹]$", r"\1", text, count=1)
    text = re.sub(r"^(\(.*)\) ?%$", r"\1%)", text)
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1].strip()
    elif text.endswith("-"):
        text = "-" + text[:-1]
    percent = text.endswith("%")
    text = text.removesuffix("%").rstrip()
    point, comma = (_value(pattern, text, percent) for pattern in (_WITH_POINT, _WITH_COMMA))
    if percent and point is not None and comma is not None and point != comma:
        # Nobody writes a thousand percent: the mark in 2.125% is a decimal one.
        point, comma = (point, None) if "." in text else (None, comma)
    return Reading(point, comma, percent, symbol[0] if symbol else "")


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and (cell in NOTHING or cell.casefold() in NOT_AVAILABLE)


def is_nil(cell: Cell) -> bool:
    """Whether this is the dash that accountants write for 0."""
    return isinstance(cell, str) and bool(_NIL.fullmatch(cell))


def _value(pattern: re.Pattern[str], text: str, percent: bool) -> float | None:
    match = pattern.fullmatch(text)
    if not match or not (match["whole"] or match["part"]):
        return None
    whole = re.sub(r"\D", "", match["whole"])
    digits = f"{match['sign']}{whole or 0}.{match['part'] or 0}{match['power'] or ''}"
    return float(Decimal(digits).scaleb(-2)) if percent else float(digits)
