import gc
import weakref
from concurrent.futures import Executor, Future
from pickle import dumps, loads

import numpy as np
import pandas as pd
import pytest

import crosshold as ch
from sales_support import selling_system
from support import assert_within_errors, random_network

CHANCE = "default_probability"
SCENARIOS = {"fall": {"on": "assets", "times": 0.97}}
QUICK = {"paths": 2048, "sampler": "random", "workers": 1}
pytestmark = pytest.mark.filterwarnings("ignore:Simulation noise widens")


def banks(seed, n=6, density=0.4):
    rng = np.random.default_rng(seed)
    amounts = rng.lognormal(0, 1, (n, n)) * (rng.random((n, n)) < density) * (1 - np.eye(n))
    lent = amounts.sum(axis=1)
    size = 4 * np.maximum(lent, amounts.sum(axis=0)) + 1
    debt = size * (1 - rng.uniform(0.05, 0.1, n))
    return ch.Network(debt, amounts / debt, outside_recovery=0.7), ch.Merton(size - lent, 0.06, 0.3)


def assert_copies_agree(found, alone):
    for name in set(alone.tables) - {"scenarios"}:
        table = found.tables[name]
        figures = [key.removesuffix("_low") for key in table if key.endswith("_low")]
        assert figures
        for key in figures:
            for end in ("", "_se"):
                pd.testing.assert_series_equal(
                    table[key + end], alone.tables[name][key + end], rtol=1e-9, atol=1e-15
                )
            np.testing.assert_array_equal(table[f"{key}_low"], table[key])
            np.testing.assert_array_equal(table[f"{key}_high"], table[key])
            assert not table[f"{key}_noise"].any()


@pytest.mark.parametrize("sampler", ch.SAMPLERS)
def test_copies_of_one_network_give_its_prices(sampler):
    network = random_network(np.random.default_rng(0), 4, classes=2, inside_recovery=0.9)
    model, run = ch.Merton(np.full(4, 2.2), 0.2, 0.3, drift=0.05), QUICK | {"sampler": sampler}
    found = ch.ensemble([network] * 3, model, **run)
    assert_copies_agree(found, ch.price(network, model, **run))
    assert f"real_world_{CHANCE}" in found.firms
    assert found.exposures.empty


@pytest.mark.parametrize("sampler", ["auto", "random"])
def test_copies_of_one_network_give_its_stress_test(sampler):
    (network, model), run = banks(0), QUICK | {"sampler": sampler}
    found = ch.ensemble([network] * 2, model, SCENARIOS, **run)
    assert_copies_agree(found, ch.stress(network, model, SCENARIOS, **run))
    assert f"{CHANCE}_change" in found.firms


@pytest.mark.filterwarnings("ignore:Too few effective paths")
@pytest.mark.parametrize("kind", ["jumps", "draws", "sales"])
def test_copies_agree_under_other_models_and_a_capital_ratio(kind):
    (network, model), rng = banks(0, n=4), np.random.default_rng(0)
    if kind == "jumps":
        model = model.replace(jumps=ch.Jumps(0.2, -0.1, 0.05))
    elif kind == "draws":
        model = ch.Draws(model.assets * rng.lognormal(0, 0.08, (500, 4)), rng.uniform(1, 2, 500))
    else:
        network, assets = selling_system(rng, 4, 50)
        model = ch.Merton(assets.mean(axis=0), 0.15, 0.3)
    run = QUICK | {"capital_ratio": 0.04, "sampler": "auto", "workers": 2}
    found = ch.ensemble([network] * 2, model, SCENARIOS, **run)
    assert_copies_agree(found, ch.stress(network, model, SCENARIOS, **run))
    assert found.firms["breach_probability_change"].max() > 0
    assert ("markets" in found.tables) == (kind == "sales")


def test_means_and_ranges_are_those_of_separate_runs(monkeypatch):
    monkeypatch.setattr("crosshold.pricing.ensemble.ranges.BLOCK", 60)
    network, model = banks(1)
    drawn = ch.sample_networks(network, 12)
    found = ch.ensemble(drawn, model, **QUICK).firms
    runs = [ch.price(x, model, **QUICK).firms for x in (drawn.reference, *drawn)]
    for key in ("debt", "equity", CHANCE, "spread"):
        even, *values = (run[key] for run in runs)
        expected = [np.mean(values, 0), *np.quantile(values, [0.05, 0.95], 0), even]
        ends = [key + end for end in ("", "_low", "_high", "_reference")]
        np.testing.assert_allclose(found[ends].T, expected, rtol=1e-10)
    amounts = network.debt_holdings * network.debt
    even = ch.reconstruct(amounts.sum(axis=1), amounts.sum(axis=0))
    np.testing.assert_allclose(drawn.reference.debt_holdings * network.debt, even, atol=1e-12)


def test_the_error_and_the_noise_match_the_scatter_over_seeds():
    network, model = banks(2, n=4, density=1)
    pair = list(ch.sample_networks(network, 2))
    firms = [ch.ensemble(pair, model, seed=seed, **QUICK).firms for seed in range(40)]
    ends = ("", "_se", "_low", "_high", "_noise")
    mean, error, low, high, noise = (np.array([x["equity" + end] for x in firms]) for end in ends)
    half_gap = (high - low) / 0.9 / 2
    # Forty seeds give each firm's scatter to 11%, so the firms are pooled.
    assert np.mean(half_gap.std(axis=0) / noise.mean(axis=0)) == pytest.approx(1, abs=0.2)
    assert np.mean(np.hypot(mean.std(axis=0), half_gap) / error) == pytest.approx(1, abs=0.2)


def test_ranges_hold_a_hidden_sparse_network():
    held, misses, run = [], [], QUICK | {"sampler": "importance", "paths": 1024}
    for seed in range(3):
        network, model = banks(seed, n=8, density=0.3)
        true = ch.price(network, model, **run).firms[CHANCE]
        drawn = ch.sample_networks(network, 24, 0.3)
        firms = ch.ensemble(drawn, model, **run).firms
        firms = firms.assign(true=true)[network.debt_held > 0]
        held += list(firms["true"].between(firms[f"{CHANCE}_low"], firms[f"{CHANCE}_high"]))
        exact, even = (ch.price(x, model, workers=1).firms for x in (network, drawn.reference))
        misses += list((abs(even - exact)[CHANCE] / even[f"{CHANCE}_se"])[firms.index])
    assert np.mean(held) > 0.7
    assert np.median(misses) > 2


def test_the_exposure_to_the_one_weak_debtor_is_the_one_to_find_out():
    names = ["Thin", "Weak", "C", "D", "E"]
    network = ch.Network(np.full(5, 20), (1 - np.eye(5)) / 10, names=names, outside_recovery=0.3)
    model = ch.Merton([12.6, 12, 30, 30, 30], [0.03, 0.2, 0.01, 0.01, 0.01])
    found = ch.ensemble(ch.sample_networks(network, 60), model, **QUICK)
    assert found.exposures.index[0] == ("Thin", "Weak")
    assert_within_errors(found.exposures.iloc[:1], "amount", 2)
    known = pd.DataFrame({"Weak": {"Thin": 2}})
    after = ch.ensemble(ch.sample_networks(network, 20, known=known), model, **QUICK)
    widths = [
        (x.firms[f"{CHANCE}_high"] - x.firms[f"{CHANCE}_low"])["Thin"] for x in (found, after)
    ]
    assert widths[1] < widths[0] * (1 - found.exposures["narrowing"].iloc[0])


def test_networks_that_repeat_count_for_less():
    network, model = banks(1)
    repeated = [x for x in ch.sample_networks(network, 3) for _ in range(12)]
    with pytest.warns(ch.AccuracyWarning, match="worth about"):
        assert ch.ensemble(repeated, model, **QUICK).settings["effective_networks"] < 7


def test_noise_that_widens_a_range_is_named():
    network, model = banks(1)
    rng, shares = np.random.default_rng(0), network.debt_holdings
    alike = [network.replace(debt_holdings=shares * rng.uniform(0.998, 1)) for _ in range(8)]
    with pytest.warns(ch.AccuracyWarning, match="noise widens"):
        ch.ensemble(alike, model, paths=256, sampler="random", seed=1)


class Elsewhere(Executor):
    """Whatever passes to and from another process is pickled."""

    def submit(self, function, *arguments):
        future = Future()
        future.set_result(loads(dumps(function(*loads(dumps(arguments))))))
        return future


def test_any_executor_gives_the_same_bits():
    distributed = pytest.importorskip("distributed")
    network, model = banks(1)
    drawn, steps = ch.sample_networks(network, 3), []
    scenarios = {"fall": lambda network, model: (network, model.replace(assets=0.9 * model.assets))}
    run = {"scenarios": scenarios, "paths": 512, "sampler": "importance"}
    alone = ch.ensemble(drawn, model, workers=1, progress=lambda *x: steps.append(x), **run)
    assert steps == [(1024 * k, 4096) for k in (1, 2, 3, 4)]
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    local["worker_dashboard_address"] = "127.0.0.1:0"
    local["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.Client(processes=False, n_workers=1, **local) as client:
        for where in ({"workers": 2}, {"executor": Elsewhere()}, {"executor": client}):
            found = ch.ensemble(drawn, model, **where, **run)
            pd.testing.assert_frame_equal(found.firms, alone.firms, check_exact=True)


def test_networks_are_let_go_once_priced():
    (network, model), seen, alive = banks(1), weakref.WeakSet(), []

    def networks():
        for drawn in ch.sample_networks(network, 12):
            seen.add(drawn)
            yield drawn
        gc.collect()
        alive.append(len(seen))

    assert ch.ensemble(networks(), model, **QUICK).settings["networks"] == 12
    assert alive[0] < 5


def test_a_network_from_tables_remembers_what_is_known():
    firms = pd.DataFrame({"name": [*"ABCD"], "total_assets": 100, "equity": 8})
    firms = firms.assign(interbank_assets=[9, 8, 7, 9], interbank_liabilities=[5, 6, 7, 8])
    loans = pd.DataFrame({"holder": ["A", "B"], "issuer": ["B", "C"], "amount": [2, 0]})
    for method in ("max-entropy", "min-density"):
        network, _ = ch.from_tables(firms, loans, reconstruct=method, volatility=0.1, rate=0.05)
        sample = ch.sample_networks(network, 5)
        for drawn in (sample.reference, *sample):
            amounts = 92 * drawn.debt_holdings
            assert (amounts[0, 1], amounts[1, 2]) == pytest.approx((2, 0))
            np.testing.assert_allclose(amounts.sum(axis=0), [5, 6, 7, 8])
            np.testing.assert_allclose(drawn.debt_held, network.debt_held)


def test_only_one_class_is_drawn():
    network = random_network(np.random.default_rng(0), 5, classes=2)
    with pytest.raises(ch.InputError, match="debt_class"):
        ch.sample_networks(network)
    (drawn,) = ch.sample_networks(network, 1, debt_class="2")
    assert (drawn.debt_holdings[0] == network.debt_holdings[0]).all()
    assert (drawn.equity_holdings == network.equity_holdings).all()
    assert (drawn.debt_holdings[1] != network.debt_holdings[1]).any()


@pytest.mark.parametrize(
    ("networks", "message"),
    [
        ([], "no networks"),
        (ch.Network([1, 1]), "networks is a Network"),
        (np.zeros((3, 2, 2)), "Network 1 is a ndarray"),
        ([ch.Network([1, 1]), ch.Network([1, 1], names=["A", "B"])], "Network 2 has other firms"),
    ],
)
def test_bad_networks(networks, message):
    with pytest.raises(ch.InputError, match=message):
        ch.ensemble(networks, ch.Merton([1, 1], 0.2), **QUICK)
