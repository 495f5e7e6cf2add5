import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from crosshold import InputError
from crosshold.models.from_data.reconstruction import RECONSTRUCTIONS, reconstruct
from support import peer_case


def require_totals(amounts, lent, borrowed):
    assert (amounts >= 0).all()
    assert not amounts.diagonal().any()
    for axis, totals in ((1, lent), (0, borrowed)):
        np.testing.assert_allclose(amounts.sum(axis=axis), totals, atol=1e-11 * sum(lent), rtol=0)


def test_anand_max_entropy():
    case = peer_case("anand_max_entropy")
    found = reconstruct(case["inputs"]["row_sums_assets"], case["inputs"]["col_sums_liabilities"])
    np.testing.assert_allclose(found, case["expected"]["matrix_row_lender"], atol=case["abs_tol"])


def test_max_entropy_is_the_limit_of_proportional_fitting():
    lent, borrowed = np.array([9.0, 2, 3, 0, 1]), np.array([4.0, 5, 1, 3, 2])
    fitted = 1 - np.eye(5)
    for _ in range(2000):
        fitted *= borrowed / fitted.sum(axis=0)
        fitted *= (lent / np.maximum(fitted.sum(axis=1), 1e-300))[:, None]
    np.testing.assert_allclose(reconstruct(lent, borrowed), fitted, atol=1e-12)


@pytest.mark.parametrize("method", RECONSTRUCTIONS)
@given(st.integers(2, 9), st.integers(0, 10**6), st.floats(0.1, 1), st.integers(-12, 12))
def test_the_totals_of_any_network_are_met(method, n, seed, density, unit):
    rng = np.random.default_rng(seed)
    true = (
        rng.lognormal(0, 4, (n, n)) * (rng.random((n, n)) < density) * (1 - np.eye(n)) * 10.0**unit
    )
    amounts = reconstruct(true.sum(axis=1), true.sum(axis=0), method, seed)
    require_totals(amounts, true.sum(axis=1), true.sum(axis=0))
    assert method == "max-entropy" or np.count_nonzero(amounts) < 2 * n


@pytest.mark.parametrize("method", RECONSTRUCTIONS)
@pytest.mark.parametrize("slack", [0, 1e-13, 1e-9, 1e-4])
def test_one_firm_that_needs_all_the_others(method, slack):
    totals = [6 - slack, 1, 2, 3]
    require_totals(reconstruct(totals, totals, method), totals, totals)


@pytest.mark.parametrize("method", RECONSTRUCTIONS)
def test_the_remainder_is_held_outside(method):
    more, less = np.array([9, 5, 4]), np.array([3, 2, 1])
    amounts = reconstruct(more, less, method)
    np.testing.assert_allclose(amounts.sum(axis=0), less)
    assert (amounts.sum(axis=1) <= more + 1e-12).all()
    np.testing.assert_allclose(reconstruct(less, more, method).sum(axis=1), less)


def test_the_seed_chooses_among_sparse_networks():
    totals = np.random.default_rng(0).lognormal(size=30)
    first, again, other = (reconstruct(totals, totals, "min-density", seed) for seed in (1, 1, 2))
    assert (first == again).all()
    assert (first != other).any()


def test_labels_are_aligned_and_kept():
    amounts = reconstruct(pd.Series({"A": 3, "B": 1}), pd.Series({"B": 3, "A": 1}))
    assert (amounts.loc["A", "B"], amounts.loc["B", "A"]) == (3, 1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (({"Big": 9, "B": 1, "C": 1}, [9, 1, 1]), "Firm 'Big'.*lend to itself.*by 7"),
        (([1, -1], [0, 0]), "negative"),
        (([1, 1], [1, 1, 1]), "shape"),
        (([1, 1], [1, 1], "entropy"), "Did you mean 'max-entropy'"),
    ],
)
def test_bad_totals(arguments, message):
    with pytest.raises(InputError, match=message):
        reconstruct(*arguments)
