"""A table of holdings, as a list or as a labelled matrix."""

from dataclasses import dataclass

import numpy as np

from crosshold.files import labelled
from crosshold.files.firms import Firms
from crosshold.models.arrays import Array, Indices, Mask
from crosshold.models.errors import listed, unknown
from crosshold.tables.formats.cells import NameIndex, squashed
from crosshold.tables.numerals import reading
from crosshold.tables.quantities import FRACTION, MONEY, numbers, rough_numbers
from crosshold.tables.reader import open_table
from crosshold.tables.source import Record, Source
from crosshold.tables.table import Table
from crosshold.tables.total_rows import SUM_TOLERANCE, drop_totals, says_total

VOCABULARY = {
    "holder": ("lender", "creditor", "owner", "investor"),
    "issuer": ("borrower", "debtor"),
    "kind": ("instrument", "type"),
    "class": ("seniority", "debt_class"),
    "amount": ("exposure",),
    "share": ("stake",),
}
KINDS = {
    **dict.fromkeys(("debt", "loan", "loans", "bond", "bonds"), "debt"),
    **dict.fromkeys(("equity", "shares", "stock"), "equity"),
}
ROWS_HOLD = {
    **dict.fromkeys(("holders", "creditors", "lenders", "owners"), True),
    **dict.fromkeys(("issuers", "debtors", "borrowers"), False),
}


@dataclass(frozen=True, eq=False)
class Holdings:
    """One entry a holding. Of `amount` and `share`, the one that is not given is 0."""

    label: str
    holder: Indices
    issuer: Indices
    claim: Indices
    """The class of debt, or the number of classes for equity."""
    amount: Array
    share: Array


def read_holdings(source: Source, record: Record, firms: Firms) -> Holdings:
    table = open_table(source, record, VOCABULARY, firms.index)
    table.money_units.update(firms.money_units)
    ends = {"holder", "issuer"} & set(table.found)
    named = sum(firms.index.find(header) >= 0 for header in table.headers)
    is_matrix = len(ends) < 2 and (named or source.get("rows") is not None)
    holdings = _matrix(table, firms) if is_matrix else _list(table, firms)
    table.problems.raise_any()
    return holdings


def _list(table: Table, firms: Firms) -> Holdings:
    table.require("holder", "issuer", otherwise="A matrix needs firms' names as its headers.")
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
    blank = np.full(len(table.rows), np.nan)
    given = [word for word in ("amount", "share") if word in table.found]
    amount, share = (
        numbers(table, table.found[word], unit, blank="allowed" if given[1:] else "refused")
        if word in given
        else blank
        for word, unit in (("amount", MONEY), ("share", FRACTION))
    )
    has_amount, has_share = ~np.isnan(amount), ~np.isnan(share)
    is_equity, is_debt = _kinds(table, has_share)
    claim = _claims(table, firms, is_equity, is_debt)
    filled = np.any([[c not in ("", "-") for c in table.columns[table.found[w]]] for w in given], 0)
    face = np.vstack([firms.debt, np.zeros(len(firms.names))])[claim, issuer]
    faults = {
        "there is neither an amount nor a share. Give one.": ~filled.astype(bool) & bool(given[1:]),
        "equity is given as an amount. Give the share of {issuer}'s equity, from 0 to 1, in a "
        "column 'share'.": is_equity & has_amount & ~has_share,
        "the amount and the share of {issuer}'s debt disagree. Give only one of them.": is_debt
        & (issuer >= 0)
        & (np.abs(share * face - amount) > 1e-6 * amount),
        "{issuer} holds its own debt. Remove the row, and reduce its debt by as much.": is_debt
        & (holder == issuer)
        & (issuer >= 0)
        & ((amount > 0) | (share > 0)),
    }
    issuers = table.texts(table.found["issuer"])
    for sentence, rows in faults.items():
        _complain(table, rows, sentence, issuers)
    by_amount = is_debt & has_amount
    amount, share = np.where(by_amount, amount, 0), np.where(by_amount, 0, share)
    return Holdings(table.label, holder, issuer, claim, amount, share)


def _complain(table: Table, rows: Mask, sentence: str, issuers: list[str]) -> None:
    table.complain(rows, lambda i: sentence.format(issuer=repr(issuers[i])))


def _drop_list_totals(table: Table, index: NameIndex) -> None:
    """A holding has two firms, so a row with at most a word such as "Total" is none."""
    holders, issuers = (table.texts(table.found[end]) for end in ("holder", "issuer"))
    words = {text for text in {*holders, *issuers} if index.find(text) < 0 and says_total(text)}
    words.add("")
    totals = []
    for i, (holder, issuer) in enumerate(zip(holders, issuers, strict=True)):
        if holder in words and issuer in words:
            marked = any(says_total(table.text(column[i])) for column in table.columns)
            if marked or (i == len(holders) - 1 and _sums_the_rest(table)):
                totals.append(i)
    drop_totals(table, totals)


def _sums_the_rest(table: Table) -> bool:
    values = rough_numbers(table, table.found.get("amount", table.found.get("share", 0)))
    values = values.clip(-1e200, 1e200)
    return bool(abs(np.nansum(values[:-1]) - values[-1]) <= SUM_TOLERANCE * values[-1])


def _stated_kind(table: Table) -> str | None:
    stated = table.source.get("kind")
    if stated is not None and squashed(stated) not in KINDS:
        raise unknown(f"kind of {table.label}", stated, ("debt", "equity"))
    return None if stated is None else KINDS[squashed(stated)]


def _kind_unknown(table: Table) -> str:
    setting = table.source.hint('kind = "equity"')
    return f'it gives shares, and does not say of what. Use {setting}, or kind = "debt".'


def _kinds(table: Table, has_share: Mask) -> tuple[Mask, Mask]:
    """Which rows are equity and which debt."""
    stated = _stated_kind(table)
    if "kind" in table.found:
        texts = table.texts(table.found["kind"])
        meaning = {text: KINDS.get(squashed(text), "") if text else stated for text in set(texts)}
        kinds = np.array([meaning[text] or "" for text in texts], dtype=str)
        table.complain(
            (kinds == "") | (kinds != (stated or kinds)),
            lambda i: f"kind is {texts[i][:60]!r}. Write {stated or 'debt or equity'}.",
        )
        return kinds == "equity", kinds == "debt"
    if stated is None:
        for j in set(table.everything()) - {table.found["holder"], table.found["issuer"]}:
            if any(squashed(text) == "equity" for text in set(table.texts(j))):
                table.require("kind", otherwise=f"{table.headers[j]!r} seems to hold it.")
        lending = squashed(table.headers[table.found["holder"]]) in ("lender", "creditor")
        if has_share.any() and not lending and "class" not in table.found:
            raise table.problems.fatal(_kind_unknown(table) + " Or add a column 'kind'.")
    is_equity = np.full(len(table.rows), stated == "equity")
    return is_equity, ~is_equity


def _claims(table: Table, firms: Firms, is_equity: Mask, is_debt: Mask) -> Indices:
    stated = str(table.source.get("class", ""))
    texts = table.texts(table.found["class"]) if "class" in table.found else [""] * len(is_debt)
    texts = [text or stated for text in texts]
    used = {text for text, debt in zip(texts, is_debt, strict=True) if debt}
    if firms.classes is None:
        if len(used - {""}) > 1:
            table.problems.add(
                None,
                f"it has the classes {listed(sorted(used - {''}))}, but {firms.label} has one debt "
                "column. Give a column debt_<class> for each, and list them in the system file, "
                "most senior first, as classes = [...].",
            )
        return is_equity.astype(np.int64)
    index = NameIndex(firms.classes)
    place = {text: index.find(text) for text in used} | ({} if index.names[1:] else {"": 0})
    claim = np.array([place.get(text, -1) for text in texts], dtype=np.int64)
    choices = f"Give one of {listed(index.names, 32)}, in a column 'class' or the class setting."
    table.complain(
        np.flatnonzero(is_debt & (claim < 0)).tolist()[: None if any(used) else 1],
        lambda i: (
            f"unknown class {texts[i]!r}.{index.nearest(texts[i])} {choices}"
            if texts[i]
            else f"the debt has no class. {choices}"
        ),
    )
    return np.where(is_equity, len(index.names), claim)


def _matrix(table: Table, firms: Firms) -> Holdings:
    table.found.clear()
    rows_hold = _rows_hold(table)
    label = labelled.label_column(table, firms.index)
    side = labelled.row_firms(table, label, firms.index)
    table.require_rows()
    top = labelled.column_firms(
        table, labelled.value_columns(table, label, firms.index), firms.index
    )
    kind, are_shares = _matrix_content(table, list(top))
    labels = table.texts(label)
    values = np.zeros((len(side), len(top)))
    for k, (j, firm) in enumerate(top.items()):
        for i in np.flatnonzero(side == firm):
            if not reading(table.columns[j][i]).is_number:
                table.columns[j][i] = ""  # an x or n/a on the diagonal
        unit = FRACTION if are_shares else MONEY
        values[:, k] = numbers(table, j, unit, blank="allowed", owners=labels)
    rows, columns = np.nonzero(np.nan_to_num(values))
    ends = side[rows], np.array(list(top.values()), dtype=np.int64)[columns]
    own = np.zeros(len(side), dtype=bool)
    own[rows[ends[0] == ends[1]]] = kind == "debt"
    _complain(table, own, "{issuer} holds its own debt. Set the diagonal to 0.", labels)
    is_equity = np.full(len(side), kind == "equity")
    claim = _claims(table, firms, is_equity, ~is_equity)[rows]
    entries = values[rows, columns], np.zeros(len(rows))
    table.record.notes.append(
        f"{table.label} is a matrix of {'shares' if are_shares else 'amounts'} of {kind} whose "
        f"rows are the {'holders' if rows_hold else 'issuers'}."
    )
    holder, issuer = ends if rows_hold else ends[::-1]
    amount, share = entries[::-1] if are_shares else entries
    return Holdings(table.label, holder, issuer, claim, amount, share)


def _rows_hold(table: Table) -> bool:
    stated = table.source.get("rows")
    if stated is None:
        setting = table.source.hint('rows = "holders"')
        raise table.problems.fatal(
            "it is a matrix, whose orientation must be stated. If each row is a holder (creditor, "
            f'lender), use {setting}; if each row is an issuer (debtor), rows = "issuers".'
        )
    word = squashed(stated).removesuffix("s") + "s"
    if word not in ROWS_HOLD:
        raise unknown(f"rows setting of {table.label}", stated, ROWS_HOLD)
    return ROWS_HOLD[word]


def _matrix_content(table: Table, columns: list[int]) -> tuple[str, bool]:
    """The kind of claim, and whether the cells are shares rather than amounts."""
    kind, stated = _stated_kind(table), table.source.get("values")
    values = stated and squashed(stated).removesuffix("s")
    if stated is not None and values not in ("amount", "share"):
        raise unknown(f"values setting of {table.label}", stated, ("amounts", "shares"))
    if kind == "equity":
        if values == "amount":
            raise table.problems.fatal("equity is given as amounts. Give shares, from 0 to 1.")
        return kind, True
    if stated is None:
        percent = any(reading(cell).percent for j in columns for cell in table.columns[j][:200])
        if percent or table.source.get("percent") is True:
            values = "share"
        elif not any((rough_numbers(table, j) > 1).any() for j in columns):
            setting = table.source.hint('values = "shares"')
            raise table.problems.fatal(
                "no entry is above 1, so they may be shares or amounts. "
                f'Use {setting}, or values = "amounts".'
            )
    if values == "share" and kind is None and table.source.get("class") is None:
        raise table.problems.fatal(_kind_unknown(table))
    return "debt", values == "share"
