import numpy as np
import pytest

from crosshold import AccuracyWarning, InputError

ALL = 'unknown = "outside", negative = "drop", excess = "scale"'


def with_(setting):
    return f'holdings = {{ file = "holdings.csv", {setting} }}'


@pytest.mark.parametrize(
    ("holdings", "more"),
    [
        ("holder,issuer,amount\nA,C,30\nB,C,10\nA,B,-3\nFund,C,7\nB,State,11\nC,A,9", ""),
        (",A,B,C,State\nA,,-3,30,\nB,,,10,11\nC,9,,,\nFund,,,7,", ', rows = "holders"'),
    ],
)
def test_the_settings_act_together_and_say_how_much_they_moved(loaded, holdings, more):
    network, _ = loaded(with_(ALL + more), holdings=holdings)
    amounts = [[0, 0, 15], [0, 0, 5], [9, 0, 0]]
    np.testing.assert_allclose(network.debt_holdings * network.debt, amounts)
    notes = " ".join(network.assumptions)
    for part in ("in outsiders, 11,", "in firms, 7,", "add up to -3 ", "takes off 20."):
        assert part in notes


def test_one_run_names_every_cause_and_setting(loaded):
    with pytest.raises(InputError) as caught:
        loaded(
            market='volatility = 20\ncorrelation = "correlation.csv"\nratee = 0',
            firms="name,assets,debt\nA,x,90\nB,50,40\nC,30,20\n",
            holdings="holder,issuer,amount\nA,C,30\nA,B,-3\nFund,C,7",
            correlation=",A,B,C\nA,1,,\nB,y,1,\nC,0,0,1",
        )
    settings = ('unknown = "outside"', 'negative = "drop"', 'excess = "scale"')
    for part in (*settings, "'ratee'", "volatility is 20", "is 'x'", "is 'y'"):
        assert str(caught.value).count(part) == 1


def test_only_the_table_with_the_setting_is_scaled(loaded):
    network, _ = loaded(
        'holdings = ["known.csv", { file = "holdings.csv", excess = "scale" }]',
        known="holder,issuer,amount\nA,C,15",
        holdings="holder,issuer,kind,amount,share\nB,C,debt,10,\nA,B,equity,,0.9\nC,B,equity,,0.6",
    )
    assert network.debt_holdings[:, 2].tolist() == [0.75, 0.25, 0]
    np.testing.assert_allclose(network.equity_holdings[:, 1], [0.6, 0, 0.4])


def test_an_outsider_that_is_nearly_a_firm_is_warned_of(loaded):
    firms = "name,assets,debt\nAlder Bank,9,9\nBirch Bank,9,9"
    with pytest.warns(AccuracyWarning, match="Did you mean 'Alder Bank'"):
        loaded(with_(ALL), firms=firms, holdings="holder,issuer,amount\nAldre Bank,Birch Bank,1")


@pytest.mark.parametrize(
    "matrix",
    [
        "0,2,0\n0,0,3\n4,0,0",
        "0 2.0e+00 0\n0  0 3 \n4 0 0\n",
        ",0,1,2\n0,0,2,0\n1,0,0,3\n2,4,0,0",
        "C,A,B\n0,4,0\n0,0,2\n3,0,0",
    ],
)
def test_a_matrix_without_names(loaded, matrix):
    network, _ = loaded(with_('rows = "holders", labels = false'), holdings=matrix)
    amounts = network.debt_holdings * network.debt
    np.testing.assert_allclose(amounts, [[0, 2, 0], [0, 0, 3], [4, 0, 0]])


@pytest.mark.parametrize("matrix", ["0,2\n2,0", "0,2,0,1\n0,0,3,1\n4,0,0,1", "0,2\n0,0\n4,0"])
def test_a_matrix_without_names_must_fit(loaded, matrix):
    with pytest.raises(InputError, match="needs 3 of each"):
        loaded(with_('rows = "holders", labels = false'), holdings=matrix)


def test_correlations_without_names_or_with_too_many(loaded):
    market, bare = "volatility = 0.1\ncorrelation = ", "1,.5,.2\n.5,1,0\n.2,0,1"
    with pytest.raises(InputError, match="labels = false"):
        loaded(market=market + '"c.csv"', c=bare)
    assert (
        loaded(market=market + '{file="c.csv", labels=false}', c=bare)[1].correlation[0, 2] == 0.2
    )
    model = loaded(market=market + '"c.csv"', c="name,f\nZ,0.9\nC,0.3\nB,0.2\nA,0.1")[1]
    assert model.correlation.loadings.ravel().tolist() == [0.1, 0.2, 0.3]
    with pytest.raises(InputError, match="no row for 'C'"):
        loaded(market=market + '"c.csv"', c="name,f\nZ,0.9\nB,0.2\nA,0.1")


def test_subtotals_and_dates_in_a_list(loaded):
    network, _ = loaded(holdings="holder,issuer,amount\nA,B,4\nA,C,5\nA,Total,9\nA Total,,9")
    assert network.debt_held.tolist() == [9, 0, 0]
    with pytest.warns(AccuracyWarning, match="added up over all values of 'Year'.*where"):
        loaded(holdings="Year,holder,issuer,amount\n2030,A,B,4\n2031,A,B,5")


def test_blanks_among_the_zeros_of_a_matrix_are_counted(loaded):
    network, _ = loaded(with_('rows = "holders"'), holdings=",A,B,C\nA,0,,2\nB,3,,0\nC,0,0,0")
    assert "blanks or dashes, 1 in all" in " ".join(network.assumptions)
