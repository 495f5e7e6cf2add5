"""The parts of a finding: names, rounded figures, and what stands clear of its error."""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple, Self, TypeAlias

import pandas as pd
from scipy.special import stdtrit

from crosshold.pricing.simulation.estimates import ENOUGH_PATHS
from crosshold.pricing.stress.scenarios.scenario import BASE
from crosshold.report import numerals
from crosshold.text import printable, shortened

Row: TypeAlias = "pd.Series[Any] | pd.DataFrame"
LONGEST_NAME = 60
# How often noise alone may pass for a finding, and the fewest replicates behind an error.
FALSE_ALARMS, REPLICATES = 0.01, 32
# A change of less than this part of a figure is slight.
MATERIAL = 0.05
_SIZES = ("", "thousand", "million", "billion", "trillion")
_SIZED_UNIT = re.compile(rf"([A-Z]{{3}}|[€£$¥])(?: ({'|'.join(_SIZES[1:])})s?)?")


class Topic(str):
    """Sentences on one subject, such as a scenario. A summary joins those of the same subject."""

    subject: str
    sentences: tuple[str, ...]

    def __new__(cls, subject: str, *sentences: str) -> Self:
        given = tuple(filter(None, sentences))
        topic = super().__new__(cls, f"{subject}: {' '.join(given)}")
        topic.subject, topic.sentences = subject, given
        return topic


class Leader(NamedTuple):
    who: str
    """A singular subject: one name, or all that could be first."""
    row: "pd.Series[Any]"
    is_alone: bool


def named(names: Iterable[object], most: int = 4, joint: str = "and") -> str:
    """The first few names as part of a sentence."""
    given = list(names)
    parts = [shortened(name, LONGEST_NAME) for name in given[:most]]
    parts += [f"{len(given) - most:,} more"] * (len(given) > most)
    return f" {joint} ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def case_name(scenario: str) -> str:
    return "Base case" if scenario == BASE else printable(scenario)


def amount(row: Row, key: str, scale: float = 1.0, unit: str = "") -> str:
    """One row's figure, rounded for a sentence. Give the result's `unit` if it is money."""
    values: dict[Any, Any] = row.to_dict()
    return money(scale * values[key], unit, abs(scale) * values.get(f"{key}_se", 0.0))


def money(value: float, unit: str, error: float = 0.0) -> str:
    """
    >>> money(329_011, "EUR million"), money(0.25, "EUR million"), money(1234, "lakh")
    ('EUR 329 billion', 'EUR 0.25 million', '1,230 lakh')
    """
    if not (found := _SIZED_UNIT.fullmatch(unit)):
        return f"{numerals.rounded(value, error)} {unit}".strip()
    size = _SIZES.index(found[2] or "")
    while abs(value) >= (999.5 if size else 999_500) and size < len(_SIZES) - 1:
        step = 1 if size else 2
        value, error, size = value / 1000**step, error / 1000**step, size + step
    currency = found[1] + " " * found[1].isalpha()
    _, about, figure = numerals.rounded(value, error).rpartition(numerals.ABOUT)
    return f"{about}{currency}{figure} {_SIZES[size]}".strip()


def probability(row: Row, key: str) -> str:
    values: dict[Any, Any] = row.to_dict()
    value, upper = values[key], values.get(f"{key}_upper")
    is_weak = values.get("effective_paths", ENOUGH_PATHS) < ENOUGH_PATHS and value < 0.5
    if upper and is_weak and key in ("default_probability", "at_least"):
        value = 0.0
    return numerals.chance(value, values[f"{key}_se"], upper)


def margin(compared: int = 1) -> float:
    """The standard errors by which the largest of `compared` figures must differ from 0."""
    return float(-stdtrit(REPLICATES - 1, FALSE_ALARMS / 2 / max(compared, 1)))


def stands_clear(row: Row, key: str, compared: int = 1) -> bool:
    values: dict[Any, Any] = row.to_dict()
    return bool(abs(values[key]) > margin(compared) * values.get(f"{key}_se", 0.0))


def leader(table: pd.DataFrame, key: str, noun: str = "firms") -> Leader:
    """The row with the largest `key`, and the names of those that its error cannot rule out."""
    table = table.sort_values(key, ascending=False, kind="stable")
    values = table[key]
    errors = table[f"{key}_se"].fillna(0.0) if f"{key}_se" in table else 0.0 * values
    reach = margin(len(table) - 1) * (errors**2 + errors.iloc[0] ** 2) ** 0.5
    is_rival = values.iloc[0] - values <= reach + 1e-9 * abs(values.iloc[0])
    is_rival.iloc[0] = True
    names = table.index[is_rival]
    many = f"one of {len(names):,} {noun} that are too close to rank"
    who = named(names, joint="or") if len(names) <= 3 else many
    return Leader(who, table.iloc[0], len(names) == 1)


def opening(who: str) -> str:
    """A leader at the start of a sentence. A firm's name keeps its own case."""
    return who.capitalize() if re.fullmatch(r"one of [\d,]+ \w+ that .* rank", who) else who
