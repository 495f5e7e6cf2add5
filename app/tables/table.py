"""A table whose header is known: its columns by our names, and the problems of its rows."""

import unicodedata
from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from dataclasses import InitVar, dataclass
from functools import partial
from typing import cast

import numpy as np

from crosshold.models.arrays import Mask
from crosshold.models.errors import listed, suggestion
from crosshold.tables.formats.cells import Cell, are_clean, cleaned
from crosshold.tables.formats.csv_text import unescaped
from crosshold.tables.headers import Vocabulary, matching, near_miss
from crosshold.tables.problems import Problems
from crosshold.tables.source import Record, Reference, Source


@dataclass(eq=False)
class Table:
    """Columns are addressed by position; `found` gives the position of each of our names."""

    source: Source
    record: Record
    label: str
    vocabulary: Vocabulary
    columns: list[list[Cell]]
    rows: list[int]
    separator: str | None
    header: InitVar[list[Cell]]

    def __post_init__(self, header: list[Cell]) -> None:
        self.headers = [self.text(cell) for cell in header]
        self.positions = list(range(1, len(header) + 1))
        """The number of each column as its author counts it."""
        self.mapping: dict[str, Reference | Sequence[Reference]]
        self.mapping = dict(self.source.get("columns", {}))
        self.homes: dict[int, tuple[Table, int]] = {}
        """Of a joined table, where each column comes from, which says how to read it."""
        self.row_of: Callable[[int, str], int] = lambda row, header: row
        """The row of the file that has a row's cell under a header, or 0."""
        self.problems = Problems(self.label)
        self.found: dict[str, int] = {}
        self.uses: dict[int, str] = {}
        """What became of columns that are not in `found`."""
        self._texts: dict[int, list[str]] = {}
        self.decimal_marks: set[str] | None = None
        """The marks that the table's numbers prove, once that has been looked into."""
        self.money_units: dict[str, str] = {}
        """A header for each currency unit that the headers of amounts state."""

    def reshaped(
        self, header: Sequence[Cell], columns: list[list[Cell]], rows: list[int]
    ) -> "Table":
        origin = self.source, self.record, self.label, self.vocabulary
        table = Table(*origin, columns, rows, self.separator, list(header))
        table.problems, table.mapping = self.problems, dict(self.mapping)
        return table

    def name_columns(self) -> None:
        vocabulary = self.vocabulary
        for ours, theirs in self.mapping.items():
            assert isinstance(theirs, str | int), "sums are columns by now"
            if theirs in vocabulary and ours not in vocabulary and not self.named(theirs):
                ours, theirs = str(theirs), ours
            if ours not in vocabulary and not self.source.role.open_ended:
                raise self.problems.fatal(
                    f"its columns setting maps {ours!r}, which is not one of our names."
                    f"{suggestion(ours, vocabulary)} Choose from {listed(vocabulary, 20)}."
                )
            if isinstance(theirs, int):
                self.found[ours] = self.only(self.required(theirs, "columns"))
            else:
                self._claim(ours, self.required(theirs, "columns"))
        for word in vocabulary:
            self.look_for(word, (word,))
        for word, aliases in vocabulary.items():
            self.look_for(word, aliases)
        for setting in ("percent", "text"):
            named = self.source.get(setting, ())
            for word in () if isinstance(named, bool) else named:
                if word not in self.found:
                    self.required(word, setting)
        self.record.columns.append(partial(_uses, self.label, self.headers, self.found, self.uses))

    def named(self, reference: Reference) -> list[int]:
        """The columns with this header or, for a number, at this place."""
        by_header = matching(str(reference), self.headers, self.everything())
        if isinstance(reference, str) or reference not in self.positions:
            return by_header
        place = self.positions.index(reference)
        if by_header not in ([], [place]):
            raise self.problems.fatal(
                f"{reference} is both a column's number and another's header. Write "
                f'"{reference}" for the header, or "{self.headers[place]}" for the other.'
            )
        return [place]

    def meant(self, word: Reference) -> list[int]:
        """The columns that one of our names stands for, before any is claimed."""
        if word in self.mapping:
            given = self.mapping[str(word)]
            parts = [given] if isinstance(given, str | int) else given
            return [j for part in parts for j in self.named(part)]
        spellings = (word, *self.vocabulary[str(word)]) if word in self.vocabulary else ()
        return next(filter(None, map(self.named, spellings)), [])

    def label_columns(self) -> list[int]:
        return [j for word in self.source.role.labels for j in self.meant(word)]

    def wanted_columns(self) -> set[int]:
        return {j for word in (*self.vocabulary, *self.mapping) for j in self.meant(word)}

    def required(self, reference: Reference, setting: str) -> list[int]:
        if places := self.named(reference):
            return places
        raise self.problems.fatal(
            f"its {setting} setting names {reference!r}, but there is no such column."
            f"{suggestion(reference, self.headers)} The columns are {listed(self.headers, 12)}."
        )

    def only(self, places: list[int]) -> int:
        if len(places) > 1:
            numbers = ", ".join(str(self.positions[j]) for j in places[:10])
            raise self.problems.fatal(
                f"there is more than one column {self.headers[places[0]]!r}. Rename or remove all "
                f"but one, or choose by number ({numbers}) in the setting columns."
            )
        return places[0]

    def home(self, column: int) -> tuple["Table", int]:
        return self.homes.get(column, (self, column))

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
        named = self.source.get(setting, ())
        if isinstance(named, bool):
            return False
        return any(self.found.get(word) == column or self._is(column, word) for word in named)

    def require(self, *words: str, otherwise: str = "") -> None:
        """Stop unless the table has these columns."""
        if self.lacks(*words, otherwise=otherwise):
            self.problems.raise_any()

    def lacks(self, *words: str, otherwise: str = "") -> bool:
        """Record a problem unless the table has these columns."""
        missing = [word for word in words if word not in self.found]
        if missing:
            free = [self.headers[j] for j in self.unclaimed()]
            mapping = self.source.hint(f'columns = {{ {missing[0]} = "Your header" }}')
            self.problems.add(
                None,
                f"there is no column {listed(missing)}.{suggestion(missing[0], free)} The columns "
                f"are {listed((h[:60] for h in self.headers), 12)}. Rename yours, or map it with "
                f"{mapping}. {otherwise}".strip(),
            )
        return bool(missing)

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
            kept = np.ones(len(self.rows), dtype=bool)
            kept[list(places)] = False
            self.keep_rows(kept)

    def keep_rows(self, kept: Mask) -> None:
        if not kept.all():
            self.take_rows(np.flatnonzero(kept).tolist())

    def take_rows(self, places: list[int]) -> None:
        self._texts.clear()
        self.rows = [self.rows[i] for i in places]
        self.columns = [[column[i] for i in places] for column in self.columns]
        for part in {part for part, _ in self.homes.values()}:
            part.take_rows(places)

    def drop_columns(self, places: Collection[int]) -> None:
        """Only before the columns are named."""
        for j in sorted(set(places), reverse=True):
            del self.headers[j], self.columns[j], self.positions[j]
            self._texts.clear()

    def add_column(self, header: str, cells: list[Cell]) -> str:
        self.headers.append(header)
        self.columns.append(cells)
        self.positions.append(0)
        return header

    def set_column(self, column: int, cells: list[Cell]) -> None:
        self.columns[column] = cells
        self._texts.pop(column, None)

    def text(self, cell: Cell) -> str:
        if isinstance(cell, str) and self.source.get("verbatim"):
            return unicodedata.normalize("NFC", unescaped(cell))
        return cleaned(cell)

    def texts(self, column: int) -> list[str]:
        if column not in self._texts:
            cells = self.columns[column]
            if are_clean(cells):
                self._texts[column] = cast(list[str], list(cells))
            else:
                spelling = {cell: self.text(cell) for cell in set(cells)}
                self._texts[column] = [spelling[cell] for cell in cells]
        return self._texts[column]

    def complain(
        self, places: Mask | Iterable[int], message: Callable[[int], str], header: str | None = None
    ) -> None:
        """Record a problem in each of these rows, which are a mask or positions."""
        if isinstance(places, np.ndarray):
            places = np.flatnonzero(places).tolist()
        self.problems.add_each(
            places,
            message,
            lambda i: self.rows[i] if header is None else self.row_of(self.rows[i], header),
        )

    def doubt(self, message: str, row: int | None = None) -> None:
        """A problem, unless the table is trusted."""
        if self.source.trusted:
            self.record.warn(f"{self.label}{f', row {row}' * bool(row)}: {message}")
        else:
            self.problems.add(row, message)

    def refuse_repeats(self, keys: Sequence[Hashable], message: Callable[[int, int], str]) -> None:
        """`message` gets a row's position and the number of the first row with its key."""
        first: dict[Hashable, int] = {}
        repeats = [i for i, key in enumerate(keys) if key and first.setdefault(key, i) != i]
        self.complain(repeats, lambda i: message(i, self.rows[first[keys[i]]]))

    def _is(self, column: int, reference: Reference) -> bool:
        by_number = self.positions[column] == reference
        return by_number or bool(matching(str(reference), self.headers, [column]))

    def _claim(self, word: str, places: list[int]) -> None:
        if not places:
            return
        self.found[word] = places[0]
        header = self.headers[places[0]]
        twins = [j for j in self.unclaimed() if self.headers[j].casefold() == header.casefold()]
        self.only(places if self.source.get("verbatim") else sorted({*places, *twins}))


def _uses(
    label: str, headers: list[str], found: dict[str, int], uses: dict[int, str]
) -> list[tuple[str, str, str]]:
    words = {j: " and ".join(w for w, k in found.items() if k == j) for j in found.values()}
    return [
        (label, h.strip(), words.get(j) or uses.get(j, "not used")) for j, h in enumerate(headers)
    ]
