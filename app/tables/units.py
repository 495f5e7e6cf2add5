"""Currencies and magnitudes, of which the amounts that are read together may have only one."""

import re
from dataclasses import dataclass, field

_SIGNS = {
    "€": {"EUR"},
    "£": {"GBP"},
    "₹": {"INR"},
    "₩": {"KRW"},
    "₽": {"RUB"},
    "₺": {"TRY"},
    "¥": {"JPY", "CNY"},
    "$": {"USD", "CAD", "AUD", "NZD", "HKD", "SGD", "MXN", "BRL"},
    "KR": {"SEK", "NOK", "DKK"},
    "ZŁ": {"PLN"},
    "EURO": {"EUR"},
    "EUROS": {"EUR"},
}
_CODES = {"CHF", "CZK", "HUF", "RON", "ZAR"}.union(*_SIGNS.values())
_MAGNITUDES = {
    "thousands": r"k|tsd|thousands?|'?000s?",
    "millions": r"m|mm|mn|mio|millions?",
    "billions": r"b|bn|mrd|billions?",
}


def currencies_in(text: str) -> set[str]:
    """
    >>> currencies_in("debt_usd"), currencies_in("€ m"), currencies_in("US$")
    ({'USD'}, {'€'}, {'$'})
    """
    words = set(re.findall(r"[^\W\d_]+|[^\w\s]", text.upper()))
    found = words & (_CODES | set(_SIGNS))
    return (found & _CODES) or found


def magnitude_in(text: str) -> str:
    """ "thousands", "millions", "billions" or ""."""
    words = re.findall(r"[a-z]+|'?000s?", text.casefold())
    found = (name for name, form in _MAGNITUDES.items() for w in words if re.fullmatch(form, w))
    return next(found, "")


@dataclass
class Units:
    """Where each currency and each magnitude was first met."""

    currencies: dict[str, str] = field(default_factory=dict)
    magnitudes: dict[str, str] = field(default_factory=dict)

    def clash(self, place: str, currencies: set[str], magnitudes: set[str]) -> str | None:
        """Take in the units of one more column, and say which of them do not fit."""
        for met, stated, what in (
            (self.currencies, currencies, "currencies"),
            (self.magnitudes, magnitudes, "units"),
        ):
            for unit in sorted(stated - {""}):
                other = next((u for u in met if not _meant(u) & _meant(unit)), None)
                if other is None:
                    met.setdefault(unit, place)
                elif met[other] == place:
                    return f"{place} mixes {what}, {other} and {unit}. Convert all amounts to one."
                else:
                    return (
                        f"{met[other]} is in {other} and {place} in {unit}, which are different "
                        f"{what}. Convert all amounts to one."
                    )
        return None

    def in_words(self) -> str:
        """
        >>> Units({"€": "assets", "EUR": "debt"}, {"millions": "assets"}).in_words()
        'EUR million'
        """
        currency = min(self.currencies, key=lambda unit: (unit not in _CODES, unit), default="")
        sizes = [size.removesuffix("s") for size in self.magnitudes if size in _MAGNITUDES]
        return " ".join([currency, *sizes]).strip()


def _meant(unit: str) -> set[str]:
    return _SIGNS.get(unit, {unit})
