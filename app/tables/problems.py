"""Collecting the errors of one file, so that they are reported together."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from crosshold.models.errors import InputError

MOST_SHOWN = 25
T = TypeVar("T")


class Problems:
    def __init__(self, label: str, parts: Iterable["Problems"] = ()) -> None:
        self.label, self._parts = label, list(parts)
        self.line = "row"
        """What a row is in the file."""
        self._count = 0
        self._found: list[tuple[int, str]] = []

    def add(self, row: int | None, message: str) -> None:
        self._count += 1
        self._found.append((row or 0, message))

    def add_each(
        self,
        faults: Iterable[T],
        message: Callable[[T], str],
        row: Callable[[T], int] | None = None,
    ) -> None:
        """One problem for each fault. Only those that can be shown are put in words."""
        for count, fault in enumerate(faults):
            if count < MOST_SHOWN:
                self.add(row(fault) if row else None, message(fault))
            else:
                self._count += 1

    def raise_any(self) -> None:
        if self._count or any(part._count for part in self._parts):
            raise self._error()

    def fatal(self, message: str, row: int | None = None) -> InputError:
        """The error for a problem that ends the reading, with those found so far."""
        self.add(row, message)
        return self._error()

    def _error(self) -> InputError:
        return InputError("\n".join(each._text() for each in (*self._parts, self) if each._count))

    def _text(self) -> str:
        shown = sorted(self._found, key=lambda problem: problem[0])[:MOST_SHOWN]
        if self._count == 1:
            row, message = shown[0]
            return f"{self.label}{f', {self.line} {row}' * bool(row)}: {message}"
        lines = [f"  {f'{self.line} {row}: ' * bool(row)}{message}" for row, message in shown]
        if self._count > len(shown):
            lines.append(f"  and {self._count - len(shown):,} more.")
        return "\n".join([f"{self.label} has {self._count:,} problems:", *lines])


def in_rows(numbers: Iterable[int]) -> str:
    """
    >>> in_rows([4]), in_rows(range(2, 20))
    ('row 4', 'rows 2, 3, 4, 5, 6, 7, 8, 9 and 10 more')
    """
    rows = list(numbers)
    more = f" and {len(rows) - 8:,} more" * (len(rows) > 8)
    return f"row{'s' * (len(rows) > 1)} {', '.join(map(str, rows[:8]))}{more}"


@contextmanager
def in_file(label: str) -> Iterator[None]:
    """Name the file in an error from code that knows nothing of files."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{label}: {error}") from None
