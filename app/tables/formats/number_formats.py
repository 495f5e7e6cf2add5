"""What a workbook's number format makes a stored number look like."""

import re
from functools import lru_cache
from typing import NamedTuple

from crosshold.tables.formats.cells import Cell, Shown, shifted
from crosshold.tables.units import currencies_in, magnitude_in

# Quoted text, an escaped character, padding or filling, a bracket, or any one character.
_TOKEN = re.compile(r'"[^"]*"|\\.|[_*].|\[[^\]]*\]|.', re.DOTALL)
_PARTS_OF_ONE = {r"%|\bpct\b": -2, "‰": -3, r"\bbps?\b": -4}
_BY_COMMAS = ("", "thousands", "millions", "billions")


class Look(NamedTuple):
    shift: int | None
    """For a percentage, the power of ten that turns the stored number into the fraction."""
    currency: str
    magnitude: str
    """That the stored number is said to be in."""
    shortened: bool
    """Whether thousands are cut off the stored number with nothing to say so."""


def as_shown(value: float, code: str) -> Cell:
    """
    >>> as_shown(1.5, '0.0"%"'), as_shown(0.015, "0.0%"), as_shown(1.5, "0.0_%")
    (0.015, 0.015, 1.5)
    """
    if isinstance(value, int) and (re.fullmatch("00+", code) or abs(value) > 2**53):
        return str(value).zfill(len(code) if code.isdigit() else 0)
    look = _look(code, value < 0)
    if look is None:
        return float(value)
    cell = Shown(shifted(value, look.shift) if look.shift else value)
    cell.percent, cell.shortened = look.shift is not None, look.shortened
    cell.currency, cell.magnitude = look.currency, look.magnitude
    return cell


@lru_cache(maxsize=1000)
def _look(code: str, negative: bool) -> Look | None:
    sections: list[list[str]] = [[]]
    for token in _TOKEN.findall(re.sub("(?i)general", "0", code)):
        if token == ";":
            sections.append([])
        else:
            sections[-1].append(token)
    tokens = sections[1] if negative and sections[1:] and sections[1] else sections[0]
    digits = "".join(token for token in tokens if token in "0#?.,")
    words = "".join(map(_printed, tokens))
    commas = min(len(digits) - len(digits.rstrip(",")), 3)
    literal = (p for sign, p in _PARTS_OF_ONE.items() if re.search(sign, words, re.IGNORECASE))
    shift = 0 if "%" in tokens else next(literal, None)
    magnitude = magnitude_in(words)
    look = Look(
        shift,
        min(currencies_in(words), default=""),
        "" if commas else magnitude,
        bool(commas) and magnitude != _BY_COMMAS[commas],
    )
    return look if look != (None, "", "", False) else None


def _printed(token: str) -> str:
    """The text that a token adds beside the digits."""
    if token[0] == "[":
        currency = re.match(r"\[\$([^-\]]*)", token)
        return f" {currency[1]} " if currency else ""
    if token[0] in "_*0#?.,":
        return " "
    return token.strip('"').removeprefix("\\")
