"""Holdings as a list, with a row for each."""

import re

import numpy as np
import pandas as pd

from crosshold.files import labelled
from crosshold.files.firms import Firms
from crosshold.files.holdings.claims import Holdings, claims_of, complain, kinds_of
from crosshold.files.holdings.untidy import amounts_or_shares, tidied
from crosshold.models.arrays import Indices
from crosshold.tables.formats.cells import NameIndex, key_of
from crosshold.tables.numerals import is_nil
from crosshold.tables.problems import in_rows
from crosshold.tables.quantities import rough_numbers
from crosshold.tables.table import Table
from crosshold.tables.total_rows import SUM_TOLERANCE, drop_totals, says_total

_MATRIX = "A matrix needs firms' names as its headers, or the setting labels = false."
_PERIOD = re.compile(r"(\w+_)?(year|quarter|period|date|month)|as_of")


def read_list(table: Table, firms: Firms, is_partial: bool) -> Holdings:
    table.require("holder", "issuer", otherwise=_MATRIX)
    for setting in ("rows", "values"):
        if table.source.get(setting) is not None:
            table.problems.add(None, f"it is a list, so remove {setting}, a setting of matrices.")
    if "share" not in table.found:
        table.require("amount", otherwise="A column 'share' will do instead.")
    table.refuse_near_misses(("kind", "class", "amount", "share"))
    _drop_list_totals(table, firms.index)
    if not table.rows:
        table.record.notes.append(f"{table.label} has no rows, so it adds no holdings.")
    holder, issuer = (
        labelled.firms_in(table, table.found[end], firms.index) for end in ("holder", "issuer")
    )
    given = [word for word in ("amount", "share") if word in table.found]
    empty = np.all([np.array(table.columns[table.found[w]], dtype=object) == "" for w in given], 0)
    # A table with nothing but blanks has more likely lost its figures.
    refused = bool(empty.all()) and not given[1:]
    amount, share = (
        amounts_or_shares(table, table.found[word], word == "share", refuse_blanks=refused)
        if word in given
        else np.full(len(table.rows), np.nan)
        for word in ("amount", "share")
    )
    if empty.any():
        blanks = in_rows(table.rows[i] for i in np.flatnonzero(empty))
        table.record.notes.append(
            f"{table.label} has {empty.sum():,} blank {given[0]}{'s' * int(empty.sum() > 1)} "
            f"({blanks}), read as {'if not listed' if is_partial else 'no holding'}."
        )
    nil = {cell for cell in set(table.columns[table.found[given[0]]]) if is_nil(cell)}
    if nil and not given[1:]:
        count = sum(cell in nil for cell in table.columns[table.found[given[0]]])
        table.record.notes.append(f"{table.label} has dashes, {count:,} in all, read as 0.")
    _warn_of_periods(table, holder, issuer)
    has_amount, has_share = ~np.isnan(amount), ~np.isnan(share)
    is_equity, is_debt = kinds_of(table, has_share)
    claim = claims_of(table, firms, is_equity, is_debt)
    face = np.vstack([firms.debt, np.zeros(len(firms.names))])[claim, issuer]
    faults = {
        "there is neither an amount nor a share. Give one.": empty & empty.all() & bool(given[1:]),
        "equity is given as an amount. Give the share of {issuer}'s equity, from 0 to 1, in a "
        "column 'share'.": is_equity & has_amount & ~has_share,
        "the amount and the share of {issuer}'s debt disagree. Give only one of them.": is_debt
        & (issuer >= 0)
        & (np.abs(share * face - amount) > 1e-6 * np.abs(amount)),
        "{issuer} holds its own debt. Remove the row, and reduce its debt by as much.": is_debt
        & (holder == issuer)
        & (issuer >= 0)
        & ((amount > 0) | (share > 0)),
    }
    issuers = table.texts(table.found["issuer"])
    for sentence, rows in faults.items():
        complain(table, rows, sentence, issuers)
    by_amount = is_debt & has_amount
    amount, share = np.where(by_amount, amount, 0), np.where(by_amount, 0, share)
    holders = table.texts(table.found["holder"])
    strangers = [
        names[i]
        for names, end in ((holders, holder), (issuers, issuer))
        for i in np.flatnonzero(end < 0)
    ]
    held = Holdings(table.label, holder, issuer, claim, amount, share)
    return tidied(table, firms, held.chosen(has_amount | has_share), strangers)


def _warn_of_periods(table: Table, holder: Indices, issuer: Indices) -> None:
    """Repeated pairs add up, which is wrong if they are one holding at several dates."""
    for j in table.unclaimed():
        header = table.headers[j]
        if _PERIOD.fullmatch(key_of(header)) and len(set(table.texts(j)) - {""}) > 1:
            pairs = (holder.astype(np.int64) << 32) + issuer
            if len(np.unique(pairs)) < len(pairs):
                table.record.warn(
                    f"The holdings in {table.label} are added up over all values of {header!r}. "
                    f"""If they are reporting dates, use where = {{ "{header}" = ... }}."""
                )


def _drop_list_totals(table: Table, index: NameIndex) -> None:
    """A holding has two firms, so a row with at most a word such as "Total" is none."""
    holders, issuers = (table.texts(table.found[end]) for end in ("holder", "issuer"))
    words = {text for text in {*holders, *issuers} if index.find(text) < 0 and says_total(text)}
    words.add("")
    totals = _subtotals(table, holders, issuers, words - {""}) if len(words) > 1 else []
    for i, (holder, issuer) in enumerate(zip(holders, issuers, strict=True)):
        if holder in words and issuer in words:
            marked = any(says_total(table.text(column[i])) for column in table.columns)
            if marked or (i == len(holders) - 1 and _sums_the_rest(table)):
                totals.append(i)
    drop_totals(table, sorted(set(totals)))


def _subtotals(table: Table, holders: list[str], issuers: list[str], words: set[str]) -> list[int]:
    """Rows of a firm and a word such as "Total" that add up that firm's other rows."""
    values = rough_numbers(table, table.found.get("amount", table.found.get("share", 0)))
    values = np.nan_to_num(values).clip(-1e200, 1e200)
    found = []
    for firms, others in ((holders, issuers), (issuers, holders)):
        marked = np.array([other in words for other in others])
        sums = pd.Series(values * ~marked).groupby(firms).transform("sum").to_numpy()
        found += np.flatnonzero(marked & (np.abs(sums - values) <= SUM_TOLERANCE * values)).tolist()
    return found


def _sums_the_rest(table: Table) -> bool:
    values = rough_numbers(table, table.found.get("amount", table.found.get("share", 0)))
    values = values.clip(-1e200, 1e200)
    return bool(abs(np.nansum(values[:-1]) - values[-1]) <= SUM_TOLERANCE * values[-1])
