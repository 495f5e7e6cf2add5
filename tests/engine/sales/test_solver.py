"""Fire sales against plain iteration, closed forms and a peer's result."""

import json
import pickle

import numpy as np
import pytest

import crosshold as ch
from crosshold.engine.methods import resolve
from crosshold.engine.sales import solver
from crosshold.engine.solver import solve_all
from crosshold.models.fire_sales import FireSales
from sales_support import iterate_sales, selling_system
from support import shared

KINDS = {
    "debt": {"equity": 0.0},
    "equity": {},
    "classes": {"classes": 3},
    "costs": {"classes": 2, "outside_recovery": 0.8, "inside_recovery": 0.9},
    "sparse": {"density": 0.15, "equity": 0.1},
    "closed": {"debt": 1.0, "density": 1.0},
}


def assert_equilibrium(network, assets, found):
    discount, value = iterate_sales(network, assets)
    assert found.converged.all()
    assert (np.abs(found.discount - discount).max(axis=1) <= found.discount_error + 1e-10).all()
    np.testing.assert_allclose(found.value, value, rtol=0, atol=2e-9)
    inside = found.value - (assets - found.fire_sale_loss)
    claims = [*np.swapaxes(found.class_debt, 0, 1), found.equity]
    income = sum(paid @ held.T for paid, held in zip(claims, network.claims, strict=True))
    np.testing.assert_allclose(inside, income, atol=1e-9)
    paid_out = found.debt + found.equity + found.deadweight_loss + found.fire_sale_loss
    np.testing.assert_allclose(assets + income, paid_out, atol=1e-9)


@pytest.mark.parametrize("exponent", [0.5, 1.0, [0.3, 1.0, 2.0]])
@pytest.mark.parametrize("kind", KINDS)
def test_random_systems_agree_with_plain_iteration(kind, exponent):
    rng = np.random.default_rng(list(KINDS).index(kind))
    network, assets = selling_system(rng, int(rng.integers(3, 12)), 40, exponent, **KINDS[kind])
    for method in ("auto", "pivot"):
        found = ch.clear(network, assets, method)
        assert_equilibrium(network, assets, found)
    assert ((found.sold_fraction > 0) & (found.sold_fraction < 1)).any()
    assert found.discount_error.max() <= 1e-10


@pytest.mark.parametrize("kind", KINDS)
def test_newton_alone_passes_no_equilibrium(kind, monkeypatch):
    monkeypatch.setattr(solver, "MAX_ROUNDS", 0)
    rng = np.random.default_rng(7)
    network, assets = selling_system(rng, 6, 12, [0.5, 1.0, 1.5], **KINDS[kind])
    assert_equilibrium(network, assets, ch.clear(network, assets))


def test_the_least_of_two_discounts_of_syslosseval():
    (case,) = json.loads(shared("cases/extensions.json").read_text())["fire_sales"]
    sales = FireSales(case["securities"], case["impact"], case["max_leverage"])
    found = ch.clear(ch.Network(case["debt"], fire_sales=sales), case["assets"])
    np.testing.assert_allclose(found.discount, case["discount"], rtol=0, atol=2e-10)


def on_the_edge(distance, split):
    """x (1 - x) = (200 - assets + 100 x) / 200 has a double root, 1/4, at assets of 187.5.

    If `split`, part of the seller's loss comes to it through a firm that it owns.
    """
    if not split:
        network = ch.Network([100], fire_sales=FireSales([[100]], 1 / 200, 2, exponent=1))
        return network, [187.5 + distance]
    sales = FireSales([[70], [30]], 1 / 200, 2, exponent=1)
    network = ch.Network([100, 0], None, [[0, 1], [0, 0]], fire_sales=sales)
    return network, [137.5 + distance, 50]


@pytest.mark.parametrize("split", [False, True])
@pytest.mark.parametrize("distance", [1, 1e-2, 1e-4, 1e-6, 1e-8])
def test_either_side_of_a_tangency(distance, split):
    network, assets = on_the_edge(distance, split)
    exact = 0.25 - np.sqrt((sum(assets) - 187.5) / 200)
    found = ch.clear(network, assets)
    assert abs(found.discount[0] - exact) <= found.discount_error <= 1e-8
    beyond = ch.clear(*on_the_edge(-distance, split))
    assert beyond.converged
    assert beyond.discount[0] == pytest.approx(0.35 if split else 0.5, abs=1e-14)


@pytest.mark.parametrize("split", [False, True])
def test_an_exact_tangency_is_reported_as_not_converged(split):
    with pytest.warns(ch.AccuracyWarning, match="did not converge"):
        found = ch.clear(*on_the_edge(0, split))
    assert not found.converged
    assert 0.25 - 1e-6 < found.discount[0] <= 0.25 <= found.discount[0] + found.discount_error
    assert "did not converge" in found.notes[-1]


@pytest.mark.parametrize("seed", range(4))
def test_random_systems_beside_a_jump(seed):
    rng = np.random.default_rng(seed)
    network, assets = selling_system(rng, 5, 1, 1.0)
    sales = network.fire_sales
    network = network.replace(fire_sales=sales.replace(impact=3 * sales.impact))
    low, high = 0.5, 3.0
    for _ in range(8):
        sizes = np.linspace(low, high, 17)
        k = np.abs(np.diff(ch.clear(network, sizes[:, None] * assets).discount.sum(1))).argmax()
        low, high = sizes[k : k + 2]
    near = np.array([low - 1e-4, high + 1e-4])[:, None] * assets
    assert_equilibrium(network, near, ch.clear(network, near))
    ends = ch.clear(network, np.array([low, high])[:, None] * assets)
    assert (ends.discount[0] - ends.discount[1]).sum() > 0.01
    caused = network.fire_sales.discounts(ends.sold_fraction)
    np.testing.assert_allclose(caused, ends.discount, rtol=0, atol=1e-9)


def test_zero_impact_changes_nothing():
    network, assets = selling_system(np.random.default_rng(1), 7, 50, **KINDS["costs"])
    found = ch.clear(network.replace(fire_sales=network.fire_sales.replace(impact=0)), assets)
    plain = ch.clear(network.replace(fire_sales=None), assets)
    for key in ("value", "class_debt", "equity", "deadweight_loss", "iterations"):
        np.testing.assert_array_equal(getattr(found, key), getattr(plain, key))
    assert found.sold_fraction.any()
    assert not found.discount.any()
    assert not plain.fire_sale_loss.any()


def test_a_firm_at_its_limit_sells_nothing():
    """Under the square-root law, a sale of 1e-15 would start a spiral."""
    debt = np.arange(1, 200) / 10
    network = ch.Network(debt, fire_sales=FireSales(debt / 2, 0.05, 33))
    assert not ch.clear(network, debt / 32 * 33).discount.any()
    assert ch.clear(network, debt / 32 * 33 * (1 - 1e-9)).discount[0] > 0.01


def test_a_market_can_lose_everything_and_no_firm_more_than_it_has():
    network = ch.Network([9, 1], fire_sales=FireSales([[5], [5]], 10, 5))
    found = ch.clear(network, [10, 3])
    assert found.discount.tolist() == [1]
    assert found.fire_sale_loss.tolist() == [5, 3]
    assert found.value.tolist() == [5, 0]


@pytest.mark.parametrize("unit", [1e-9, 1e12])
def test_the_currency_unit_does_not_matter(unit):
    network, assets = selling_system(np.random.default_rng(2), 6, 30)
    sales = network.fire_sales
    scaled = sales.replace(securities=unit * sales.securities, impact=sales.impact / unit**0.5)
    found = ch.clear(network.replace(debt=unit * network.debt, fire_sales=scaled), unit * assets)
    np.testing.assert_allclose(found.discount, ch.clear(network, assets).discount, atol=2e-10)


def test_a_solver_survives_pickling_and_many_blocks():
    network, assets = selling_system(np.random.default_rng(3), 9, 25)
    copy = pickle.loads(pickle.dumps(resolve("auto").prepare(network)))
    copy.block = 7
    expected = ch.clear(network, assets).discount
    np.testing.assert_allclose(solve_all(copy, assets).discount, expected, atol=2e-10)


def test_the_methods_of_the_paper_refuse():
    network, assets = selling_system(np.random.default_rng(4), 4, 1)
    with pytest.raises(ch.InputError, match="does not cover fire sales"):
        ch.clear(network, assets, "sandwich-hybrid")
