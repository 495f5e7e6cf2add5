"""What a reader should see first of a result, on a terminal or on a page."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import singledispatch
from typing import Any

import pandas as pd

from crosshold.pricing.result import Result
from crosshold.report import numerals
from crosshold.report.charts import Chart
from crosshold.report.tidy import tidy_tables
from crosshold.report.views import View, plain
from crosshold.text import heading, shortened

LONGEST_NAME = 60
_SHOWN_SETTINGS = ("paths", "seed", "method", "sampler", "rate", "maturity")


@dataclass(frozen=True)
class Summary:
    title: str
    findings: Sequence[str] = ()
    views: Sequence[View] = ()
    """The tables that a terminal shows."""
    charts: Sequence[Chart] = ()


@singledispatch
def summarise(result: Result) -> Summary:
    """Each module of `kinds` registers its own summary. Any other result shows all its tables."""
    return all_tables(result)


def all_tables(result: Result) -> Summary:
    views = [View(heading(name), table) for name, table in tidy_tables(result).items()]
    return Summary(heading(result.kind), views=views)


def run_of(settings: Mapping[str, Any]) -> str:
    """The few settings that say which run this was."""
    given = ((key, settings.get(key)) for key in _SHOWN_SETTINGS)
    return ", ".join(f"{k} {v if k == 'seed' else plain(v)}" for k, v in given if v is not None)


def named(names: Iterable[object], most: int = 4) -> str:
    """The first few names as part of a sentence."""
    given = list(names)
    parts = [shortened(name, LONGEST_NAME) for name in given[:most]]
    parts += [f"{len(given) - most:,} more"] * (len(given) > most)
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def amount(row: "pd.Series[Any] | pd.DataFrame", key: str, scale: float = 1.0) -> str:
    """One row's estimate with its error."""
    values: dict[Any, Any] = row.to_dict()
    return numerals.estimate(scale * values[key], scale * values[f"{key}_se"])


def probability(row: "pd.Series[Any] | pd.DataFrame", key: str) -> str:
    values: dict[Any, Any] = row.to_dict()
    return numerals.chance(values[key], values[f"{key}_se"], values.get(f"{key}_upper"))


def several_of(firms: int) -> int:
    """The number of defaults that the findings treat as systemic."""
    return max(2, firms // 5)
