"""What each row of a table of holdings is a claim on."""

from dataclasses import dataclass

import numpy as np

from crosshold.files.firms import Firms
from crosshold.models.arrays import Array, Indices, Mask
from crosshold.models.errors import listed, unknown
from crosshold.tables.formats.cells import NameIndex, squashed
from crosshold.tables.table import Table

KINDS = {
    **dict.fromkeys(("debt", "loan", "loans", "bond", "bonds"), "debt"),
    **dict.fromkeys(("equity", "shares", "stock"), "equity"),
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
    scalable: bool = False
    """Whether they are scaled down where they exceed what was issued."""

    def chosen(self, rows: Mask) -> "Holdings":
        columns = (self.holder, self.issuer, self.claim)
        holder, issuer, claim = (column[rows] for column in columns)
        amount, share = self.amount[rows], self.share[rows]
        return Holdings(self.label, holder, issuer, claim, amount, share, self.scalable)


def complain(table: Table, rows: Mask, sentence: str, issuers: list[str]) -> None:
    table.complain(rows, lambda i: sentence.format(issuer=repr(issuers[i])))


def stated_kind(table: Table) -> str | None:
    stated = table.source.get("kind")
    if stated is not None and squashed(stated) not in KINDS:
        raise unknown(f"kind of {table.label}", stated, ("debt", "equity"))
    return None if stated is None else KINDS[squashed(stated)]


def kind_unknown(table: Table) -> str:
    setting = table.source.hint('kind = "equity"')
    return f'it gives shares, and does not say of what. Use {setting}, or kind = "debt".'


def kinds_of(table: Table, has_share: Mask) -> tuple[Mask, Mask]:
    """Which rows are equity and which debt."""
    stated = stated_kind(table)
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
            raise table.problems.fatal(kind_unknown(table) + " Or add a column 'kind'.")
    is_equity = np.full(len(table.rows), stated == "equity")
    return is_equity, ~is_equity


def claims_of(table: Table, firms: Firms, is_equity: Mask, is_debt: Mask) -> Indices:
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
