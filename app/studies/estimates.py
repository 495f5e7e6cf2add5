"""What the studies measure with: a clock, and averages with their standard errors."""

import sys
import time
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from crosshold.models.arrays import Numbers

# A thread's own time leaves out other programs, but on Windows it ticks only every 15 ms.
clock = time.perf_counter if sys.platform == "win32" else time.thread_time


def mean_and_se(name: str, sample: Numbers) -> dict[str, float]:
    """Columns `name` and `name_se` for the mean of independent observations."""
    se = np.std(sample, ddof=1) / np.sqrt(len(sample)) if len(sample) > 1 else np.nan
    return {name: float(np.mean(sample)), f"{name}_se": float(se)}


def averaged(table: pd.DataFrame, by: Sequence[str], names: Sequence[str]) -> pd.DataFrame:
    """The mean of each estimate over the rows of a group.

    The settings are fixed and their samples independent, so only the errors within them count.
    """
    keys = [table[key] for key in by]
    columns = {}
    for name in names:
        variances = (table[f"{name}_se"] ** 2).groupby(keys, sort=False)
        columns[name] = table[name].groupby(keys, sort=False).mean()
        columns[f"{name}_se"] = variances.sum() ** 0.5 / variances.size()
    return pd.DataFrame(columns)


def beside(table: pd.DataFrame, figures: Mapping[Any, float]) -> list[float]:
    """The published figure for each row, or NaN where there is none."""
    return [figures.get(key, np.nan) for key in table.index]
