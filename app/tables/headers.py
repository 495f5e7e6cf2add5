"""Matching the headers that users write with the columns that are wanted."""

import re
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import TypeAlias

from crosshold.tables.formats.cells import key_of, squashed

# Our name for each column, and the other names it goes by, the likeliest first.
Vocabulary: TypeAlias = Mapping[str, tuple[str, ...]]

_UNIT = re.compile(r"(.+?)\s*(?:[(\[]([^()\[\]]*)[)\]]|(?:[ _,]+in)?[ _]*(%)|[ _](pct|percent))")
_REMARKS = re.compile(r"((foot)?note|comment|remark|description|memo|source|info|detail)s?(_.*)?")
_PERCENT = re.compile(r"(in )?(%|pct|percent)( ?p\.? ?a\.?)?")
_MONEY = re.compile(
    r"(in\b|[$€£¥]|eur|usd|gbp|chf|jpy|cny|cad|aud|sek|nok|dkk|thousands?|millions?|billions?"
    r"|mio|mrd|mn|bn|m|k|'?000s?|[ ,.])+"
)


def without_unit(header: str) -> tuple[str, str]:
    """Split off a currency unit or "%".

    >>> without_unit("Assets (EUR m)"), without_unit("Share in %"), without_unit("Debt (2020)")
    (('Assets', 'eur m'), ('Share', '%'), ('Debt (2020)', ''))
    """
    match = _UNIT.fullmatch(header.casefold()) if len(header) < 80 else None
    unit = (match[2] or match[3] or match[4] or "").strip() if match else ""
    if match and _PERCENT.fullmatch(unit):
        return header[: match.end(1)], "%"
    if match and _MONEY.fullmatch(unit):
        return header[: match.end(1)], unit.removeprefix("in ")
    return header, ""


def matching(word: str, headers: list[str], free: Iterable[int]) -> list[int]:
    """The headers that equal `word`, but for case, spacing and a unit if none does exactly."""
    free, wanted = list(free), squashed(word)
    exact = [j for j in free if headers[j] in (word, f"{word} 00:00:00")]  # a workbook's date
    if exact or not wanted:
        return exact
    alike = [j for j in free if squashed(headers[j]) == wanted]
    return alike or [j for j in free if squashed(without_unit(headers[j])[0]) == wanted]


def near_miss(header: str, words: Iterable[str]) -> str | None:
    """The word that `header` looks like a slip for."""
    by_letters = {squashed(word): word for word in words}
    stem = squashed(re.sub(r"[(\[].*", "", header))
    found = get_close_matches(stem[:100], by_letters, n=1, cutoff=0.88)
    return by_letters[found[0]] if found else None


def is_remark(header: str) -> bool:
    """Whether this heads a column of free text."""
    return bool(_REMARKS.fullmatch(key_of(header)))
