"""A table whose header is known: its columns by our names, and the problems of its rows."""

import unicodedata
from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from dataclasses import InitVar, dataclass

import numpy as np

from crosshold.models.arrays import Mask
from crosshold.models.errors import listed, suggestion
from crosshold.tables.formats.cells import Cell, cleaned
from crosshold.tables.formats.csv_text import unescaped
from crosshold.tables.headers import Vocabulary, matching, near_miss
from crosshold.tables.problems import Problems
from crosshold.tables.source import Record, Source


@dataclass(eq=False)
class Table:
    """Columns are addressed by position; `found` gives the position of each of our names."""

    source: Source
    record: Record
    label: str
    columns: list[list[Cell]]
    rows: list[int]
    separator: str | None
    header: InitVar[list[Cell]]

    def __post_init__(self, header: list[Cell]) -> None:
        self.headers = [self.text(cell) for cell in header]
        self.problems = Problems(self.label)
        self.found: dict[str, int] = {}
        self._texts: dict[int, list[str]] = {}
        self.decimal_marks: set[str] | None = None
        """The marks that the table's numbers prove, once that has been looked into."""
        self.money_units: dict[str, str] = {}
        """A header for each currency unit that the headers of amounts state."""

    def name_columns(self, vocabulary: Vocabulary) -> None:
        for header in self.source.get("ignore", ()):
            for j in reversed(self._named_in_setting(header, "ignore")):
                del self.headers[j], self.columns[j]
        for ours, theirs in self.source.get("columns", {}).items():
            if theirs in vocabulary and not matching(theirs, self.headers, self.everything()):
                ours, theirs = (theirs, ours) if ours not in vocabulary else (ours, theirs)
            if ours not in vocabulary and not self.source.role.open_ended:
                raise self.problems.fatal(
                    f"its columns setting maps {ours!r}, which is not one of our names."
                    f"{suggestion(ours, vocabulary)} Choose from {listed(vocabulary, 20)}."
                )
            self._claim(ours, self._named_in_setting(theirs, "columns"))
        for word in vocabulary:
            self.look_for(word, (word,))
        for word, aliases in vocabulary.items():
            self.look_for(word, aliases)
        for setting in ("percent", "text"):
            named = self.source.get(setting, ())
            for word in () if isinstance(named, bool) else named:
                if word not in self.found:
                    self._named_in_setting(word, setting)

    def look_for(self, word: str, spellings: Iterable[str]) -> None:
        for spelling in spellings:
            if word not in self.found:
                self._claim(word, matching(spelling, self.headers, self.unclaimed()))

    def everything(self) -> range:
        return range(len(self.headers))

    def unclaimed(self) -> list[int]:
        taken = set(self.found.values())
        return [j for j in self.everything() if j not in taken]

    def is_listed(self, column: int, setting: str) -> bool:
        """Whether a setting such as `percent` names this column, by our name or by theirs."""
        return any(
            self.found.get(word) == column or matching(word, self.headers, [column])
            for word in self.source.get(setting, ())
        )

    def require(self, *words: str, otherwise: str = "") -> None:
        """Stop unless the table has these columns."""
        missing = [word for word in words if word not in self.found]
        if missing:
            free = [self.headers[j] for j in self.unclaimed()]
            mapping = self.source.hint(f'columns = {{ {missing[0]} = "Your header" }}')
            raise self.problems.fatal(
                f"there is no column {listed(missing)}.{suggestion(missing[0], free)} The columns "
                f"are {listed((h[:60] for h in self.headers), 12)}. Rename yours, or map it with "
                f"{mapping}. {otherwise}".strip()
            )

    def require_rows(self) -> None:
        if not self.rows:
            raise self.problems.fatal("there are column names but no rows. Add the data.")

    def refuse_near_misses(self, optional: Iterable[str]) -> None:
        """A misspelt optional column would otherwise be passed over in silence."""
        absent = [word for word in optional if word not in self.found]
        for header in (self.headers[j] for j in self.unclaimed()[:200]):
            if word := near_miss(header, absent):
                self.problems.add(
                    None,
                    f"column {header!r} would not be read. Did you mean {word!r}? Rename it, or "
                    f"""use {self.source.hint(f'ignore = ["{header}"]')}.""",
                )

    def drop_rows(self, places: Collection[int]) -> None:
        if places:
            gone = set(places)
            self._texts.clear()
            kept = [i for i in range(len(self.rows)) if i not in gone]
            self.rows = [self.rows[i] for i in kept]
            self.columns = [[column[i] for i in kept] for column in self.columns]

    def text(self, cell: Cell) -> str:
        if isinstance(cell, str) and self.source.get("verbatim"):
            return unicodedata.normalize("NFC", unescaped(cell))
        return cleaned(cell)

    def texts(self, column: int) -> list[str]:
        if column not in self._texts:
            spelling = {cell: self.text(cell) for cell in set(self.columns[column])}
            self._texts[column] = [spelling[cell] for cell in self.columns[column]]
        return self._texts[column]

    def complain(self, places: Mask | Iterable[int], message: Callable[[int], str]) -> None:
        """Record a problem in each of these rows, which are a mask or positions."""
        if isinstance(places, np.ndarray):
            places = np.flatnonzero(places).tolist()
        self.problems.add_each(places, message, self.rows.__getitem__)

    def refuse_repeats(self, keys: Sequence[Hashable], message: Callable[[int, int], str]) -> None:
        """`message` gets a row's position and the number of the first row with its key."""
        first: dict[Hashable, int] = {}
        repeats = [i for i, key in enumerate(keys) if key and first.setdefault(key, i) != i]
        self.complain(repeats, lambda i: message(i, self.rows[first[keys[i]]]))

    def _named_in_setting(self, header: str, setting: str) -> list[int]:
        places = matching(header, self.headers, self.everything())
        if not places:
            raise self.problems.fatal(
                f"its {setting} setting names {header!r}, but there is no such column."
                f"{suggestion(header, self.headers)} The columns are {listed(self.headers, 12)}."
            )
        return places

    def _claim(self, word: str, places: list[int]) -> None:
        if not places:
            return
        self.found[word] = places[0]
        header = self.headers[places[0]]
        twins = [j for j in self.unclaimed() if self.headers[j].casefold() == header.casefold()]
        if len(places) > 1 or (twins and not self.source.get("verbatim")):
            raise self.problems.fatal(
                f"there is more than one column {header!r}. Rename or remove all but one."
            )
