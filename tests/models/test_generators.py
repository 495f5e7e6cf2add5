import tracemalloc

import numpy as np
import pytest
from scipy import stats

import crosshold as ch
from crosshold.models.generators import (
    complete_network,
    convex_network,
    core_periphery_network,
    random_debts,
    random_network,
    ring_network,
)

GENERATORS = [
    ring_network,
    complete_network,
    convex_network,
    random_network,
    core_periphery_network,
]


def test_example_1_of_the_paper():
    ring = np.array([[0, 0, 0, 0.9], [0.9, 0, 0, 0], [0, 0.9, 0, 0], [0, 0, 0.9, 0]])
    mixed = [[0, 0.15, 0.15, 0.6], [0.6, 0, 0.15, 0.15], [0.15, 0.6, 0, 0.15], [0.15, 0.15, 0.6, 0]]
    np.testing.assert_allclose(ring_network(4, 0.9).debt_holdings, ring)
    np.testing.assert_allclose(complete_network(4, 0.9).debt_holdings, 0.3 * (1 - np.eye(4)))
    np.testing.assert_allclose(convex_network(4, 0.9, ring_weight=0.5).debt_holdings, mixed)
    np.testing.assert_allclose(ring_network(4, 0.1, 0.45).equity_holdings, ring / 2)


@pytest.mark.parametrize("make", GENERATORS)
@pytest.mark.parametrize("n", [2, 3, 40])
def test_columns_add_up_to_the_integration_levels(make, n):
    network = make(n, 0.7, 0.2)
    for matrix, level in ((network.debt_holdings, 0.7), (network.equity_holdings, 0.2)):
        np.testing.assert_allclose(matrix.sum(axis=0), level)
        assert not matrix.diagonal().any()


@pytest.mark.parametrize("make", GENERATORS)
def test_the_seed_decides(make):
    first, again, other = (make(12, seed=seed) for seed in (1, 1, 2))
    np.testing.assert_array_equal(first.debt, again.debt)
    np.testing.assert_array_equal(first.equity_holdings, again.equity_holdings)
    assert (first.debt != other.debt).any()


def test_debts_are_normal_and_cut_off_at_zero():
    debts = random_debts(np.random.default_rng(0), (100_000,), 0.5)
    assert debts.min() == 0
    for level in (0, 0.5, 1.25):
        assert np.mean(debts <= level) == pytest.approx(stats.norm.cdf(level, 0.5, 0.5), abs=0.005)


def test_random_holders_are_distinct_and_evenly_spread():
    held = sum(random_network(6, holders=2, seed=seed).debt_holdings > 0 for seed in range(100))
    assert held.sum(axis=0).tolist() == [200] * 6
    assert stats.chisquare(held[~np.eye(6, dtype=bool)]).pvalue > 0.01


def test_the_periphery_deals_with_the_core_alone():
    network = core_periphery_network(30, core=5, links=2)
    assert network.attributes["tier"].tolist() == ["core"] * 5 + ["periphery"] * 25
    assert network.debt[:5].mean() > 3 * network.debt[5:].mean()
    for held in (network.debt_holdings > 0, network.equity_holdings > 0):
        assert held[:5, :5].sum() == 20
        assert not held[5:, 5:].any()
        assert set(held[5:].sum(axis=1)) == set(held[:, 5:].sum(axis=0)) == {2}


@pytest.mark.parametrize("make", [random_network, core_periphery_network])
def test_sparse_and_dense_are_the_same_network(make):
    thin, dense = make(30, sparse=True), make(30)
    assert thin.is_sparse
    assert not dense.is_sparse
    np.testing.assert_array_equal(thin.debt_holdings.toarray(), dense.debt_holdings)


@pytest.mark.parametrize("make", [ring_network, random_network, core_periphery_network])
def test_large_networks_form_nothing_n_by_n(make):
    n = 6_000
    tracemalloc.start()
    try:
        network = make(n)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert network.is_sparse
    assert peak < n * n / 2


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ring_network(1), "n is 1"),
        (lambda: ring_network(5, 1.2), "debt_integration is 1.2"),
        (lambda: ring_network(5, 0.5, 1), "unbounded"),
        (lambda: ring_network(5, seed=-1), "seed is -1"),
        (lambda: convex_network(5, ring_weight=2), "ring_weight is 2"),
        (lambda: complete_network(50_000), "Use ring_network"),
        (lambda: random_network(50_000, sparse=False), "sparse=True"),
        (lambda: random_network(50_000, holders=10_000), "holdings exceed"),
        (lambda: core_periphery_network(5, core=6), "core is 6"),
    ],
)
def test_bad_arguments(make, message):
    with pytest.raises(ch.InputError, match=message):
        make()
