"""Splitting a wide table into several, so that no number is cut off or wrapped."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

from rich.cells import cell_len

GAP = 2
NARROWEST_NAME = 22
# A longer cell is prose, which may wrap.
WIDEST_NUMBER = 34


@dataclass(frozen=True)
class Cells:
    title: str
    header: list[str]
    rows: list[list[str]]
    labels: int
    """How many leading columns name the row."""
    caption: str
    """Which rows these are, if they are not all."""

    @property
    def widths(self) -> list[int]:
        """Headers wrap between words."""
        return [
            max(cell_len(text) for text in (*header.split(), "", *(row[j] for row in self.rows)))
            for j, header in enumerate(self.header)
        ]

    @property
    def is_prose(self) -> list[bool]:
        return [j < self.labels or width > WIDEST_NUMBER for j, width in enumerate(self.widths)]

    @property
    def printed_width(self) -> int:
        """In characters, once prose has wrapped and each error has gone below its figure."""
        columns = zip(self.header, self.is_prose, *self.rows, strict=True)
        total = 0
        for header, is_prose, *texts in columns:
            pieces = [*header.split(), *(piece for text in texts for piece in text.split("±"))]
            widest = max(map(cell_len, pieces), default=0)
            total += GAP + (min(widest, NARROWEST_NAME) if is_prose else widest)
        return max(total, 1)

    def parts(self, room: int) -> Iterator[tuple[Self, list[int]]]:
        """Tables that fit in `room` characters, with their column widths. Each has the labels."""
        widths, labels = self.widths, range(self.labels)
        narrowest = min(NARROWEST_NAME, max(room // 3 // max(self.labels, 1), 12))
        least = [min(w, narrowest if j in labels else WIDEST_NUMBER) for j, w in enumerate(widths)]
        values, groups = range(self.labels, len(widths)), [list(labels)]
        for tables in range(1, len(values) + 1):
            each = math.ceil(len(values) / tables)
            groups = [[*labels, *values[k : k + each]] for k in range(0, len(values), each)]
            if all(sum(least[j] + GAP for j in group) - GAP <= room for group in groups):
                break
        for group in groups:
            shown = {j: least[j] for j in group}
            for j in reversed(group):
                spare = room + GAP - sum(width + GAP for width in shown.values())
                floor = min(shown[j], 4) if j in labels else shown[j]
                shown[j] = max(min(widths[j], shown[j] + spare), floor)
            rows = [[row[j] for j in group] for row in self.rows]
            part = replace(self, header=[self.header[j] for j in group], rows=rows)
            yield part, list(shown.values())
