import warnings
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from scipy import sparse

import crosshold as ch
from crosshold.engine.methods import Pivot
from crosshold.files.scenarios import load_scenarios
from crosshold.pricing.stress.scenarios.scenario import each_firm_fails
from crosshold.pricing.stress.scenarios.shocks import Shock, Sweep
from crosshold.pricing.stress.simulated import stress
from support import assert_within_errors, random_network, shared

SAMPLERS = ["random", "sobol", "importance"]
FALL = {"Fall": Shock("assets", times=0.9)}


def system(classes=2, **options):
    network = random_network(np.random.default_rng(3), 4, classes=classes, **options)
    assets = 1.15 * network.total_debt - 0.6 * network.debt_held
    return network, ch.Merton(np.maximum(assets, 0.3), 0.4, 0.3, rate=0.03, maturity=2)


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_a_null_shock_changes_exactly_nothing(sampler):
    network, model = system(outside_recovery=0.8)
    targets = ("assets", "volatility", "correlation", "rate", "maturity", "debt", "holdings")
    scenarios = {
        "Times 1": [Shock(on, times=1) for on in targets],
        "Empty": [],
        "Copies": lambda network, model: (network.replace(), model.replace()),
        "There and back": [Shock("assets", times=2), Shock("assets", times=0.5)],
    }
    result = stress(network, model, scenarios, paths=512, sampler=sampler)
    for kind in ("firms", "system", "default_count", "classes"):
        table = result.tables[kind]
        assert table.filter(like="change").shape[1] >= 2
        assert (table.filter(like="change") == 0).all().all()
        for name in scenarios:
            pd.testing.assert_frame_equal(table.loc[name], table.loc["base"], check_exact=True)


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_each_scenario_has_the_tables_of_price(sampler):
    network, model = system(inside_recovery=0.7)
    model, run = model.replace(drift=0.06), {"paths": 1024, "seed": 5, "sampler": sampler}
    result = stress(network, model, FALL, **run)
    assert result.firms.index.names == ["scenario", "name"]
    for name, market in (("base", model), ("Fall", model.replace(assets=0.9 * model.assets))):
        for kind, table in ch.price(network, market, **run).tables.items():
            found = result.tables[kind].loc[name].iloc[:, : table.shape[1]]
            if (name, sampler) == ("Fall", "importance"):
                # A scenario takes the paths that were fitted to the base case, not its own.
                for column in [column for column in table if f"{column}_se" in table]:
                    assert_within_errors(found, column, table[column], table[f"{column}_se"])
                continue
            pd.testing.assert_frame_equal(found, table, check_exact=True, check_index_type=False)
    for table in result.tables.values():
        for change in table.filter(regex="change$"):
            level = table[change.removesuffix("_change").replace("change", "value")]
            difference = level.loc["Fall"] - level.loc["base"]
            np.testing.assert_allclose(table.loc["Fall", change], difference, atol=1e-12)


def quantlib_figures(assets, debt, volatility, rate, maturity):
    discount, deviation = np.exp(-rate * maturity), volatility * np.sqrt(maturity)
    equity = ql.blackFormula(ql.Option.Call, debt, assets / discount, deviation, discount)
    chance = ql.blackFormulaCashItmProbability(ql.Option.Put, debt, assets / discount, deviation)
    spread = -np.log((assets - equity) / debt) / maturity - rate
    return np.array([assets - equity, equity, chance, spread])


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_changes_of_unconnected_firms_match_quantlib(sampler):
    base = {"assets": 100.0, "debt": 80.0, "volatility": 0.25, "rate": 0.03, "maturity": 2.0}
    moved = {"assets": 92.0, "debt": 90.0, "volatility": 0.35, "rate": 0.01, "maturity": 3.0}
    network, model = ch.Network([80, 50]), ch.Merton([100, 70], 0.25, 0.4, 0.03, 2)
    scenarios = {on: Shock(on, to=value) for on, value in moved.items()}
    firms = stress(network, model, scenarios, paths=2**14, sampler=sampler).firms
    changes = [f"{x}_change" for x in ("debt", "equity", "default_probability", "spread")]
    for on, value in moved.items():
        exact = quantlib_figures(**base | {on: value}) - quantlib_figures(**base)
        row = firms.loc[(on, "0")]
        errors = row[[f"{change}_se" for change in changes]].to_numpy()
        assert (np.abs(row[changes].to_numpy() - exact) < 4 * errors + 1e-13).all()
        assert (errors < 0.1 * np.abs(exact)).all()


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_paired_errors_match_the_scatter_over_seeds(sampler):
    network, model = system(classes=None)
    shock = Shock("assets", times=0.97)
    runs = [
        stress(network, model, shock, 2048, seed, sampler=sampler, workers=1).firms.iloc[4:]
        for seed in range(24)
    ]
    for column in ("debt", "equity", "default_probability", "spread"):
        scatter = np.var([run[f"{column}_change"] for run in runs], axis=0, ddof=1)
        claimed = np.mean([run[f"{column}_change_se"] ** 2 for run in runs], axis=0)
        assert 0.7 < np.sqrt(np.mean(scatter / claimed)) < 1.4
    if sampler == "random":
        assert (runs[0]["debt_change_se"] < 0.3 * runs[0]["debt_se"]).all()


def test_a_change_that_no_path_saw_is_not_exact():
    held = [[0, 0, 0], [0.5, 0, 0], [0, 0, 0]]
    network = ch.Network([[40, 60, 40], [10, 10, 10]], [held, held], names=["A", "Lender", "Apart"])
    model = ch.Merton([100, 80, 100], 0.1)
    result = stress(network, model, {"S": Shock("assets", "A", times=0.95)}, 512, sampler="random")
    firms = result.firms.loc["S"]
    assert (result.firms["default_probability"] == 0).all()
    errors = firms.filter(like="change_se")
    assert (errors.loc[["A", "Lender"]] > 0).all().all()
    assert (firms.filter(like="change").loc["Apart"] == 0).all()
    assert (result.system.loc["S", "change_se"].drop("deadweight_loss") > 0).all()
    assert (result.default_count.loc["S", "at_least_change_se"].iloc[1:] > 0).all()
    assert (result.classes.loc["S"].loc["A"].filter(like="change_se") > 0).all().all()


def test_a_shock_too_small_to_move_any_default_is_not_exact():
    network, model = system()
    firms = stress(network, model, Shock("assets", times=1 - 1e-9), 512, sampler="random").firms
    assert (firms["default_probability_change"] == 0).all()
    assert (firms["default_probability_change_se"].iloc[4:] > 1 / 512).all()


def test_auto_takes_importance_if_any_scenario_needs_it():
    network, model = ch.Network([100]), ch.Merton([110], 0.2)
    assert stress(network, model, FALL, 1024).settings["sampler"] == "sobol"
    result = stress(network, model, FALL | {"Calm": Shock("volatility", to=0.02)}, 4096)
    assert result.settings["sampler"] == "importance"
    calm = result.firms.loc[("Calm", "0")]
    exact = quantlib_figures(110.0, 100.0, 0.02, 0.0, 1.0)[2]
    assert calm["default_probability"] == pytest.approx(exact, rel=1e-10)


def test_one_warning_for_all_scenarios():
    sweep = Shock("assets", times=Sweep([0.99, 0.98, 0.97]))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = stress(ch.Network([100]), ch.Merton([150], 0.1), sweep, 256, sampler="random")
    assert [(w.category, w.filename) for w in caught] == [(ch.AccuracyWarning, __file__)]
    assert str(caught[0].message) in result.notes


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_executors_and_sparse_networks_give_the_same_numbers(sampler):
    network, model = system(outside_recovery=0.9)
    scenarios = [each_firm_fails(["0"]), Shock("holdings", times=0.5), Shock("debt", times=1.1)]
    run = {"paths": 512, "sampler": sampler}
    alone = stress(network, model, scenarios, **run, workers=1).firms
    held = [sparse.csr_array(matrix) for matrix in network.debt_holdings]
    with ThreadPoolExecutor(2) as pool:
        spread_out = stress(
            network.replace(debt_holdings=held), model, scenarios, **run, executor=pool
        )
    pd.testing.assert_frame_equal(spread_out.firms, alone, check_exact=True)


def test_nothing_runs_before_the_last_scenario_is_checked():
    network, model = system(classes=None)
    seen = []
    scenarios = FALL | {"Late": Shock("assets", times=Sweep([1, -1]))}
    with pytest.raises(ch.InputError, match="'Late: -1', shock 1"):
        stress(network, model, scenarios, progress=lambda *done: seen.append(done))
    assert not seen


def test_a_method_that_cannot_clear_a_scenario_is_refused_by_name():
    network, model = system(classes=None)
    costly = {"Costs": lambda network, model: (network.replace(outside_recovery=0.5), model)}
    with pytest.raises(ch.InputError, match="Scenario 'Costs'"):
        stress(network, model, costly, method="picard-decreasing")
    losses = stress(network, model, costly, 256).firms["deadweight_loss"]
    assert (losses.loc["base"] == 0).all()
    assert losses.loc["Costs"].sum() > 0


def test_progress_counts_all_runs_and_solvers_are_not_kept():
    alive, seen = weakref.WeakSet(), []

    class Watched(Pivot):
        def prepare(self, network):
            solver = super().prepare(network)
            alive.add(solver)
            return solver

    def progress(done, planned):
        seen.append((done, planned, len(alive)))

    sweep = Shock("debt", times=Sweep.between(1, 1.2, 9))
    stress(*system(), sweep, 256, method=Watched(), sampler="random", progress=progress)
    done, planned, solvers = np.array(seen).T
    assert (np.diff(done) > 0).all()
    assert set(planned) == {done[-1]} == {2560}
    assert solvers.max() <= 3


def test_factor_models_stay_paired_or_say_that_they_are_not():
    network, model = system(classes=None)
    model = model.replace(correlation=ch.Factors([[0.3, 0.4]] * 4))
    scenarios = {
        "All": Shock("correlation", to=0.26),
        "Two": Shock("correlation", ["0", "1"], to=0.3),
    }
    result = stress(network, model, scenarios, 2048, sampler="random")
    paired = result.firms.loc["All"]
    assert (paired["debt_change_se"] < 0.1 * paired["debt_se"]).all()
    assert sum("correlation of 'Two' has other factors" in note for note in result.notes) == 1


def test_eba_scenarios():
    network, model = ch.load(shared("data/eba2016/system.toml"))
    scenarios = load_scenarios(shared("data/eba2016/scenarios.toml"))
    totals = stress(network, model, scenarios, paths=4096).system["change"].unstack()
    # What outside investors lose together is what the assets lost, however it is passed around.
    southern = network.attributes["country"].isin(["IT", "ES"]).to_numpy()
    lost = [0, network.attributes["adverse_loss"].sum(), 0.03 * model.assets[southern].sum(), 0]
    found = totals["outside_creditor_loss"] - totals["outside_equity"]
    names = ["base", *(scenario.name for scenario in scenarios)]
    np.testing.assert_allclose(found[names], lost, atol=1e-3)
