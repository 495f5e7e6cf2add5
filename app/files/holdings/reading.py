"""A table of holdings, as a list or as a matrix."""

from collections.abc import Mapping

from crosshold.files.firms import Firms
from crosshold.files.holdings.claims import Holdings
from crosshold.files.holdings.lists import read_list
from crosshold.files.holdings.matrices import read_matrix
from crosshold.files.market.columns import terms_in_columns
from crosshold.tables.numerals import reading
from crosshold.tables.reader import open_table
from crosshold.tables.source import Record, Source

VOCABULARY = {
    "holder": ("lender", "creditor", "owner", "investor"),
    "issuer": ("borrower", "debtor"),
    "kind": ("instrument", "type"),
    "class": ("seniority", "debt_class"),
    "amount": ("exposure",),
    "share": ("stake",),
}


def read_holdings(
    source: Source, record: Record, firms: Firms, terms: Mapping[str, object], is_partial: bool
) -> Holdings:
    """Its valid rows; the faults of the others are kept in `record`. `terms` are the market's.

    Beside `reconstruct` a table `is_partial`: a zero is a link known to be absent, and a blank not.
    """
    table = open_table(source, record, VOCABULARY, firms.index)
    table.money_units.update(firms.money_units)
    ends = {"holder", "issuer"} & set(table.found)
    named = sum(firms.index.find(header) >= 0 for header in table.headers)
    if not named and not ends and all(reading(header).is_number for header in table.headers[1:]):
        setting = source.hint('rows = "holders", labels = false')
        raise table.problems.fatal(
            "it has no names. Name its rows and columns or, for a matrix in the order of "
            f"{firms.label}, use {setting}."
        )
    if len(ends) < 2 and (named or source.get("rows") is not None):
        holdings = read_matrix(table, firms, is_partial)
    else:
        holdings = read_list(table, firms, is_partial)
        terms_in_columns(table, {"rate": 0.0, "maturity": 1.0, **terms}, may_set=False)
    with record.gathering():
        table.problems.raise_any()
    return holdings
