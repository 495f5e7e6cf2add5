import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from crosshold import InputError, reconstruct
from crosshold.models.from_data.reconstruction import RECONSTRUCTIONS


def entries(n, known):
    matrix = np.full((n, n), np.nan)
    for place, amount in known.items():
        matrix[place] = amount
    return matrix


@pytest.mark.parametrize("method", RECONSTRUCTIONS)
@given(st.integers(2, 9), st.integers(0, 10**6), st.floats(0.1, 1), st.floats(0, 1), st.booleans())
def test_any_part_of_any_network_is_kept(method, n, seed, density, seen, is_round):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, 4, (n, n)) / 10 if is_round else rng.lognormal(0, 4, (n, n))
    true = sizes * (rng.random((n, n)) < density) * (1 - np.eye(n)) * 10.0 ** rng.integers(-12, 12)
    is_known = rng.random((n, n)) < seen
    known = np.where(is_known, true, np.nan)
    found = reconstruct(true.sum(axis=1), true.sum(axis=0), method, seed, known)
    assert (found[is_known] == true[is_known]).all()
    assert (found >= 0).all()
    assert not found.diagonal().any()
    for axis in (0, 1):
        np.testing.assert_allclose(found.sum(axis), true.sum(axis), 0, 1e-11 * true.sum())
    assert method == "max-entropy" or np.count_nonzero(found[~is_known]) <= 2 * n


def test_the_rest_is_the_limit_of_proportional_fitting():
    lent, borrowed = np.array([9.0, 2, 3, 4, 1]), np.array([4.0, 5, 5, 3, 2])
    known = entries(5, {(0, 1): 4, (2, 3): 0, (3, 0): 0.5})
    kept, fitted = np.nan_to_num(known), np.isnan(known) * (1 - np.eye(5))
    for _ in range(2000):
        fitted *= (borrowed - kept.sum(axis=0)) / fitted.sum(axis=0)
        fitted *= ((lent - kept.sum(axis=1)) / fitted.sum(axis=1))[:, None]
    np.testing.assert_allclose(reconstruct(lent, borrowed, known=known), kept + fitted, atol=1e-12)


@pytest.mark.parametrize("slack", [0, 1e-9, 1e-4, 1])
def test_knowing_an_entry_of_the_answer_changes_nothing(slack):
    """With little slack, proportional fitting alone would not get there."""
    totals = [10 - slack, 1, 2, 3, 4]
    even = reconstruct(totals, totals)
    found = reconstruct(totals, totals, known=entries(5, {(1, 2): even[1, 2]}))
    np.testing.assert_allclose(found, even, atol=1e-11)


def test_the_outside_takes_what_no_firm_can():
    found = reconstruct([5, 3, 2], [1, 2, 1], known=entries(3, {(0, 1): 0, (0, 2): 0}))
    assert not found[0].any()
    np.testing.assert_allclose(found.sum(axis=0), [1, 2, 1])


def test_a_table_may_name_only_some_firms():
    totals = pd.Series({"A": 3, "B": 3, "C": 3})
    found = reconstruct(totals, totals, known=pd.DataFrame({"A": {"C": 1}}))
    np.testing.assert_allclose(found, [[0, 1, 2], [2, 0, 1], [1, 2, 0]])


@pytest.mark.parametrize(
    ("known", "message"),
    [
        ({(0, 1): 2, (0, 2): 2}, "'A' is known to lend 4, which is more than its total of 3"),
        ({(0, 1): 2, (2, 1): 2}, "'B' is known to borrow 4"),
        ({(0, 1): 1, (0, 2): 0, (0, 3): 0}, "'A' must still lend 2, but can lend to nobody"),
        ({(0, 3): 1, (1, 3): 0, (2, 3): 0}, "'D' must still borrow 2, but can borrow from nobody"),
        (
            {(0, 1): 0, (1, 0): 0, (0, 2): 0, (1, 2): 1},
            "'A', 'B' must still lend 5, but can lend to only 'D', with 3 left to borrow",
        ),
        ({(1, 1): 1}, "'B' lends to itself"),
        ({(1, 2): -1}, "row 'B', column 'C' is -1"),
    ],
)
def test_entries_that_cannot_be(known, message):
    totals = dict.fromkeys("ABCD", 3)
    with pytest.raises(InputError, match=message):
        reconstruct(totals, totals, known=entries(4, known))


def test_a_sparse_matrix_is_ambiguous():
    with pytest.raises(InputError, match="absent link from an unknown"):
        reconstruct([1, 1], [1, 1], known=sparse.csr_array((2, 2)))
