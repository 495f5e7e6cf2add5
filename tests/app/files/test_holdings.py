import numpy as np
import pandas as pd
import pytest

from crosshold import InputError
from crosshold.files.system import from_tables
from support import shared

MATRIX = "to,C,A,B,Total\nfrom\nB,2,9,x,11\nA,-,,10,10\nTotal,2,9,10,21\n"
LAYERED = "name,assets,debt_bail_in,Deposits\nA,100,10,80\nB,50,20,20\n"
CLASSES = 'classes = ["deposits", "bail_in"]'


def holdings_with(setting):
    return f'holdings = {{ file = "holdings.csv", {setting} }}'


def test_neva_tables_and_repeated_pairs(loaded):
    network, model = loaded(
        firms="bank_name,external_asset,external_liabilities\nA,10,6\nB,5,1\n",
        holdings="lender,borrower,amount\nA,B,1\nB,A,2\nA,B,2\n",
    )
    assert (network.debt.tolist(), model.assets.tolist()) == ([8, 4], [10, 5])
    assert network.debt_holdings.tolist() == [[0, 0.75], [0.25, 0]]


def test_own_shares_and_debt_held_in_full(loaded):
    rows = "A,A,equity,,0.1\nA,C,debt,0.1,\nA,C,debt,9.9,\nB,C,Debt,,50%\n"
    network, _ = loaded(holdings="holder,issuer,kind,amount,share\n" + rows)
    assert network.equity_holdings[0, 0] == 0.1
    assert network.debt_holdings[:, 2].tolist() == [0.5, 0.5, 0]


def test_a_matrix_needs_its_orientation(loaded):
    with pytest.raises(InputError, match='orientation.*rows = "holders"'):
        loaded(holdings=MATRIX)
    amounts = np.array([[0, 10, 0], [9, 0, 2], [0, 0, 0]])
    for rows, expected in (("creditors", amounts), ("debtors", amounts.T)):
        network, _ = loaded(holdings_with(f'rows = "{rows}"'), holdings=MATRIX)
        np.testing.assert_allclose(network.debt_holdings * network.debt, expected, rtol=1e-15)


def test_a_matrix_of_small_numbers_may_be_shares_or_amounts(loaded):
    matrix = ",A,B\nA,0,0.5\nB,0.2,0\n"
    with pytest.raises(InputError, match='values = "shares"'):
        loaded(holdings_with('rows = "holders"'), holdings=matrix)
    network, _ = loaded(holdings_with('rows = "holders", values = "amounts"'), holdings=matrix)
    assert network.debt_holdings[0, 1] == 0.5 / 40
    network, _ = loaded(holdings_with('rows = "holders", kind = "equity"'), holdings=matrix)
    assert (network.equity_holdings[0, 1], network.debt_holdings.sum()) == (0.5, 0)


def test_settings_of_a_matrix_are_refused_on_a_list(loaded):
    with pytest.raises(InputError, match="remove values"):
        loaded(holdings_with('values = "shares"'), holdings="holder,issuer,amount\nA,B,0.3")


def test_bis_claims_between_countries():
    path = shared("data/bis2022/claims.csv")
    claims = pd.read_csv(path, index_col=0).sort_index().sort_index(axis=1)
    firms = pd.DataFrame({"assets": 1e6, "debt": 2 * claims.sum()})
    network, _ = from_tables(firms, {"file": path, "rows": "creditors"}, volatility=0.1)
    np.testing.assert_allclose(network.debt_holdings * network.debt, claims, rtol=1e-14)


def test_a_misspelt_firm_gets_file_row_and_nearest_name(loaded):
    with pytest.raises(InputError, match="holdings.csv, row 3: .*'Brich'.*Did you mean 'Birch'"):
        loaded(
            firms="name,assets,debt\nAlder,9,9\nBirch,9,9",
            holdings="holder,issuer,amount\nAlder,Birch,1\nAlder,Brich,1",
        )


@pytest.mark.parametrize(
    ("holdings", "message"),
    [
        ("holder,issuer,amount\nA,A,1", "row 2: 'A' holds its own debt"),
        ("holder,issuer,amount\nA,B,30\nC,B,11", "debt of 'B' add up to 41, above 100% of the 40"),
        ("holder,issuer,kind,share\nA,B,equity,0.6\nC,B,equity,0.5", "110%, above 100%"),
        ("holder,issuer,kind,share\nA,B,equity,150", "above 100%"),
        ("holder,issuer,kind,share\nA,B,equity,1\nB,A,equity,1", "unbounded"),
        ("holder,issuer,amount\nA,B,-1", "negative"),
        ("holder,issuer,amount\nA,B,", "amount is empty"),
        ("holder,issuer,amount\nA,,1", "issuer is empty"),
        ("holder,issuer,kind,amount\nA,B,equity,1", "equity is given as an amount"),
        ("holder,issuer,kind,amount\nA,B,swap,1", "kind is 'swap'"),
        ("holder,issuer,share\nA,B,0.1", "does not say of what"),
        ("holder,issuer,what,amount\nA,B,equity,1", "'what' seems to hold it"),
        ("holder,issuer,class,amount\nA,B,equity,1", "'class' seems to hold it"),
        ("holder,issuer,kind,amount,share\nA,B,debt,4,0.2", "disagree"),
        ("holder,issuer,kind,amount,share\nA,B,debt,,", "neither an amount nor a share"),
        ("holder,issuer,class,amount\nA,B,x,1\nA,C,y,1", "one debt column"),
        ("from,to,amount\nA,B,1", "no column 'holder', 'issuer'"),
    ],
)
def test_bad_lists(loaded, holdings, message):
    with pytest.raises(InputError, match=f"(?s)holdings.csv.*{message}"):
        loaded(holdings=holdings)


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (",A,B\nA,5,2\nB,2,0", "'A' holds its own debt"),
        (",A,Z\nA,0,2\nB,2,3", "unknown firm 'Z' in the header"),
        (",A,B\nA,0,2\nA,0,3", "second row"),
        (",A,B\nA,0,n/a\nB,2,0", "not a number"),
        ("A,B\n0,2\n2,0", "rows have no names"),
    ],
)
def test_bad_matrices(loaded, matrix, message):
    with pytest.raises(InputError, match=message):
        loaded(holdings_with('rows = "holders"'), holdings=matrix)


def test_classes_rank_as_listed_and_not_as_their_columns_stand(loaded):
    rows = "A,B,debt,Bail in,5,\nB,A,debt,deposits,8,\nB,A,equity,,,0.3\n"
    network, _ = loaded(
        CLASSES, firms=LAYERED, holdings="holder,issuer,kind,class,amount,share\n" + rows
    )
    assert network.classes == ("deposits", "bail_in")
    assert network.debt.tolist() == [[80, 20], [10, 20]]
    assert network.debt_holdings.tolist() == [[[0, 0], [0.1, 0]], [[0, 0.25], [0, 0]]]
    assert network.equity_holdings[1, 0] == 0.3
    assert network.attributes.columns.empty


@pytest.mark.parametrize("header", ["debt_2,debt_1", "junior_debt,Senior Debt"])
def test_class_names_that_give_their_rank(loaded, header):
    assert loaded(firms=f"name,assets,{header}\nA,9,2,5")[0].debt.tolist() == [[5], [2]]


@pytest.mark.parametrize(
    ("top", "tables", "message"),
    [
        ("", {"firms": "name,assets,debt_x,debt_y\nA,1,1,1"}, "seniority is not known"),
        (CLASSES, {}, "no column 'debt_deposits', 'debt_bail_in'"),
        (CLASSES, {"firms": "name,assets,deposits,bail_in,debt\nA,1,1,1,3"}, "sum of the classes"),
        (CLASSES, {"firms": LAYERED, "holdings": "holder,issuer,amount\nA,B,1"}, "has no class"),
        (
            CLASSES,
            {"firms": LAYERED, "holdings": "holder,issuer,class,amount\nA,B,deposit,1"},
            "Did you mean 'deposits'",
        ),
    ],
)
def test_bad_classes(loaded, top, tables, message):
    with pytest.raises(InputError, match=message):
        loaded(top, **tables)


def test_the_nearest_name_is_found_among_many(loaded):
    firms = "name,assets,debt\n" + "".join(f"Firm {i},9,8\n" for i in range(1000))
    with pytest.raises(InputError, match="Did you mean 'Firm 987'"):
        loaded(firms=firms, holdings="holder,issuer,amount\nFirm 1,Frim 987,1")


def test_a_large_list_stays_sparse(loaded):
    n = 600
    network, _ = loaded(
        firms="name,assets,debt\n" + "".join(f"F{i},9,8\n" for i in range(n)),
        holdings="holder,issuer,amount\n" + "".join(f"F{i},F{(i + 1) % n},2\n" for i in range(n)),
    )
    assert network.is_sparse
    assert (network.debt_holdings.nnz, network.debt_holdings[n - 1, 0]) == (n, 0.25)
