"""Holdings as a matrix, with firms down the side and along the top."""

import numpy as np

from crosshold.files import labelled
from crosshold.files.firms import Firms
from crosshold.files.holdings.claims import Holdings, claims_of, complain, kind_unknown, stated_kind
from crosshold.files.holdings.untidy import amounts_or_shares, tidied
from crosshold.models.errors import unknown
from crosshold.tables.formats.cells import squashed
from crosshold.tables.numerals import reading
from crosshold.tables.quantities import rough_numbers
from crosshold.tables.table import Table

ROWS_HOLD = {
    **dict.fromkeys(("holders", "creditors", "lenders", "owners"), True),
    **dict.fromkeys(("issuers", "debtors", "borrowers"), False),
}


def read_matrix(table: Table, firms: Firms, is_partial: bool) -> Holdings:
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
        for i in np.flatnonzero((side == firm) & (side >= 0)):
            if not reading(table.columns[j][i]).is_number:
                table.columns[j][i] = ""  # an x or n/a on the diagonal
        values[:, k] = amounts_or_shares(table, j, are_shares, owners=labels)
        table.uses[j] = f"{kind} {'of' if rows_hold else 'held by'} that firm"
    others = side[:, None] != np.array(list(top.values()))
    keeps_zeros = is_partial and kind == "debt"
    if (blanks := (np.isnan(values) & others).sum()) and (values == 0).any() and not keeps_zeros:
        table.record.notes.append(
            f"{table.label} has zeros, but also blanks or dashes, {blanks:,} in all, read as 0."
        )
    rows, columns = np.nonzero(~np.isnan(values) if keeps_zeros else np.nan_to_num(values))
    ends = side[rows], np.array(list(top.values()), dtype=np.int64)[columns]
    own = np.zeros(len(side), dtype=bool)
    own[rows[(ends[0] == ends[1]) & (ends[0] >= 0) & (values[rows, columns] > 0)]] = kind == "debt"
    complain(table, own, "{issuer} holds its own debt. Set the diagonal to 0.", labels)
    is_equity = np.full(len(side), kind == "equity")
    claim = claims_of(table, firms, is_equity, ~is_equity)[rows]
    entries = values[rows, columns], np.zeros(len(rows))
    table.record.notes.append(
        f"{table.label} is a matrix of {'shares' if are_shares else 'amounts'} of {kind} whose "
        f"rows are the {'holders' if rows_hold else 'issuers'}."
    )
    holder, issuer = ends if rows_hold else ends[::-1]
    amount, share = entries[::-1] if are_shares else entries
    table.uses[label] = "holder" if rows_hold else "issuer"
    strangers = [labels[i] for i in np.flatnonzero(side < 0)]
    strangers += [table.headers[j] for j, firm in top.items() if firm < 0]
    return tidied(
        table, firms, Holdings(table.label, holder, issuer, claim, amount, share), strangers
    )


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
    kind, stated = stated_kind(table), table.source.get("values")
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
        raise table.problems.fatal(kind_unknown(table))
    return "debt", values == "share"
