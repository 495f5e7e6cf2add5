"""A column that is the sum of others, and a table that is several joined by name."""

from collections.abc import Sequence

import numpy as np

from crosshold.models.errors import listed
from crosshold.tables.formats.cells import Cell, NameIndex
from crosshold.tables.problems import Problems
from crosshold.tables.quantities import SIGNED_MONEY, numbers
from crosshold.tables.table import Table
from crosshold.tables.total_rows import drop_totals, says_total


def add_up_columns(table: Table) -> None:
    """Put one column in the place of each list in the columns setting."""
    sums = {word: parts for word, parts in table.mapping.items() if isinstance(parts, list | tuple)}
    addends: set[int] = set()
    for word, parts in sums.items():
        places = [table.only(table.required(part, "columns")) for part in parts]
        header = " + ".join(table.headers[j] for j in places)
        if len(set(places)) < len(places):
            raise table.problems.fatal(f"{header} has a column twice. Name each once.")
        addends.update(places)
        terms = np.array([numbers(table, j, SIGNED_MONEY, blank="allowed") for j in places])
        gaps = np.array([[cell == "" for cell in table.columns[j]] for j in places], dtype=bool)
        empty = np.asarray(gaps.all(axis=0))
        if count := gaps[:, ~empty].sum():
            table.record.notes.append(f"In {header} of {table.label}, {count:,} blanks count as 0.")
        totals = np.nansum(terms, axis=0).tolist()
        cells: list[Cell] = [
            "" if gap else x for x, gap in zip(totals, empty.tolist(), strict=True)
        ]
        table.mapping[word] = table.add_column(f"{header} ", cells)
    others = {j for word in table.mapping if word not in sums for j in table.meant(word)}
    table.drop_columns(addends - others)


def joined(parts: Sequence[Table]) -> Table:
    """The columns of all `parts`, in the order of the first one's column "name"."""
    first = parts[0]
    if len(parts) == 1:
        return first
    label = " and ".join(dict.fromkeys(part.label for part in parts))
    problems = Problems(label, [part.problems for part in parts])
    _align(parts, problems)
    table = first.reshaped([], [], first.rows)
    table.label, table.problems = label, problems
    for part in parts:
        part.money_units = table.money_units
        table.mapping |= part.mapping
        words = {j: word for word, j in part.found.items()}
        for j, header in enumerate(part.headers):
            word = words.get(j)
            twins = [table.found[word]] if word in table.found else table.named(header)
            if word == "name" and part is not first:
                continue
            if any(table.texts(k) == part.texts(j) for k in twins) and (
                word is None or word in table.found
            ):
                continue
            if word in table.found:
                problems.add(
                    None,
                    f"more than one of them has {word}, with other values. Leave one out, with "
                    f'the setting ignore = ["{header}"] on its table.',
                )
            table.homes[len(table.headers)] = part, j
            table.found |= {w: len(table.headers) for w, k in part.found.items() if k == j}
            table.add_column(header, part.columns[j])
    return table


def _align(parts: Sequence[Table], problems: Problems) -> None:
    """Give every part the same names, in the same order."""
    indexes = [NameIndex(_names(part)) for part in parts]
    for part in parts:
        names = _names(part)
        lone = [i for i, name in enumerate(names) if any(x.find(name) < 0 for x in indexes)]
        drop_totals(part, [i for i in lone if says_total(names[i])])
    for part in parts:
        _require_everywhere(part, parts, indexes)
    problems.raise_any()
    index = NameIndex(_names(parts[0]))
    for part in parts[1:]:
        part.take_rows(np.argsort([index.find(name) for name in _names(part)]).tolist())


def _require_everywhere(part: Table, parts: Sequence[Table], indexes: list[NameIndex]) -> None:
    names = _names(part)

    def lacking(i: int) -> list[int]:
        return [k for k, index in enumerate(indexes) if index.find(names[i]) < 0]

    part.complain(
        filter(lacking, range(len(names))),
        lambda i: (
            f"{listed([names[i]])} has no row in {parts[lacking(i)[0]].label}."
            f"{indexes[lacking(i)[0]].nearest(names[i])} Add one, or leave the name out with the "
            "setting exclude."
        ),
    )
    first = indexes[0]
    part.refuse_repeats(
        [first.find(name) + 1 for name in names],
        lambda i, row: (
            f"the name {names[i]!r} is repeated from row {row}. Keep one, or choose rows with "
            "the setting where."
        ),
    )


def _names(table: Table) -> list[str]:
    return table.texts(table.found["name"])
