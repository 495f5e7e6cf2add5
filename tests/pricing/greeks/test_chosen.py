"""Greeks by chosen firms, which need no matrix by pair of firms."""

import numpy as np
import pandas as pd
import pytest

import crosshold as ch
from support import assert_within_errors, random_network

CHOSEN = [str(k) for k in (11, 0, 5, 2, 3, 9, 8, 1, 7)]


def system(correlation=0.3, **options):
    network = random_network(np.random.default_rng(0), 12, classes=2, **options)
    holds = (np.arange(12) != 5)[:, None]  # so that one firm has a closed form
    network = network.replace(
        debt_holdings=network.debt_holdings * holds, equity_holdings=network.equity_holdings * holds
    )
    return network, ch.Merton(np.linspace(0.1, 1.2, 12), 0.4, correlation, 0.02, 1.5)


@pytest.mark.parametrize(
    ("sampler", "recovery", "riskless"),
    [("random", 1, False), ("importance", 1, False), ("sobol", 0.7, True)],
)
def test_they_are_columns_of_the_whole(sampler, recovery, riskless):
    network, model = system(outside_recovery=recovery)
    model = model.replace(volatility=np.where(riskless & (np.arange(12) == 2), 0, 0.4))
    whole = ch.greeks(network, model, 1024, sampler=sampler)
    part = ch.greeks(network, model, 1024, sampler=sampler, firms=CHOSEN)
    assert list(part.tables) == list(whole.tables)
    for key, table in part.tables.items():
        if key != "firms":
            pd.testing.assert_frame_equal(table, whole.tables[key][CHOSEN], atol=1e-8, obj=key)
    columns = ["systemic_importance", "systemic_importance_se"]
    pd.testing.assert_frame_equal(part.firms[columns], whole.firms.loc[CHOSEN, columns])


@pytest.mark.parametrize("correlation", [0.3, 0.6 * np.eye(12) + 0.4])
def test_the_routes_for_large_systems_agree_with_the_dense_ones(correlation, monkeypatch):
    given = *system(correlation, outside_recovery=0.7), 1024
    dense = ch.greeks(*given, sampler="random", firms=CHOSEN).tables
    for module in ("reach", "derivatives"):
        monkeypatch.setattr(f"crosshold.pricing.greeks.{module}.MAX_MATRIX_FIRMS", 0)
    for key, table in ch.greeks(*given, sampler="random", firms=CHOSEN).tables.items():
        if key.endswith("_se"):  # whose floors are now rounded up
            assert ((table >= dense[key] - 1e-12) & (table <= 2 * dense[key])).all(axis=None)
        elif key != "firms":
            pd.testing.assert_frame_equal(table, dense[key], rtol=1e-9, atol=1e-12, obj=key)


def test_five_thousand_firms_match_differences_of_prices():
    network = ch.random_network(5000, holders=3)
    model, moved = ch.Merton(np.ones(5000), 0.2, 0.3), np.arange(5000) == 77
    options = {"paths": 64, "sampler": "random"}
    found = ch.greeks(network, model, firms=[network.names[77]], **options)
    up, down = (
        ch.price(network, model.replace(assets=1 + step * moved), **options).firms
        for step in (1e-5, -1e-5)
    )
    for claim in ("debt", "equity"):
        slope = (up[claim] - down[claim]) / 2e-5
        np.testing.assert_allclose(found.tables[f"{claim}_delta"].iloc[:, 0], slope, atol=1e-5)
    assert (found.equity_delta > 1e-3).sum().item() > 3


def test_a_chain_passes_a_shock_to_every_owner():
    network = ch.Network([0, 0, 0], None, [[0, 0.5, 0], [0, 0, 0.5], [0, 0, 0]])
    found = ch.greeks(network, ch.Merton([0, 1, 1], 0.2), 256, firms=["2"])
    assert_within_errors(found.tables, "equity_delta", [[0.25], [0.5], [1]])


@pytest.mark.parametrize(
    ("firms", "message"),
    [(None, "--firm"), (["x"], "Unknown firm"), ("1", "list of names"), (range(600), "several")],
)
def test_bad_choices(firms, message):
    with pytest.raises(ch.InputError, match=message):
        ch.greeks(ch.Network(np.ones(2000)), ch.Merton(np.ones(2000), 0.2), firms=firms)
