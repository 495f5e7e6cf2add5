"""The cells of a table, and the spellings under which text counts as the same."""

import datetime
import math
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple, TypeAlias, cast

import numpy as np

from crosshold.models.arrays import Indices
from crosshold.models.errors import InputError, listed, suggestion
from crosshold.tables.formats.csv_text import unescaped

MAX_CELLS = 20_000_000
SHORTLIST = 300

# A blank cell is "". Only workbooks and DataFrames hold anything but text.
Cell: TypeAlias = str | float | datetime.date
# How much a row looks like the header that is expected.
HeaderScore: TypeAlias = Callable[[list[Cell]], int]

_INVISIBLE = re.compile("\x1b\\[[0-9;]*m|[\x00\x1a\u00ad\u200b\u200e\u200f\u2060\ufeff]")
_PUNCTUATION = str.maketrans("\u2018\u2019\u2010\u2011\u2013\u2014", "''----")


class Shown(float):
    """A number of a workbook, with what its format and place say about it."""

    percent = False
    currency = ""
    magnitude = ""
    shortened = False
    """Whether it is shown in thousands or millions, with nothing to say so."""
    merged = False


class Uncalculated(str):
    """A formula whose value was never saved, as "=" and its place."""

    @property
    def fault(self) -> str:
        return f"cannot be read: {never_calculated([self])}"


def never_calculated(cells: Iterable[Uncalculated]) -> str:
    return (
        f"the formulas in {listed(cell[1:] for cell in cells)} have no saved value, as they were "
        "never calculated. Open the workbook in a spreadsheet program and save it again."
    )


class Grid(NamedTuple):
    """Rows that are not empty, before the header is found."""

    rows: list[list[Cell]]
    numbers: list[int]
    """The number of each row as its author sees it."""
    separator: str | None
    doubts: list[str]
    """Warnings, each the rest of a sentence that starts with the table's name."""


def filled(cells: list[Cell]) -> int:
    return len(cells) - cells.count("")


def shifted(value: float, power: int) -> float:
    """`value * 10**power` without the rounding error that would make 12.3% differ from 0.123."""
    return float(Decimal(repr(float(value))).scaleb(power)) if math.isfinite(value) else value


def require_cells(count: int, label: str) -> None:
    if count > MAX_CELLS:
        raise InputError(
            f"{label} has more than the limit of {MAX_CELLS:,} cells. "
            "Remove unused rows and columns, and give a large matrix as a list."
        )


def cleaned(cell: Cell) -> str:
    """A cell as text, with single spaces, one Unicode form and nothing invisible."""
    if not isinstance(cell, str):
        return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)
    text = unescaped(cell)
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFC", _INVISIBLE.sub("", text))
    return " ".join(text.split())


def are_clean(cells: list[Cell]) -> bool:
    """A quick test that all are text that `cleaned` would leave as it is."""
    try:
        text = "|".join(cast(list[str], ["", *cells, ""]))
    except TypeError:
        return False
    untidy = any(part in text for part in ("  ", "| ", " |", "|'"))
    return text.isascii() and text.isprintable() and not untidy


def key_of(header: str) -> str:
    """A header in lower case with underscores: "Total Assets" gives "total_assets"."""
    folded = unicodedata.normalize("NFKC", header).casefold()
    return "_".join(re.findall(r"[^\s_!-/:-@\[-`{-~]+", folded))


def squashed(header: str) -> str:
    """What is left of a header without case, spacing and punctuation."""
    return key_of(header).replace("_", "")


def folded(name: str) -> str:
    """A name without case, Unicode form, kind of dash and space, and a footnote's star."""
    plain = unicodedata.normalize("NFKC", name).casefold().translate(_PUNCTUATION)
    return " ".join((plain.rstrip("*†‡") or plain).replace("_", " ").split())


class NameIndex:
    """Finds a name exactly or, where only one fits, in another case or Unicode form."""

    def __init__(self, names: Iterable[str]) -> None:
        self.names = tuple(names)
        self._exact = {name: i for i, name in enumerate(self.names)}
        loose = [folded(name) for name in self.names]
        counts = Counter(loose)
        self._loose = {name: i for i, name in enumerate(loose) if counts[name] == 1}

    def find(self, name: str) -> int:
        """Its position, or -1."""
        place = self._exact.get(name)
        return self._loose.get(folded(name), -1) if place is None else place

    def nearest(self, name: str) -> str:
        """A sentence that suggests the most similar name, or ""."""
        return suggestion(name, self.shortlist(name))

    def shortlist(self, name: str) -> Iterable[str]:
        """Comparing in full is slow, so only names with most letter triples in common are."""
        places = [self._by_triple[t] for t in self._triples(name) if t in self._by_triple]
        if len(self.names) <= SHORTLIST or not places:
            return self.names[:SHORTLIST]
        shared = np.bincount(np.concatenate(places))
        return (self.names[i] for i in np.argsort(-shared)[:SHORTLIST])

    @cached_property
    def _by_triple(self) -> dict[str, Indices]:
        places = defaultdict(list)
        for i, name in enumerate(self.names):
            for triple in self._triples(name):
                places[triple].append(i)
        return {triple: np.array(found) for triple, found in places.items()}

    @staticmethod
    def _triples(name: str) -> set[str]:
        padded = f" {name[:100].casefold()} "
        return {padded[k : k + 3] for k in range(len(padded) - 2)}
