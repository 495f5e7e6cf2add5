"""Holdings that do not fit the system: of outsiders, below 0, or above what was issued."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from crosshold.files.firms import Firms
from crosshold.files.holdings.claims import Holdings
from crosshold.models.arrays import Array, Mask
from crosshold.models.errors import listed
from crosshold.models.holdings import ROUNDED_EXCESS
from crosshold.tables.headers import near_miss
from crosshold.tables.problems import Problems
from crosshold.tables.quantities import FRACTION, MONEY, Blank, numbers
from crosshold.tables.source import Record
from crosshold.tables.table import Table


def amounts_or_shares(
    table: Table,
    column: int,
    are_shares: bool,
    refuse_blanks: bool = False,
    owners: Sequence[str] = (),
) -> Array:
    quantity = FRACTION if are_shares else MONEY
    if table.source.get("negative"):
        quantity = replace(quantity, low=-quantity.high)
    setting = table.source.hint('negative = "drop"')
    quantity = replace(quantity, if_negative=f"Correct it, or leave all such out with {setting}.")
    blank: Blank = "refused" if refuse_blanks else "allowed"
    return numbers(table, column, quantity, blank=blank, owners=owners)


def tidied(table: Table, firms: Firms, held: Holdings, strangers: Sequence[str]) -> Holdings:
    """Only the valid holdings among firms. `strangers` are the names that are no firm's."""
    amount, share = np.nan_to_num(held.amount), np.nan_to_num(held.share)
    scalable = table.source.get("excess") is not None
    held = replace(held, amount=amount, share=share, scalable=scalable)
    inside, negative = (held.holder >= 0) & (held.issuer >= 0), (amount < 0) | (share < 0)
    if strangers and table.source.get("unknown"):
        names = list(dict.fromkeys(strangers))
        table.record.notes.append(
            f"{listed(names)} in {table.label} {'are' if names[1:] else 'is'} outside the system. "
            f"Firms' holdings in outsiders, {_size(held, ~inside & (held.holder >= 0))}, count as "
            "part of their outside assets, and outsiders' holdings in firms, "
            f"{_size(held, ~inside & (held.issuer >= 0))}, as held outside."
        )
        _warn_of_slips(table, firms, names)
    if (below := inside & negative).any():
        table.record.notes.append(
            f"{table.label} has negative holdings, {below.sum():,} in all, which add up to "
            f"{_size(held, below)} and were dropped."
        )
    return held.chosen(inside & ~negative & (held.claim >= 0))


def _size(held: Holdings, rows: Mask) -> str:
    amount, share = held.amount[rows].sum(), held.share[rows].sum()
    sizes = [f"{amount:,.10g}"] * bool(amount or not share)
    return " and ".join(sizes + [f"shares of {100 * share:.10g}%"] * bool(share))


def _warn_of_slips(table: Table, firms: Firms, names: list[str]) -> None:
    for name in names[:100]:
        firm = near_miss(name, firms.index.shortlist(name))
        if firm and re.findall(r"\d+", firm) == re.findall(r"\d+", name):
            table.record.warn(
                f"{name!r} in {table.label} counts as outside the system. Did you mean {firm!r}?"
            )


def within_issues(
    tables: list[Holdings], firms: Firms, debt: Array, label: str, record: Record
) -> list[Holdings]:
    """No more than all of a firm's debt or equity is held: by a setting, or else it is an error."""
    faces = np.vstack([debt, np.zeros(len(firms.names))])
    lent, shares = np.zeros((2, 2, *faces.shape))
    for held in tables:
        for sums, values in ((lent, held.amount), (shares, held.share)):
            np.add.at(sums[int(held.scalable)], (held.claim, held.issuer), values)
    # A share of equity, or of no debt at all, is weighed as if the whole were 1.
    whole = np.where((faces == 0) & (lent.sum(axis=0) == 0), 1, faces)
    fixed, free = lent + shares * whole
    limit = (1 + ROUNDED_EXCESS) * whole
    problems = Problems(label)
    problems.add_each(_excesses(firms, fixed > limit, faces, lent[0], shares[0]), str)
    with record.gathering():
        problems.raise_any()
    over = (fixed + free > limit) & (free > 0)
    factor = np.divide(np.maximum(whole - fixed, 0), free, np.ones(faces.shape), where=over)
    for claims, what in ((slice(-1), "debt"), (slice(-1, None), "equity")):
        if over[claims].any():
            cut = ((1 - factor) * free)[claims].sum()
            size = f"{cut:,.10g}" if what == "debt" else f"shares of {100 * cut:.10g}%"
            issuers = listed(firms.names[i] for i in np.flatnonzero(over[claims].any(axis=0)))
            record.notes.append(
                f"Holdings in {label} exceed the {what} of {issuers}. They were scaled down to it, "
                f"which takes off {size}."
            )

    def scaled(held: Holdings) -> Holdings:
        by = factor[held.claim, held.issuer]
        return replace(held, amount=held.amount * by, share=held.share * by)

    return [scaled(held) if held.scalable else held for held in tables]


def _excesses(firms: Firms, over: Mask, faces: Array, lent: Array, share: Array) -> Iterator[str]:
    claims = [f"{name} debt" for name in firms.classes] if firms.classes else ["debt"]
    remedy = 'To scale the holdings down, give their table the setting excess = "scale".'
    for c, i in np.argwhere(over):
        start = f"holdings of the {[*claims, 'equity'][c]} of {firms.names[i]!r} add up to"
        if not lent[c, i]:
            yield f"{start} {100 * share[c, i]:.10g}%, above 100%. Check the issuer. {remedy}"
        else:
            yield (
                f"{start} {lent[c, i] + share[c, i] * faces[c, i]:.10g}, above 100% of the "
                f"{faces[c, i]:.10g} in {firms.label}, which is what it owes to all creditors. "
                f"Check the unit, and which firm is the holder. {remedy}"
            )
