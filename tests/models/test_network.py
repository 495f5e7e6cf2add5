import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import crosshold as ch

NAMES = ["A", "B"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"debt": [1, np.nan]}, "'B' is NaN"),
        ({"debt": [-1, 1]}, "'A' is negative"),
        ({"debt": [1, np.inf]}, "'B' is inf"),
        ({"debt": ["x", 1]}, "must hold numbers"),
        ({"debt": [1, 1, 1]}, "2 names for 3 firms"),
        ({"debt_holdings": [[0, 1.2], [0, 0]]}, "'B' add up to 120%"),
        ({"debt_holdings": [[0.1, 0], [0, 0]]}, "'A' holds its own debt"),
        ({"debt_holdings": [[0, -0.1], [0, 0]]}, "row 'A', column 'B' is negative"),
        ({"debt_holdings": np.zeros((3, 3))}, "there are 2 firms"),
        ({"equity_holdings": [[0, 1], [1, 0]]}, "'A', 'B' is held wholly inside"),
        ({"names": ["A", "A"]}, "Repeated in names: 'A'"),
        ({"debt": pd.Series([1, 1], ["A", "b"])}, "Unknown firm 'b'.*Did you mean 'B'"),
        ({"outside_recovery": 1.5}, "from 0 to 1"),
        ({"debt": [[1, 1]] * 3, "debt_holdings": np.zeros((2, 2))}, "one matrix for each class"),
    ],
)
def test_bad_input_names_its_cause(arguments, message):
    with pytest.raises(ch.InputError, match=message):
        ch.Network(**{"debt": [1, 1], "names": NAMES} | arguments)


def test_pandas_objects_are_aligned_by_label():
    held = pd.DataFrame([[0.3, 0], [0, 0.1]], index=["B", "A"], columns=["A", "B"])
    network = ch.Network(pd.Series([1, 2], NAMES), held)
    assert network.debt_holdings.tolist() == [[0, 0.1], [0.3, 0]]


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_liabilities_become_shares_of_total_debt(form):
    network = ch.Network.from_liabilities(form(np.array([[0, 3.0], [1, 0]])), outside_debt=[1, 0])
    assert network.debt.tolist() == [4, 1]
    assert network.claims[0].toarray().tolist() == [[0, 1], [0.75, 0]]


def test_a_network_cannot_change_after_validation():
    debt = np.ones(2)
    network = ch.Network(debt, [[0, 0.5], [0, 0]])
    debt[0] = -1
    assert network.debt[0] == 1
    with pytest.raises(AttributeError, match="immutable"):
        network.debt = debt
    with pytest.raises(ValueError, match="read-only"):
        network.debt_holdings[0, 1] = 2
    assert pickle.loads(pickle.dumps(network)).debt_holdings[0, 1] == 0.5


def test_a_mixed_closed_group_is_noted_and_a_subsidiary_is_not():
    mixed = ch.Network([1, 1], [[0, 1], [0, 0]], [[0, 0], [1, 0]], NAMES)
    assert mixed.closed_group == ("A", "B")
    assert "may not be unique" in ch.clear(mixed, [1, 0]).notes[0]
    assert ch.Network([1, 1], None, [[0, 1], [0, 0]]).closed_group == ()


def test_too_many_firms_are_refused():
    with pytest.raises(ch.InputError, match="exceed the limit of 200,000"):
        ch.Network(np.ones(200_001))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"correlation": -0.6}, r"-1/\(n-1\) = -0.5"),
        ({"correlation": [[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]]}, "eigenvalue is -0.8"),
        ({"correlation": [[1, 0.2, 0], [0, 1, 0], [0, 0, 1]]}, "symmetric"),
        ({"correlation": ch.Factors([[0.9, 0.9]] * 3)}, "add up to 1.62"),
        ({"volatility": [0.1, -0.1, 0.1]}, "negative"),
        ({"volatility": [0.1, 0.1]}, "there are 3 firms"),
        ({"maturity": -1}, "maturity"),
        ({"rate": np.nan}, "rate"),
    ],
)
def test_a_bad_model_names_its_cause(arguments, message):
    with pytest.raises(ch.InputError, match=message):
        ch.Merton(**{"assets": [1, 1, 1], "volatility": 0.2} | arguments)
