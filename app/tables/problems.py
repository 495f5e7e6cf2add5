"""Collecting the errors of one file, so that they are reported together."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from crosshold.models.errors import InputError

MOST_SHOWN = 25
T = TypeVar("T")


class Problems:
    def __init__(self, label: str) -> None:
        self.label = label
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
        if self._count:
            raise self._error()

    def fatal(self, message: str, row: int | None = None) -> InputError:
        """The error for a problem that ends the reading, with those found so far."""
        self.add(row, message)
        return self._error()

    def _error(self) -> InputError:
        shown = sorted(self._found, key=lambda problem: problem[0])[:MOST_SHOWN]
        if self._count == 1:
            row, message = shown[0]
            return InputError(f"{self.label}{f', row {row}' * bool(row)}: {message}")
        lines = [f"  {f'row {row}: ' * bool(row)}{message}" for row, message in shown]
        if self._count > len(shown):
            lines.append(f"  and {self._count - len(shown):,} more.")
        return InputError("\n".join([f"{self.label} has {self._count:,} problems:", *lines]))


@contextmanager
def in_file(label: str) -> Iterator[None]:
    """Name the file in an error from code that knows nothing of files."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{label}: {error}") from None
