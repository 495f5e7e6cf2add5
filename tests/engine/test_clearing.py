"""The conditions that define an equilibrium, as properties, and other implementations' results."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import crosshold as ch
from support import iterate_from_above, network_of, peer_case, random_network


@st.composite
def systems(draw, costs=True):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    n, levels = draw(st.integers(1, 30)), st.sampled_from([0, 0.3, 0.6, 0.9])
    options = {"classes": draw(st.sampled_from([None, 3])), "density": draw(levels)}
    if costs and draw(st.booleans()):
        options |= {"outside_recovery": rng.random(n), "inside_recovery": rng.random(n)}
    network = random_network(rng, n, draw(levels), draw(levels), **options)
    return network, rng.lognormal(-0.3, 0.8, (9, n)), draw(st.sampled_from(["auto", "pivot"]))


def assert_close(found, expected, size):
    assert (np.abs(found - expected) <= 1e-10 * size).all()


@given(systems())
def test_the_result_is_the_greatest_fixed_point(system):
    network, assets, method = system
    found = ch.clear(network, assets, method)
    debt, equity = iterate_from_above(network, assets)
    size = np.maximum(found.value, network.total_debt)
    assert_close(found.class_debt, debt, size[:, None])
    assert_close(found.equity, equity, size)
    assert found.residual.max() < 1e-10
    assert (found.defaulted == (found.debt < network.total_debt * (1 - 1e-12))).all()
    if method == "pivot":
        assert found.iterations.max() <= network.class_debt.size


@given(systems())
def test_more_assets_never_lower_a_payment(system):
    network, assets, method = system
    low, high = (ch.clear(network, a, method) for a in (assets, assets + assets[::-1] / 10))
    assert (high.debt >= low.debt - 1e-10).all()
    assert (high.equity >= low.equity - 1e-10).all()


@given(systems(), st.sampled_from([1e-9, 1e-3, 7, 1e15]))
def test_the_currency_unit_and_the_order_of_firms_do_not_matter(system, unit):
    network, assets, method = system
    order = np.argsort(assets[0])
    other = ch.Network(
        unit * network.debt[..., order],
        network.debt_holdings[..., order, :][..., order],
        network.equity_holdings[np.ix_(order, order)],
        outside_recovery=network.outside_recovery[order],
        inside_recovery=network.inside_recovery[order],
    )
    base, found = (
        ch.clear(network, assets, method),
        ch.clear(other, unit * assets[:, order], method),
    )
    size = np.maximum(base.value, network.total_debt)[:, order]
    assert_close(found.debt / unit, base.debt[:, order], size)
    assert_close(found.equity / unit, base.equity[:, order], size)


@given(systems())
def test_value_held_outside_equals_outside_assets_less_costs(system):
    network, assets, method = system
    found = ch.clear(network, assets, method)
    claims = np.concatenate([found.class_debt, found.equity[:, None]], axis=1)
    outside = (claims * network.outside_shares).sum(axis=(1, 2)) + found.deadweight_loss.sum(axis=1)
    assert_close(outside, assets.sum(axis=1), found.value.sum(axis=1))


@given(systems(), st.floats(0, 1))
def test_splitting_a_class_into_two_held_alike_changes_no_total(system, part):
    network, assets, method = system
    face, held = network.class_debt, [matrix.toarray() for matrix in network.claims[:-1]]
    split = network.replace(
        debt=[face[0] * part, face[0] * (1 - part), *face[1:]], debt_holdings=[held[0], *held]
    )
    whole, found = ch.clear(network, assets, method), ch.clear(split, assets, method)
    size = np.maximum(whole.value, network.total_debt)
    assert_close(found.debt, whole.debt, size)
    assert_close(found.equity, whole.equity, size)


@pytest.mark.parametrize("method", ["auto", "pivot"])
@pytest.mark.parametrize(
    "name",
    [
        *("siebenbrunner_en", "finnetvalu_en_1", "systemicrisk_en"),
        *("siebenbrunner_rv_haircut", "rv_example_3_3", "siebenbrunner_elsinger"),
    ],
)
def test_other_implementations(name, method):
    case = peer_case(name)
    found = ch.clear(network_of(case), case["assets"], method)
    np.testing.assert_allclose(found.debt, case["expected"]["debt"], atol=1e-9)
    np.testing.assert_allclose(found.equity, case["expected"]["equity"], atol=1e-9)


@pytest.mark.parametrize("method", ["auto", "pivot"])
def test_with_costs_a_firm_on_the_boundary_is_solvent(method):
    network = ch.Network([0.8, 1], [[0, 0.1], [0, 0]], outside_recovery=0.5)
    found = ch.clear(network, [[0.7, 2], [0.7 - 1e-9, 2]], method)
    assert found.borderline[:, 0].tolist() == [True, False]
    np.testing.assert_allclose(found.debt[:, 0], [0.8, 0.45])


@pytest.mark.parametrize("method", ["auto", "pivot"])
def test_a_large_sparse_network_with_classes_and_costs(method):
    n, rng = 600, np.random.default_rng(0)
    layers = [ch.random_network(n, 0.7, seed=seed, sparse=True) for seed in range(3)]
    held, shares = [layer.debt_holdings for layer in layers], layers[0].equity_holdings
    network = ch.Network(rng.uniform(0.3, 1, (3, n)), held, shares, outside_recovery=0.8)
    assets = rng.lognormal(-0.3, 0.5, (3, n))
    found = ch.clear(network, assets, method)
    assert sparse.issparse(network.equity_holdings)
    assert 0.1 < found.defaulted.mean() < 0.95
    assert_close(found.class_debt, iterate_from_above(network, assets)[0], 1)


def test_shapes_follow_the_assets_and_labels_are_honoured():
    network = ch.Network([1, 2], names=["A", "B"])
    one = ch.clear(network, pd.Series({"B": 1.5, "A": 4}))
    assert (one.debt.tolist(), one.margin.tolist(), np.shape(one.residual)) == (
        [1, 1.5],
        [3, -0.5],
        (),
    )
    assert ch.clear(network, np.empty((0, 2))).debt.shape == (0, 2)
    assert ch.clear(network, np.ones((3, 2))).to_frame().index.names == ["scenario", "name"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"assets": [[1, 1], [1, np.nan]]}, r"firm '1' \(row 1\) is NaN"),
        ({"assets": [1, 1, 1]}, "there are 2 firms"),
        ({"method": "pivto"}, "Did you mean 'pivot'"),
        ({"trace": True}, "keeps no trace"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ch.InputError, match=message):
        ch.clear(ch.Network([1, 1]), **{"assets": [1, 1]} | arguments)
