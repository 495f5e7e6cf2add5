"""Recognising tables of holdings, correlations, share prices and interest rates."""

import numpy as np

from crosshold.files.guessing.guess import Guess, is_numeric, is_period
from crosshold.files.holdings.claims import KINDS
from crosshold.files.market import curve
from crosshold.files.roles import PRICES
from crosshold.models.arrays import Array
from crosshold.models.errors import listed
from crosshold.tables.attributes import is_saved_index
from crosshold.tables.dates import candidates
from crosshold.tables.formats.cells import NameIndex, squashed
from crosshold.tables.numerals import reading
from crosshold.tables.quantities import rough_numbers
from crosshold.tables.table import Table
from crosshold.tables.total_rows import says_total

_KIND = 'Are these shares of equity or of debt? Add kind = "equity" or kind = "debt".'
_ROWS = 'Is each row a holder or an issuer? Add rows = "holders" or rows = "issuers".'


def as_curve(table: Table) -> Guess | None:
    across = [j for j in table.everything() if curve.tenor_in_years(table.headers[j]) is not None]
    quoted = [j for word in ("zero_rate", "par_yield") for j in table.meant(word)]
    listing = (quoted or table.meant("discount_factor")) and (
        table.meant("maturity") or table.meant("date")
    )
    if len(across) < 2 and (not listing or table.meant("name") or table.meant("holder")):
        return None
    guess = Guess("rate", "a yield curve")
    if across[1:] or any(squashed(table.headers[j]) == "yield" for j in quoted):
        guess.questions.append('Par yields or zero rates? Add quotes = "par" or quotes = "zero".')
    cells = [cell for j in across or quoted for cell in table.columns[j][:200]]
    bare = [found.point or found.comma or 0 for found in map(reading, cells) if not found.percent]
    if max(bare, default=0) > (curve.ZERO_RATE.doubtful or 0):
        guess.settings["percent"] = True
        guess.checks.append("The rates are taken to be in percent.")
    return guess


def as_prices(table: Table, index: NameIndex) -> Guess | None:
    def has_dates(j: int) -> bool:
        texts = list(dict.fromkeys(table.texts(j)))[:20]
        dated = sum(bool(candidates(text)) for text in texts)
        return dated > max(5, len(texts) / 2) and (j == 0 or not is_numeric(table, j))

    if not any(map(has_dates, table.everything()[:10])):
        return None
    lists = sum(_firms_in(table, j, index) > 0 for j in table.everything()[:10])
    fields = any(squashed(header) in map(squashed, PRICES.fields) for header in table.headers)
    is_wide = any(index.find(header) >= 0 for header in table.headers)
    return Guess("prices", "share prices") if lists < 2 and (fields or is_wide or lists) else None


def as_matrix(table: Table, index: NameIndex) -> Guess | None:
    top = {j: index.find(h) for j, h in enumerate(table.headers) if index.find(h) >= 0}
    label = next((j for j in table.everything()[:3] if _firms_in(table, j, index)), None)
    count, settings = len(index.names), dict[str, object]()
    if top and label is not None:
        side = np.array([index.find(text) for text in table.texts(label)])
        values = np.array([rough_numbers(table, j) for j in top]).T
        diagonal = values[side[:, None] == np.array(list(top.values()))]
        values = values[side >= 0]
        names = [*table.texts(label), *(h for j, h in enumerate(table.headers) if j > label)]
    elif (
        len(table.headers) == len(table.rows) + 1 == count and reading(table.headers[-1]).is_number
    ):
        values = np.array([rough_numbers(table, j) for j in table.everything()]).T
        diagonal, names, settings = np.diagonal(values, 1), [], {"labels": False}
    else:
        return None
    checks = ["Its rows and columns are taken to be in the order of the firms."] * bool(settings)
    if diagonal.size and (diagonal == 1).all():
        return Guess("correlation", "a correlation matrix", settings, checks)
    guess = Guess("holdings", "a matrix of holdings", settings, checks, [_ROWS])
    if not (values > 1).any():
        guess.questions.append(f'Add values = "amounts" or values = "shares". If shares: {_KIND}')
    _ask_about(guess, names, index, values)
    return guess


def as_list(table: Table, index: NameIndex) -> Guess | None:
    guess, columns = Guess("holdings", "a list of holdings"), dict[str, str | int]()
    ends = [*table.meant("holder")[:1], *table.meant("issuer")[:1]]
    if len(ends) < 2:
        ends = [j for j in table.everything() if _firms_in(table, j, index)][:2]
        if len(ends) < 2:
            return None
        if table.meant("issuer") == ends[:1] or table.meant("holder") == ends[1:]:
            ends.reverse()
        columns = {"holder": table.headers[ends[0]], "issuer": table.headers[ends[1]]}
    figures = [*table.meant("amount"), *table.meant("share")]
    if not figures:
        numeric = (j for j in table.everything() if is_numeric(table, j) and j not in ends)
        figures = [j for j in numeric if not is_saved_index(table, j) and not is_period(table, j)][
            :1
        ]
        if not figures:
            return None
        header = table.headers[figures[0]]
        columns["amount"] = (
            header if table.named(header) == figures else table.positions[figures[0]]
        )
    kinds = [j for j in table.everything() if set(map(squashed, set(table.texts(j)))) <= set(KINDS)]
    if kinds and not table.meant("kind"):
        columns["kind"] = table.headers[kinds[0]]
    if table.meant("share") and not kinds and not table.meant("kind"):
        guess.questions.append(_KIND)
    guess.settings |= {"columns": columns} if columns else {}
    guess.checks += [f"{header!r} is taken for the {word}." for word, header in columns.items()]
    names = [name for j in ends for name in dict.fromkeys(table.texts(j))]
    _ask_about(guess, names, index, np.array([rough_numbers(table, j) for j in figures]))
    return guess


def _firms_in(table: Table, column: int, index: NameIndex) -> int:
    return sum(index.find(text) >= 0 for text in set(table.texts(column)))


def _ask_about(guess: Guess, names: list[str], index: NameIndex, values: Array) -> None:
    strangers = [x for x in dict.fromkeys(names) if x and index.find(x) < 0 and not says_total(x)]
    if strangers:
        guess.questions.append(
            f'Not among the firms: {listed(strangers)}. Correct that, or add unknown = "outside".'
        )
    if (values < 0).any():
        guess.questions.append('Some are negative. Correct them, or add negative = "drop".')
