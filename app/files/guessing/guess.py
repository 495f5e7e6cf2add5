"""What a table seems to be, and how to look at one."""

import re
from dataclasses import dataclass, field

from crosshold.tables.formats.cells import key_of
from crosshold.tables.numerals import is_missing, reading
from crosshold.tables.table import Table

_PERIOD = re.compile(r"(\w+_)?(year|date|period|quarter|time|fy)(_\w+)?|as_of")


@dataclass
class Guess:
    key: str
    """Of the system file."""
    what: str
    settings: dict[str, object] = field(default_factory=dict)
    checks: list[str] = field(default_factory=list)
    """Guesses that may be wrong."""
    questions: list[str] = field(default_factory=list)
    """What only the user knows."""
    figures: set[str] = field(default_factory=set)
    names: tuple[str, ...] = ()
    """Of a table of firms, our names for its columns, and its firms."""


def is_numeric(table: Table, column: int) -> bool:
    """Whether most of its first cells are numbers."""
    cells = [cell for cell in table.columns[column][:200] if not is_missing(cell)]
    return 2 * sum(reading(cell).is_number for cell in cells) > len(cells)


def is_period(table: Table, column: int) -> bool:
    return bool(_PERIOD.fullmatch(key_of(table.headers[column])))
