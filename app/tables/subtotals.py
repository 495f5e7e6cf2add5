"""Rows that add up others without saying so, told from chance by the digits that agree."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from crosshold.models.arrays import Array, Indices

LEVELS = 4
MOST_TRIED = 5000
_GROUP = re.compile(
    r"\b(all|banks|firms|insurers|companies|institutions|lenders|sector|system|industry|area"
    r"|aggregate|overall|combined|consolidated|others|banken|banques|bancos|banche)\b",
    re.IGNORECASE,
)


class Sum(NamedTuple):
    rows: tuple[int, ...]
    chance: float
    """How many such agreements a table of this length would show by chance."""
    exact: bool


def suspects(labels: list[str], amounts: Array) -> tuple[list[int], list[int]]:
    """The rows that are likely to be sums of other rows, and those that may be so by chance.

    >>> amounts = np.array([[512, 40.3], [307, 21.9], [819, 62.2], [200, 18.1]])
    >>> suspects(["A", "B", "North", "C"], amounts)
    ([2], [])
    """
    amounts = amounts[:, ~np.isnan(amounts).all(axis=0)]
    if amounts.shape[1] < 2:
        return [], []
    units = np.array([_last_place(column) for column in amounts.T])
    # Runs are looked up in the column with most digits.
    order = np.argsort(-np.nanmean(np.abs(amounts), axis=0) / units)
    amounts, units = np.nan_to_num(amounts[:, order]), units[order]
    # A name tells only where it stands out.
    groups = np.array([bool(_GROUP.search(label)) for label in labels])
    capitals = np.array([label.isupper() and len(label) > 4 for label in labels])
    items, likely, possible = np.arange(len(labels)), list[int](), list[int]()
    for _ in range(LEVELS):
        level = list(_sums(amounts, units, items))
        rest = np.setdiff1d(items, [i for match in level for i in match.rows])
        telling = [x for x in (groups, capitals) if level and x[rest].mean() < 0.5]
        for rows, chance, exact in level:
            named = any(x[list(rows)].all() for x in telling)
            if chance < (3 if named else 2e-3):
                likely += rows
            elif chance < 0.05 or (exact and len(labels) <= 50):
                possible += rows
        count, items = len(items), np.setdiff1d(items, [*likely, *possible])
        if len(items) == count:
            break
    if likely and len(labels) <= 200:
        likely, possible = [*likely, *possible, *_lone_members(amounts, [*likely, *possible])], []
    return sorted(set(likely)), sorted(set(possible))


def _last_place(column: Array) -> float:
    """The unit to which a column is rounded."""
    values = np.abs(column[~np.isnan(column)])
    for digits in range(7):
        scaled = values * 10**digits
        if (np.abs(scaled - np.round(scaled)) <= 1e-13 * scaled).all():
            return max(10.0**-digits, 1e-13 * values.sum())
    return max(float(1e-13 * values.sum()), 1e-100)


def _sums(amounts: Array, units: Array, items: Indices) -> Iterator[Sum]:
    """Those among `items` that add up a run next to them, or together all the others."""
    taken: set[int] = set()
    for rows in (items, items[::-1]):
        values = amounts[rows]
        running = np.vstack([np.zeros(len(units)), values.cumsum(axis=0)])
        places = np.arange(len(rows))
        goal = running[:-1] - values
        after = np.searchsorted(running[:, 0], goal[:, 0]).clip(0, len(rows))
        for start in (after, np.maximum(after - 1, 0)):
            count = places - start
            fits = np.abs(running[start] - goal) <= _rounding(count)[:, None] * units
            for i in np.flatnonzero(fits.all(axis=1) & (count >= 2))[:MOST_TRIED]:
                parts = rows[start[i] : i]
                if rows[i] not in taken and taken.isdisjoint(parts[:MOST_TRIED].tolist()):
                    odds, exact = _odds(values[i], amounts[parts], units)
                    if (chance := 2 * len(items) * odds) < (
                        100 if exact and len(items) <= 50 else 3
                    ):
                        taken.add(rows[i])
                        yield Sum((int(rows[i]),), chance, exact)
    if not taken:
        yield from _block(amounts, units, items)


def _block(amounts: Array, units: Array, items: Indices) -> Iterator[Sum]:
    """Subtotals that stand together, above or below the rows that they share out."""
    for rows in (items, items[::-1]):
        running = amounts[rows].cumsum(axis=0)
        fits = np.abs(2 * running - running[-1:]) <= _rounding(np.array(len(rows))) * units
        for k in np.flatnonzero(fits.all(axis=1))[:1] + 1:
            if 2 <= k < len(rows) - k:
                odds, exact = _odds(running[k - 1], amounts[rows[k:]], units)
                yield Sum(tuple(rows[:k].tolist()), len(items) * odds, exact)
                return


def _rounding(count: Indices) -> Array:
    """How far the rounded sum of so many rounded figures can be off, in their last place."""
    return np.asarray(np.maximum(np.sqrt(np.maximum(count, 0)), 1) + 1e-3)


def _odds(total: Array, parts: Array, units: Array) -> tuple[float, bool]:
    """That a row like `parts` is this near their sum for no reason, and whether it is exact."""
    sizes = np.abs(parts).sum(axis=0)
    exact = bool((np.abs(parts.sum(axis=0) - total) <= units / 2).all())
    if not sizes[0] or (parts == parts[0]).all():
        return 1.0 if sizes[0] and exact else np.inf, exact
    # Round figures agree more easily.
    steps = np.gcd.reduce(np.round(parts / np.where(units, units, 1)).astype(np.int64), axis=0)
    if not exact and (steps >= 5).any():
        return np.inf, exact
    window = units * np.where(exact, steps, 2 * _rounding(np.array(len(parts))) + 1)
    # The other columns tell only as far as they are not in proportion to the first.
    rest = parts - np.outer(parts[:, 0], parts.sum(axis=0) / (parts[:, 0].sum() or 1))
    spread = 2.5 * np.sqrt((rest**2).sum(axis=0))
    spread[0] = sizes[0] / len(parts)
    odds = np.divide(window, spread, np.ones(len(units)), where=spread > window)
    return float(odds.prod()), exact


def _lone_members(amounts: Array, sums: list[int]) -> list[int]:
    """The subtotal of a group of one repeats the row above it."""
    repeats = np.flatnonzero((amounts[1:] == amounts[:-1]).all(axis=1)) + 1
    return [int(i) for i in repeats if i == 1 or i - 2 in sums]
