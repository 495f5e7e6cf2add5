import tracemalloc

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from scipy.stats import binom, multivariate_normal, norm

import crosshold as ch
from crosshold.models.standalone import distance_to_default
from support import (
    PRICING_CASE,
    assert_within_errors,
    black,
    peer_case,
    pricing_case,
    random_network,
    shared,
)

SAMPLERS = ["random", "sobol", "importance"]


@pytest.mark.parametrize("sampler", [*SAMPLERS, "auto"])
def test_reference_prices(sampler):
    result, expected = ch.price(*pricing_case(), 2**18, sampler=sampler), PRICING_CASE["expected"]
    for column in ("debt", "equity", "default_probability"):
        assert_within_errors(result.firms, column, expected[column], expected[f"{column}_se"])
    counts = expected["default_count"], expected["default_count_se"]
    assert_within_errors(result.default_count, "probability", *counts)


@pytest.mark.parametrize("sampler", SAMPLERS)
@pytest.mark.parametrize(
    ("volatility", "rate", "maturity"),
    [
        (0.25, 0.03, 2),
        (0.2, -0.02, 1),
        (3, 0.01, 1),
        (0.3, 0.05, 1 / 365),
        (0.3, 0.04, 50),
        (3, 0, 50),
    ],
)
def test_unconnected_firms_match_quantlib(sampler, volatility, rate, maturity):
    debt = np.array([1e-6, 0.6, 1, 1.6, 1e15])
    model = ch.Merton([1.3e-6, 1, 1, 1, 0.9e15], volatility, 0.3, rate, maturity)
    firms = ch.price(ch.Network(debt), model, sampler=sampler).firms
    terms = zip(debt, model.forward, model.deviation, strict=True)
    calls = np.array([ql.blackFormula(ql.Option.Call, *t, model.discount) for t in terms])
    assert_within_errors(firms, "equity", calls, 1e-15 * debt)
    assert_within_errors(firms, "debt", model.assets - calls, 1e-15 * debt)
    digital = [black(model, i, k, "digital put").value() for i, k in enumerate(debt)]
    assert_within_errors(firms, "default_probability", np.array(digital) / model.discount)


def test_spread_yield_and_recovery_match_the_closed_form():
    model = ch.Merton([1.2], 0.3, rate=0.04, maturity=3)
    firms = ch.price(ch.Network([1]), model).firms
    put, chance = (
        black(model, 0, 1, kind).value() / model.discount for kind in ("put", "digital put")
    )
    assert_within_errors(firms, "spread", [-np.log(1 - put) / 3])
    assert_within_errors(firms, "bond_yield", [0.04 - np.log(1 - put) / 3])
    assert_within_errors(firms, "recovery", [1 - put / chance])


def test_financepy_merton():
    case = peer_case("financepy_merton")
    given, expected = case["inputs"], case["expected"]
    model = ch.Merton([given["asset_value"]], given["asset_vol"], 0, given["r"], given["T"])
    firms = ch.price(ch.Network([given["debt_face"]]), model).firms
    assert_within_errors(firms, "debt", [expected["debt_value"]], 2.5e-5)
    assert_within_errors(firms, "default_probability", [expected["pd"]], 2.5e-5)


@pytest.mark.parametrize("sampler", SAMPLERS)
@pytest.mark.parametrize("recovery", [1, 0.6, 0])
def test_classes_are_call_spreads_less_digital_costs(sampler, recovery):
    faces, model = np.array([0.5, 0.3, 0.2]), ch.Merton([1.1], 0.35, rate=0.03, maturity=2)
    network = ch.Network(faces[:, None], outside_recovery=recovery)
    result = ch.price(network, model, sampler=sampler)

    def paid_above(floor):
        """The price of everything that is paid out beyond `floor`."""
        solvent = black(model, 0, 1).value() + (1 - floor) * black(model, 0, 1, "digital").value()
        if recovery <= floor:
            return solvent
        strike = max(floor / recovery, 1e-100)
        call_spread = black(model, 0, strike).value() - black(model, 0, 1).value()
        digital = (1 - strike) * black(model, 0, 1, "digital").value()
        return solvent + recovery * (call_spread - digital)

    levels = [paid_above(floor) for floor in (0, 0.5, 0.8, 1)]
    assert_within_errors(result.classes, "debt", -np.diff(levels))
    assert_within_errors(result.firms, "equity", levels[-1:])
    assert_within_errors(result.system.loc["deadweight_loss"], "value", 1.1 - levels[0])
    barriers = np.minimum(np.cumsum(faces) / max(recovery, 1e-9), 1)
    chances = [black(model, 0, k, "digital put").value() / model.discount for k in barriers]
    assert_within_errors(result.classes, "loss_probability", chances)


@pytest.mark.parametrize("sampler", SAMPLERS)
@pytest.mark.parametrize("costs", [1, 0.7])
@pytest.mark.parametrize("assets", [0.2, 0.8, 3])
def test_the_balance_sheet_identity_holds_to_rounding(sampler, costs, assets):
    network = random_network(np.random.default_rng(1), 9, classes=2, outside_recovery=costs)
    model = ch.Merton(np.full(9, assets), 0.3, 0.2, 0.03, 2)
    result = ch.price(network, model, 4096, sampler=sampler)
    firms, by_class = result.firms, result.classes["debt"].to_numpy().reshape(9, 2).T
    held = np.einsum("cij,cj->i", network.debt_holdings, by_class)
    held += network.equity_holdings @ firms["equity"].to_numpy()
    claims = firms["debt"] + firms["equity"] + firms.get("deadweight_loss", 0)
    np.testing.assert_allclose(claims, assets + held, rtol=1e-12)


def test_a_diversified_holder_that_never_recovers_has_no_negative_equity():
    n = 101
    shares = np.zeros((n, n))
    shares[0, 1:] = 0.01
    network = ch.Network([1.2] + [0] * 100, equity_holdings=shares)
    for seed in range(4):
        firm = ch.price(
            network, ch.Merton([0] + [1] * 100, 0.4), 1024, seed, sampler="random"
        ).firms
        assert firm["equity"].iloc[0] >= 0
        assert firm["equity"].iloc[0] + firm["debt"].iloc[0] == pytest.approx(1, rel=1e-12)


@pytest.mark.parametrize("sampler", SAMPLERS)
@pytest.mark.parametrize(
    "correlation",
    [0.6, -1, 1, [[1, 0.6], [0.6, 1]], np.ones((2, 2)), ch.Factors([[0.6, 0.4], [0.8, 0.3]])],
)
def test_two_firms_fail_together_as_their_correlation_says(sampler, correlation):
    model = ch.Merton([1.1, 1.3], [0.2, 0.3], correlation)
    result = ch.price(ch.Network([1, 1]), model, sampler=sampler)
    rho = model.dependence.times(np.eye(2))[0, 1]
    edges = -distance_to_default(model.forward, model.deviation, np.ones(2))
    both = {1: norm.cdf(edges.min()), -1: 0}.get(rho)
    both = multivariate_normal.cdf(edges, cov=[[1, rho], [rho, 1]]) if both is None else both
    assert_within_errors(result.default_count.loc[2], "at_least", both, 1e-5)


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_two_standard_errors_cover_the_reference(sampler):
    network, model = pricing_case()
    keys = ["debt", "equity", "default_probability"]
    expected = np.array([PRICING_CASE["expected"][key] for key in keys]).T
    covered = np.zeros((4, 3))
    for seed in range(100):
        firms = ch.price(network, model, 8192, seed, sampler=sampler, workers=1).firms
        errors = firms[[f"{key}_se" for key in keys]].to_numpy()
        covered += np.abs(firms[keys].to_numpy() - expected) <= 2 * errors
    # Firm 0 defaults about once in these runs unless the sampler seeks it out, and they warn of it.
    supported = covered if sampler == "importance" else covered[1:]
    assert (supported.mean(axis=0) >= 90).all()
    assert (supported.mean(axis=0) <= 98).all()


def test_importance_sampling_resolves_rare_events_against_closed_forms():
    distances = np.array([3, 4, 5, 6, 7.5])
    model = ch.Merton(np.exp(0.1 * distances + 0.005), 0.1, 0.4)
    result = ch.price(ch.Network(np.ones(5)), model)
    assert result.settings["sampler"] == "importance"
    assert "rare" in result.notes[0]
    assert_within_errors(result.firms, "default_probability", norm.sf(distances))
    assert (result.firms.eval("default_probability_se / default_probability") < 0.03).all()


def test_a_bond_fund_without_risk_of_its_own_is_found_through_its_debtor():
    network, model = ch.Network([0.7, 1], [[0, 1], [0, 0]]), ch.Merton([0, 1.4], [0, 0.1])
    firms = ch.price(network, model).firms
    chances = [black(model, 1, strike, "digital put").value() for strike in (0.7, 1)]
    assert chances[0] < 1e-11
    assert_within_errors(firms, "default_probability", chances)
    assert (firms.eval("default_probability_se / default_probability") < 0.03).all()


def test_an_unseen_default_widens_the_error_of_its_creditors_equity():
    network, model = ch.Network([0, 1], [[0, 0.5], [0, 0]]), ch.Merton([1, 1.5], [0, 0.1])
    firms = ch.price(network, model, 500, sampler="random").firms
    assert firms["default_probability"].iloc[1] == 0
    assert_within_errors(firms.iloc[0], "equity", 1.5 - black(model, 1, 1, "put").value() / 2)


def test_many_defaults_at_once_match_the_one_factor_integral():
    n, rho, factor = 30, 0.4, np.linspace(-12, 12, 4001)
    result = ch.price(ch.Network(np.ones(n)), ch.Merton(np.full(n, np.exp(0.305)), 0.1, rho), 2**17)
    given = norm.cdf((-3 - np.sqrt(rho) * factor) / np.sqrt(1 - rho))
    tails = [
        np.trapezoid(binom.sf(k - 1, n, given) * norm.pdf(factor), factor) for k in (5, 15, 25)
    ]
    assert tails[-1] < 1e-7
    assert_within_errors(result.default_count.loc[[5, 15, 25]], "at_least", tails)


def test_the_eba_banks():
    folder = shared("data/eba2016")
    result = ch.price(*ch.load(folder / "system.toml"), 2**18)
    expected = pd.read_csv(folder / "expected_firms.csv", index_col="name")
    for column in ("debt", "equity"):  # the file has 13 digits
        error = np.hypot(expected[f"{column}_se"], 1e-12 * expected[column])
        assert_within_errors(result.firms.loc[expected.index], column, expected[column], error)
    counts = pd.read_csv(folder / "expected_default_count.csv", index_col="defaults")
    for table, column, known in (
        (result.firms, "default_probability", expected.query("default_probability > 1e-9")),
        (result.default_count, "at_least", counts.loc[:30]),
    ):
        found = table.loc[known.index]
        assert_within_errors(found, column, known[column], known[f"{column}_se"])
        assert (found[f"{column}_se"] <= 0.05 * found[column]).all()


@pytest.mark.filterwarnings("ignore::crosshold.AccuracyWarning")
def test_a_few_small_losses_do_not_make_a_price_look_precise():
    """About two paths default. By their own scatter, a price could be 200 errors off."""
    model, debt = ch.Merton([1], 0.2), 0.53
    loss = black(model, 0, debt, "put").value()
    for seed in range(100):
        result = ch.price(ch.Network([debt]), model, 2048, seed, sampler="random")
        assert_within_errors(result.firms, "debt", debt - loss)
        assert_within_errors(result.firms, "equity", 1 - debt + loss)
        assert_within_errors(result.system.loc[["outside_creditor_loss"]], "value", loss)


def test_an_unseen_default_has_a_bound_and_a_warning():
    model = ch.Merton([1.7], 0.1)
    with pytest.warns(ch.AccuracyWarning, match="Too few effective paths.*'0'"):
        result = ch.price(ch.Network([1]), model, 1000, sampler="random")
    firm = result.firms.iloc[0]
    assert firm["default_probability"] == 0
    assert firm["default_probability_upper"] == pytest.approx(
        black(model, 0, 1, "digital put").value()
    )
    assert result.default_count.loc[1, "at_least_upper"] == 0.003
    assert firm["default_probability_se"] > 0
    assert result.default_count.loc[1, "at_least_se"] > 0
    assert_within_errors(result.firms, "debt", [1 - black(model, 0, 1, "put").value()], errors=2.01)


@pytest.mark.parametrize("certain", [{"volatility": 0}, {"maturity": 0}])
@pytest.mark.parametrize("sampler", [*SAMPLERS, "auto"])
def test_without_risk_the_price_is_the_discounted_equilibrium(certain, sampler):
    network = random_network(np.random.default_rng(2), 6)
    model = ch.Merton(np.linspace(0, 2, 6), **{"volatility": 0.2, "rate": 0.05} | certain)
    firms, found = (
        ch.price(network, model, 50, sampler=sampler).firms,
        ch.clear(network, model.forward),
    )
    np.testing.assert_allclose(firms["debt"], model.discount * found.debt, atol=1e-10)
    np.testing.assert_allclose(firms["equity"], model.discount * found.equity, atol=1e-10)
    np.testing.assert_allclose(firms["default_probability"], found.defaulted, atol=1e-12)
    assert firms[["debt_se", "equity_se"]].max().max() < 1e-12


def test_a_run_to_a_requested_error_and_its_cap():
    network, model = pricing_case()
    result = ch.price(network, model, 1024, relative_error=0.01)
    assert result.settings["paths"] > 1024
    assert (result.firms.eval("default_probability_se / default_probability") <= 0.01).all()
    with pytest.warns(ch.AccuracyWarning, match="not reached in 3,000 paths"):
        capped = ch.price(network, model, 1024, relative_error=1e-4, max_paths=3000)
    assert capped.settings["paths"] == 3000


def test_a_drift_gives_labelled_probabilities_and_moves_no_price():
    network, model = ch.Network([1]), ch.Merton([1.2], 0.2, rate=0.01)
    plain, real = (ch.price(network, m).firms for m in (model, model.replace(drift=0.08)))
    pd.testing.assert_frame_equal(real[plain.columns], plain)
    chance = norm.sf((np.log(1.2) + 0.08 - 0.02) / 0.2)
    assert_within_errors(real, "real_world_default_probability", [chance])


def test_diagnostics_count_borderline_and_nearby_paths():
    model = ch.Merton([1, 1], [0, 0.2])
    result = ch.price(ch.Network([1, 1]), model, 8192, diagnostics=True, band=0.1)
    inside = np.diff(norm.cdf((np.log([0.9, 1.1]) + 0.02) / 0.2))[0]
    assert result.borderline["borderline"].tolist() == [1, 0]
    assert_within_errors(result.borderline, "near_boundary", [1, inside])
    assert result.iterations["paths"].sum() == 8192
    assert result.diagnostics.loc["largest_residual", "value"] < 1e-12


def peak_memory(network, model, paths):
    ch.price(network, model, 8, sampler="random")
    tracemalloc.start()
    try:
        ch.price(network, model, paths, sampler="random", workers=1)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_a_sparse_network_with_factors_forms_nothing_of_size_n_by_n():
    n = 12_000
    model = ch.Merton(np.ones(n), 0.2, ch.Factors(np.full((n, 2), 0.4)))
    assert peak_memory(ch.random_network(n), model, 32) < n * n


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"paths": 1}, "paths is 1"),
        ({"paths": 10.5}, "whole number"),
        ({"seed": -1}, "seed"),
        ({"workers": 0}, "workers"),
        ({"sampler": "sobel"}, "Did you mean 'sobol'"),
        ({"executor": "dask"}, "Give a concurrent.futures.Executor"),
        ({"max_paths": 100}, "Give relative_error too"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ch.InputError, match=message):
        ch.price(*pricing_case(), **options)
