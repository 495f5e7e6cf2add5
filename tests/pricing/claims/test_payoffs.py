import threading
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import binom

import crosshold as ch
from support import assert_within_errors, black, pricing_case, random_network

LAYERED = random_network(np.random.default_rng(1), 4, classes=2, outside_recovery=0.8)
MODEL = ch.Merton([1.2, 1.5, 1.0, 1.4], 0.3, 0.3, rate=0.03)
ALONE = ch.Network([1, 1, 1], names=["A", "B", "C"])
APART = ch.Merton([1.3] * 3, 0.25, rate=0.02)


def priced(network, model, payoffs, paths=2**13, **options):
    return ch.price_payoffs(network, model, payoffs, paths, **options).payoffs


@pytest.mark.parametrize("sampler", ["random", "sobol", "importance"])
def test_debt_and_equity_reproduce_price(sampler):
    network, model = pricing_case()
    firms = ch.price(network, model, sampler=sampler).firms
    for claim in ("debt", "equity"):
        payoffs = {i: lambda a, eq, i=i, c=claim: getattr(eq, c)[:, i] for i in range(network.size)}
        found = priced(network, model, payoffs, 2**16, sampler=sampler)
        assert_within_errors(found, "price", firms[claim], firms[f"{claim}_se"])
        assert (found["price_se"] < 0.01 * found["price"]).all()


def test_ready_payoffs_against_closed_forms():
    put = [black(APART, 0, strike, "put").value() for strike in (1, 1.2)]
    chance = black(APART, 0, 1, "digital put").value() / APART.discount
    expected = {
        ch.Protection("A", 10): 10 * put[0],
        ch.Protection("B", recovery=0.4): 0.6 * APART.discount * chance,
        ch.KthToDefault(1, recovery=0): APART.discount * binom.sf(0, 3, chance),
        ch.KthToDefault(2, ("A", "C"), 5, recovery=0): 5 * APART.discount * chance**2,
        ch.Call("A", 0.2, share=0.5): black(APART, 0, 1.2).value() / 2,
        ch.Put("C", 0.2): put[1] - put[0],
        ch.Guarantee(share=0.5): 1.5 * put[0],
        ch.Guarantee("A", limit=0.1): put[0] - black(APART, 0, 0.9, "put").value(),
    }
    found = priced(ALONE, APART, {str(terms): terms for terms in expected}, 2**16)
    assert_within_errors(found, "price", list(expected.values()))
    assert (found["price_se"] < 0.03 * found["price"]).all()


def test_a_guarantee_costs_what_outside_creditors_lose():
    parts = {rank: ch.Guarantee(debt_class=rank) for rank in LAYERED.classes}
    found = priced(LAYERED, MODEL, {"all": ch.Guarantee(), **parts})
    loss = ch.price(LAYERED, MODEL).system.loc["outside_creditor_loss"]
    assert_within_errors(found.loc["all"], "price", loss["value"], loss["value_se"])
    assert found["price"].iloc[1:].sum() == pytest.approx(found["price"]["all"], rel=1e-12)


@settings(max_examples=10)
@given(st.sets(st.floats(0.001, 0.999), max_size=4), st.sampled_from(["random", "importance"]))
def test_tranches_and_baskets_add_up(cuts, sampler):
    points, held = [0, *sorted(cuts), 1], {"3": 2.0, "0": 5.0}
    shares = np.array([5, 0, 0, 2]) / LAYERED.total_debt
    payoffs = {"whole": lambda assets, eq: eq.debt @ shares}
    payoffs |= {f"t{k}": ch.Tranche(*points[k : k + 2], held) for k in range(len(points) - 1)}
    payoffs |= {f"k{k}": ch.KthToDefault(k + 1) for k in range(4)}
    payoffs |= {f"p{k}": ch.Protection(k) for k in range(4)}
    found = priced(LAYERED, MODEL, payoffs, 512, sampler=sampler)["price"]
    totals = found.groupby(lambda name: name[0]).sum()
    assert totals["t"] == pytest.approx(totals["w"], rel=1e-12)
    assert totals["k"] == pytest.approx(totals["p"], rel=1e-12)


@pytest.mark.filterwarnings("ignore::crosshold.AccuracyWarning")
@pytest.mark.parametrize("debt", [0.58, 0.5, 0.4])
def test_errors_cover_where_few_or_no_paths_reach(debt):
    network, model = ch.Network([debt]), ch.Merton([1], 0.2)
    put = black(model, 0, debt, "put").value()
    payoffs = {
        "loss": ch.Protection("0", debt),
        "bond": lambda assets, eq: eq.debt[:, 0],
        "upside": lambda assets, eq: np.maximum(assets[:, 0] - 1 / debt, 0),
    }
    for seed in range(12):
        found = priced(network, model, payoffs, 1000, seed=seed, sampler="random")
        assert_within_errors(found, "price", [put, debt - put, black(model, 0, 1 / debt).value()])
        assert (found["price_se"] < 0.003).all()


def test_what_is_said_of_payoffs_that_never_vary():
    payoffs = {"never": lambda a, eq: 0 * a[:, 0], "bond": lambda a, eq: np.ones(len(a))}
    with pytest.warns(ch.AccuracyWarning) as caught:
        found = priced(ALONE, APART, payoffs | {"remote": lambda a, eq: a[:, 0] > 100})
    assert found["price"].tolist() == [0, APART.discount, 0]
    assert found["price_se"].tolist()[:2] == [np.inf, 0]
    assert 0 < found["price_se"]["remote"] < 1e-3
    assert len(caught) == 3
    certain = ch.price_payoffs(ALONE, ch.Merton([0.5, 2, 2], 0), {"A": ch.Protection("A")}, 64)
    assert certain.payoffs.loc["A"].tolist()[:2] == [0.5, 0]


def test_lambdas_run_in_other_processes_with_the_same_bits():
    payoffs = {"worst": lambda assets, eq: eq.margin.min(axis=1), "first": ch.KthToDefault()}
    expected, lock = priced(LAYERED, MODEL, payoffs, workers=1), threading.Lock()
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        for where in ({"workers": 3}, {"executor": pool}):
            found = priced(LAYERED, MODEL, payoffs, **where)
            pd.testing.assert_frame_equal(found, expected, check_exact=True)
        with pytest.raises(ch.InputError, match="'locked' cannot be sent to another process"):
            priced(LAYERED, MODEL, {"locked": lambda a, eq: lock and a[:, 0]}, executor=pool)


@pytest.mark.parametrize(
    ("payoff", "message"),
    [
        (lambda a, eq: eq.equity[:, 0] / eq.equity[:, 0], "NaN on a path with 'A'.* in default"),
        (lambda a, eq: np.log(eq.equity[:, 1]), "gave -inf"),
        (lambda a, eq: eq.debt, r"gave shape \(63, 3\)"),
        (lambda a, eq: eq.debt[0], r"gave shape \(3,\)"),
        (lambda a, eq: 1.0, r"gave shape \(\)"),
        (lambda a, eq: None, "NoneType"),
        (lambda a, eq: a[:, 0] - a[:, 0].mean(), "depends on the other paths"),
        (3, "Give a function"),
        (ch.Protection, "with its terms"),
        (ch.Protection("a"), "Unknown firm 'a'.*Did you mean 'A'"),
        (ch.Protection("A", recovery=40), "recovery is 40"),
        (ch.Protection("A", debt_class="junior"), "Unknown debt class"),
        (ch.KthToDefault(4), "k is 4.*from 1 to 3"),
        (ch.KthToDefault(1, []), "covers no debt"),
        (ch.Tranche(0.3, 0.1), "less than the detachment"),
        (ch.Tranche(0, 0.1, {"A": -1}), "'A' is negative"),
        (ch.Put("A", -1), "strike is -1"),
    ],
)
def test_bad_payoffs_are_named(payoff, message):
    with pytest.raises(ch.InputError, match=f"ayoff 'mine'.*{message}"):
        priced(ALONE, APART, {"mine": payoff}, 256)


def test_a_payoff_cannot_change_the_paths_of_the_next():
    with pytest.raises(ValueError, match="read-only") as caught:
        priced(ALONE, APART, {"mine": lambda a, eq: np.negative(a, out=a)[:, 0]})
    assert "payoff 'mine'" in caught.value.__notes__[0]
