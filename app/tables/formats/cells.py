"""The cells of a table, and the spellings under which text counts as the same."""

import datetime
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from crosshold.models.arrays import Indices
from crosshold.models.errors import InputError, suggestion
from crosshold.tables.formats.csv_text import unescaped

MAX_CELLS = 20_000_000
SHORTLIST = 300

# A blank cell is "". Only workbooks and DataFrames hold anything but text.
Cell: TypeAlias = str | float | datetime.date
# How much a row looks like the header that is expected.
HeaderScore: TypeAlias = Callable[[list[Cell]], int]

_INVISIBLE = re.compile("\x1b\\[[0-9;]*m|[\x00\x1a\u00ad\u200b\u200e\u200f\u2060\ufeff]")
_PUNCTUATION = str.maketrans("\u2018\u2019\u2010\u2011\u2013\u2014", "''----")


class Percent(float):
    """A fraction that a workbook shows as a percentage."""


class Grid(NamedTuple):
    """Rows that are not empty, before the header is found."""

    rows: list[list[Cell]]
    numbers: list[int]
    """The number of each row as its author sees it."""
    separator: str | None = None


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


def key_of(header: str) -> str:
    """A header in lower case with underscores: "Total Assets" gives "total_assets"."""
    folded = unicodedata.normalize("NFKC", header).casefold()
    return "_".join(re.findall(r"[^\s_!-/:-@\[-`{-~]+", folded))


def squashed(header: str) -> str:
    """What is left of a header without case, spacing and punctuation."""
    return key_of(header).replace("_", "")


class NameIndex:
    """Finds a name exactly or, where only one fits, in another case or Unicode form."""

    def __init__(self, names: Iterable[str]) -> None:
        self.names = tuple(names)
        self._exact = {name: i for i, name in enumerate(self.names)}
        folded = [self._folded(name) for name in self.names]
        counts = Counter(folded)
        self._loose = {name: i for i, name in enumerate(folded) if counts[name] == 1}

    def find(self, name: str) -> int:
        """Its position, or -1."""
        place = self._exact.get(name)
        return self._loose.get(self._folded(name), -1) if place is None else place

    def nearest(self, name: str) -> str:
        """A sentence that suggests the most similar name, or ""."""
        # Comparing in full is slow, so only names with most letter triples in common are.
        places = [self._by_triple[t] for t in self._triples(name) if t in self._by_triple]
        if len(self.names) <= SHORTLIST or not places:
            return suggestion(name, self.names[:SHORTLIST])
        shared = np.bincount(np.concatenate(places))
        return suggestion(name, (self.names[i] for i in np.argsort(-shared)[:SHORTLIST]))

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

    @staticmethod
    def _folded(name: str) -> str:
        plain = unicodedata.normalize("NFKC", name).casefold().translate(_PUNCTUATION)
        return " ".join(plain.replace("_", " ").split())
