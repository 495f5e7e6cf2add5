"""Files of draws that are read a block at a time, so that they may be larger than memory."""

import csv
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from crosshold.models.arrays import Array
from crosshold.models.errors import InputError

SEPARATORS = ",;\t|"


class Stream(ABC):
    """A table of numbers. `choose` says which columns are the firms', and which the weights."""

    headers: Sequence[str]
    first_row = 1
    """The number that a user would give the first draw."""

    def __init__(self, path: Path, label: str) -> None:
        self.path, self.label, self._stamp = path.resolve(), label, _stamp(path)

    def choose(self, firms: Sequence[int], weights: "int | Stream | None") -> None:
        self._firms, self._weights = list(firms), weights

    def blocks(self, size: int) -> Iterator[tuple[Array, Array]]:
        weights = self._weights
        apart = weights.checked([0], size) if isinstance(weights, Stream) else None
        for block in self.checked(
            self._firms + ([weights] if isinstance(weights, int) else []), size
        ):
            if isinstance(weights, int):
                yield block[:, :-1], block[:, -1]
            else:
                yield block, np.ones(len(block)) if apart is None else next(apart)[:, 0]

    def checked(self, columns: list[int], size: int) -> Iterator[Array]:
        with self._explained():
            for block in self._read(columns, size):
                if _stamp(self.path) != self._stamp:
                    break
                yield block
            if _stamp(self.path) != self._stamp:
                raise InputError(f"{self.label} has changed since it was loaded. Load it again.")

    def place(self, row: int | None = None) -> str:
        return self.label + ("" if row is None else f", row {row + self.first_row}")

    @abstractmethod
    def _read(self, columns: list[int], size: int) -> Iterator[Array]:
        """Blocks of exactly `size` rows, but for the last."""

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except (OSError, ValueError, TypeError, EOFError, NotImplementedError) as error:
            reason = str(getattr(error, "strerror", None) or error).partition(". ")[0][:200]
            raise InputError(
                f"Cannot read {self.label} as draws: {reason.rstrip('.')}. Check that the file is "
                "whole and holds plain numbers."
            ) from None


class Npy(Stream):
    first_row = 0

    def __init__(self, path: Path, label: str) -> None:
        super().__init__(path, label)
        with self._explained():
            array = self._mapped()
        if array.ndim != 2 or array.dtype.kind not in "iuf":
            raise InputError(
                f"{label} holds {array.dtype} of shape {array.shape}. Save real numbers of shape "
                "(paths, firms)."
            )
        self.shape, self.headers = array.shape, ()

    def _read(self, columns: list[int], size: int) -> Iterator[Array]:
        for start in range(0, self.shape[0], size):
            # Mapped anew, since the pages of one long-lived map would pile up in memory.
            yield np.array(self._mapped()[start : start + size][:, columns], dtype=float)

    def _mapped(self) -> Array:
        array: Array = np.lib.format.open_memmap(self.path, mode="r")
        return array[:, None] if array.ndim == 1 else array


class Parquet(Stream):
    def __init__(self, path: Path, label: str) -> None:
        super().__init__(path, label)
        with self._explained(), self._opened() as file:
            schema = file.schema_arrow
        self.headers = schema.names
        self.index = (schema.pandas_metadata or {}).get("index_columns", ())

    def _read(self, columns: list[int], size: int) -> Iterator[Array]:
        names, left = [self.headers[j] for j in columns], np.empty((0, len(columns)))
        with self._opened() as file:
            for group in range(file.num_row_groups):
                for batch in file.iter_batches(size, [group], names, use_threads=False):
                    parts = [batch[name].to_numpy(zero_copy_only=False) for name in names]
                    left = np.vstack([left, np.array(parts, dtype=float).T])
                    if len(left) >= size:
                        yield left[:size]
                        left = left[size:]
        if len(left):
            yield left

    def _opened(self) -> Any:
        try:
            from pyarrow import parquet
        except ImportError:
            raise InputError(
                f"{self.label} needs pyarrow, which is an extra. From Crosshold's folder, install "
                "it with pip install '.[parquet]'. Or save the draws as CSV or .npy."
            ) from None
        return parquet.ParquetFile(self.path, buffer_size=2**16, pre_buffer=False)


class PlainCsv(Stream):
    """A header, and then a line of plain numbers for each draw."""

    first_row = 2

    def __init__(
        self, path: Path, label: str, encoding: str, separator: str | None, decimal: str
    ) -> None:
        super().__init__(path, label)
        self._encoding, self._decimal = encoding, decimal
        with self._explained(), path.open(encoding=encoding) as file:
            header = file.readline(2**24).lstrip("\ufeff")
        splits = {mark: self._cells(header, mark) for mark in separator or SEPARATORS}
        self._separator = max(splits, key=lambda mark: len(splits[mark]))
        self.headers = [cell.strip() for cell in splits[self._separator]]

    def _read(self, columns: list[int], size: int) -> Iterator[Array]:
        with self.path.open(encoding=self._encoding) as file:
            blank = f" \t\n{self._separator}"
            lines = ((k, line) for k, line in enumerate(file, 1) if k > 1 and line.strip(blank))
            while batch := list(islice(lines, size)):
                yield self._parsed(batch, columns)

    def _parsed(self, batch: list[tuple[int, str]], columns: list[int]) -> Array:
        mark, width = self._separator, len(self.headers)
        if all(line.count(mark) == width - 1 and '"' not in line for _, line in batch):
            lines = [line for _, line in batch]
            if self._decimal == ",":
                lines = [line.replace(".", "?").replace(",", ".") for line in lines]
            try:
                return np.loadtxt(lines, delimiter=mark, usecols=columns, ndmin=2, comments=None)
            except ValueError:
                pass
        return np.array([self._numbers(number, line, columns) for number, line in batch])

    def _numbers(self, number: int, line: str, columns: list[int]) -> list[float]:
        cells, found = self._cells(line, self._separator), []
        if len(cells) != len(self.headers):
            raise InputError(
                f"{self.label}, row {number}: there are {len(cells)} cells under "
                f"{len(self.headers)} headers. Give each row one cell for each column."
            )
        for j in columns:
            text = (
                cells[j].replace(".", "?").replace(",", ".") if self._decimal == "," else cells[j]
            )
            try:
                found.append(float(text))
            except ValueError:
                raise InputError(
                    f"{self.label}, row {number}: {self.headers[j]!r} is {cells[j][:40]!r}. A file "
                    'this large must hold plain numbers; for decimal commas, set decimal = ",".'
                ) from None
        return found

    def _cells(self, line: str, separator: str) -> list[str]:
        try:
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        except csv.Error as error:
            raise InputError(f"Cannot read {self.label} as CSV: {error}. Check the file.") from None


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns
