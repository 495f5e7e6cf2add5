"""A table for people to read: its most important rows, each estimate joined to its error."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from crosshold.pricing.simulation.estimates import ENOUGH_PATHS
from crosshold.report import numerals
from crosshold.report.columns import estimates_of, header_of
from crosshold.report.layout import Cells
from crosshold.text import heading, printable, short_names

LONGEST_NAME = 90
# Never negative, so that an estimate of 0 is an unseen event whose error is half its bound.
_ONE_SIDED = re.compile(r".*probability|spread|fundamental|contagious|joint|conditional")
_BASIS_POINTS = re.compile(r"(\w+_)?spread(_change)?(_low|_high|_noise|_reference)?")
_SUPPORTED = ("default_probability", "at_least")


@dataclass(frozen=True, eq=False)
class View:
    """`columns` of `frame`; by default all. If rows must go, the largest in size by `rank` stay."""

    title: str
    frame: pd.DataFrame
    columns: Sequence[str] | None = None
    rank: str | None = None
    most: int | None = None

    def cells(self, most: int, cut_to: int | None = None, unit: str = "") -> Cells:
        """All rows if there are at most `most`, and otherwise `cut_to` of them."""
        frame, caption = self.frame, ""
        if self.most is not None:
            most = cut_to = self.most
        if len(frame) > most:
            kept = cut_to or most
            caption = f"The first {kept:,} of {len(frame):,} rows"
            if self.rank is not None:
                frame = frame.sort_values(self.rank, ascending=False, kind="stable", key=abs)
                caption += f", by {heading(self.rank).lower()}"
            frame = frame.head(kept)
        wanted = estimates_of(frame) if self.columns is None else self.columns
        keys = [key for key in wanted if key in frame]
        levels = [k for k, name in enumerate(frame.index.names) if name is not None]
        labels = [_labels(frame.index.get_level_values(k), unit) for k in levels]
        header = [heading(frame.index.names[k]) for k in levels]
        header += [header_of(key, unit) + " (bp)" * _in_basis_points(key) for key in keys]
        columns = [*labels, *(column_text(frame, key) for key in keys)]
        rows = [list(row) for row in zip(*columns, strict=True)]
        return Cells(printable(self.title), header, rows, len(levels), caption)


def column_text(frame: pd.DataFrame, key: Any) -> list[str]:
    if not pd.api.types.is_float_dtype(frame[key]):
        return [plain(value) for value in frame[key].tolist()]
    scale = 1e4 if _in_basis_points(key) else 1.0
    values = scale * frame[key].to_numpy(float, na_value=np.nan)
    if f"{key}_se" not in frame:
        return [numerals.number(value, 3 if key == "effective_paths" else 7) for value in values]
    errors = scale * frame[f"{key}_se"].to_numpy(float, na_value=np.nan)
    uppers = 2 * errors * bool(_ONE_SIDED.fullmatch(str(key)))
    is_weak = np.zeros(len(frame), bool)
    if f"{key}_upper" in frame:
        uppers = scale * frame[f"{key}_upper"].to_numpy(float)
        if key in _SUPPORTED and "effective_paths" in frame:
            is_weak = (frame["effective_paths"].to_numpy() < ENOUGH_PATHS) & (values < 0.5)
    return [_estimate(*row) for row in zip(values, errors, uppers, is_weak, strict=True)]


def plain(value: object) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, int | np.integer):
        return f"{value:,}"
    if isinstance(value, float):
        return numerals.number(value)
    if isinstance(value, list | tuple):
        return ", ".join(map(plain, value))
    return numerals.MISSING if value is None or value is pd.NA else printable(value)


def _estimate(value: float, error: float, upper: float, is_weak: bool) -> str:
    if value == 0 and upper > 0:
        return numerals.bound(upper)
    if is_weak and value > 0:
        return f"~{numerals.number(value, 1)} ({numerals.bound(upper)})"
    return numerals.estimate(value, error)


def _labels(index: "pd.Index[Any]", unit: str) -> list[str]:
    if index.name == "measure":
        return [header_of(key, unit) for key in index]
    return short_names((x if isinstance(x, str) else plain(x) for x in index), LONGEST_NAME)


def _in_basis_points(key: object) -> bool:
    return bool(_BASIS_POINTS.fullmatch(str(key)))
