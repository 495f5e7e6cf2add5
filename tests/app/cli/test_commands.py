"""Each command gives what its Python function gives."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import crosshold as ch
from crosshold.files.scenarios import load_scenarios
from crosshold.output.record import load_result
from crosshold.pricing.simulation.run import Simulation
from crosshold.pricing.stress.simulated import stress
from support import shared

pytestmark = pytest.mark.usefixtures("without_figures")


def read(path, index=("name",)):
    """Through text, since pandas' own parser may miss the last bit."""
    return pd.read_csv(path, dtype=str).set_index(list(index)).astype(float)


def column(outcome, table, key):
    return [row[key] for row in outcome.json["tables"][table]]


def test_example_says_what_to_run_next(crosshold):
    suggested = crosshold("example fresh").out.splitlines()[-1].split()
    assert suggested[:2] == ["crosshold", "price"]
    assert "The system is valid: 8 firms" in crosshold("check", suggested[2]).words


def test_price_writes_the_numbers_of_python_and_the_full_report(crosshold):
    ran = crosshold("price demo/system.toml --paths 2048 --seed 5 --sampler sobol --out out")
    expected = ch.price(*ch.load("demo/system.toml"), 2048, 5, sampler="sobol").firms
    written = read("out/firms.csv")
    assert list(pd.read_csv("out/firms.csv")) == ["name", *expected.columns]
    assert written.index.tolist() == expected.index.tolist()
    np.testing.assert_array_equal(written, expected)
    assert ran.out.splitlines()[-1] == str(Path("out/report.html"))
    causes = read("out/causes.csv")
    total = causes["fundamental"] + causes["contagious"]
    np.testing.assert_allclose(total, expected["default_probability"], rtol=1e-12)
    page = Path("out/report.html").read_text()
    for title in ("The network", "by cause", "Conditional defaults", "Credit spreads", "solver"):
        assert title in page
    assert {"system.toml", "firms.csv", "network", "model"} <= set(load_result("out").inputs)


def test_json_stands_alone_even_with_out(crosshold):
    ran = crosshold("price demo --paths 16 --sampler random --json --out out")
    assert None in column(ran, "firms", "recovery")
    assert ran.json["settings"]["paths"] == 16
    assert ran.err.splitlines()[-1] == str(Path("out/report.html"))


def test_price_runs_to_a_requested_error(crosshold):
    ran = crosshold("price demo --paths 256 --relative-error 1e-6 --max-paths 1024 --json")
    assert ran.json["settings"]["paths"] == 1024
    assert any("was not reached" in note for note in ran.json["notes"])


def test_diagnostics_are_shown_on_request(crosshold):
    assert "residual" not in crosshold("price demo --paths 512 --out out").words
    shown = crosshold("price demo --paths 512 --band 0.02").words
    assert "within 2% of it" in shown
    assert "Wrong first trials" in shown


def test_clear_says_that_it_uses_todays_assets(crosshold):
    ran = crosshold("clear demo --json")
    network, model = ch.load("demo")
    assert column(ran, "firms", "equity") == ch.clear(network, model.assets).equity.tolist()
    assert "today's outside assets" in ran.json["notes"][0]


def test_clear_aligns_a_table_of_assets_by_name(crosshold):
    network, model = ch.load("demo")
    assets = pd.Series(0.92 * model.assets, pd.Index(network.names, name="name"), name="assets")
    assets.iloc[[3, 1, 0, 7, 6, 2, 5, 4]].to_csv("low.csv")
    ran = crosshold("clear demo --assets low.csv --json")
    assert column(ran, "firms", "margin") == ch.clear(network, assets).margin.tolist()
    assert "low.csv" in ran.json["inputs"]
    assets.iloc[1:].to_csv("low.csv")
    assert "no row for 'Alder Bank'" in crosshold("clear demo --assets low.csv").err


def test_clear_shows_borderline_firms_and_the_trace(crosshold):
    Path("firms.csv").write_text("name,assets,debt,volatility\nEdge,5,5,0.1\nGone,1,2,0.1\n")
    Path("system.toml").write_text('firms = "firms.csv"\n')
    shown = crosshold("clear system.toml --method trial-picard-decreasing --trace").words
    assert "Borderline, and counted as solvent: Edge." in shown
    assert "In default: Gone (1 of 2 firms). Creditors lose 1." in shown
    assert "decreasing 0" in shown


def test_risk_takes_groups_and_levels(crosshold):
    line = "risk demo --paths 1024 --group-by region --levels 0.9 --no-matrices --json --group"
    ran = crosshold(line, 'two=Alder Bank, "Fir Life"')
    groups = {"two": ["Alder Bank", "Fir Life"]}
    expected = ch.systemic_risk(*ch.load("demo"), 1024, groups=groups, levels=[0.9])
    assert column(ran, "groups", "group") == ["North"] * 4 + ["South"] * 4 + ["two"] * 2
    assert column(ran, "groups", "at_least")[-2:] == expected.groups["at_least"].tolist()
    assert column(ran, "tail", "value_at_risk") == expected.tail["value_at_risk"].tolist()
    assert "joint" not in ran.json["tables"]


@pytest.mark.parametrize(
    ("cells", "sizes"),
    [
        (["South", "Far East", "south", "far  east", "", "SOUTH"], {"Far East": 2, "South": 3}),
        ([10, 9, 10, 9, 9, 10], {"9": 3, "10": 3}),
    ],
)
def test_a_group_has_all_spellings_of_its_value(crosshold, cells, sizes):
    rows = "".join(f"F{i},100,90,{cell}\n" for i, cell in enumerate(cells))
    Path("firms.csv").write_text("name,assets,debt,region\n" + rows)
    Path("system.toml").write_text('firms = "firms.csv"\n[market]\nvolatility = 0.2\n')
    ran = crosshold("risk system.toml --paths 4096 --group-by region --json")
    expected = [name for name, size in sizes.items() for _ in range(size)]
    assert column(ran, "groups", "group") == expected


def test_risk_gives_the_matrices_of_chosen_firms(crosshold):
    chosen = ["Fir Life", "Alder Bank"]
    crosshold("risk demo --paths 1024 --out out --firm", chosen[0], "--firm", chosen[1])
    expected = ch.systemic_risk(*ch.load("demo"), 1024).conditional.loc[chosen, chosen]
    np.testing.assert_allclose(ch.load_result("out").conditional, expected, rtol=1e-9)


def test_greeks_are_written_one_pair_a_row(crosshold):
    assert "systemically important" in crosshold("greeks demo --paths 1024 --out out").words
    expected = ch.greeks(*ch.load("demo"), 1024)
    pairs = read("out/equity_delta.csv", ["name", "other"])
    pair = "Ginkgo Holding", "Dogwood Credit"
    wanted = [expected.equity_delta.loc[pair], expected.equity_delta_se.loc[pair]]
    assert pairs.loc[pair].tolist() == wanted


def test_greeks_by_a_chosen_firm(crosshold):
    ran = crosshold("greeks demo --paths 1024 --out out --firm", "Dogwood Credit")
    assert "from the equity of Ginkgo Holding" in ran.words
    expected = ch.greeks(*ch.load("demo"), 1024).equity_delta[["Dogwood Credit"]]
    pd.testing.assert_frame_equal(ch.load_result("out").equity_delta, expected, atol=1e-8)


@pytest.mark.parametrize("count", ["2^10", "2**10", "1.024e3", "1,024", "1_024"])
def test_ways_to_write_a_count_of_paths(crosshold, count):
    assert "paths 1,024," in crosshold(f"price demo --paths {count}").words


def test_stress_adds_the_scenario_to_firms(crosshold):
    ran = crosshold("stress demo demo/scenarios.toml --paths 1024 --out out")
    expected = stress(*ch.load("demo"), load_scenarios("demo/scenarios.toml"), 1024).firms
    written = read("out/firms.csv", ["scenario", "name"])
    assert written.index.tolist() == expected.index.tolist()
    np.testing.assert_array_equal(written, expected)
    assert "Hit hardest is Elm Securities" in ran.words


def test_a_stress_report_covers_the_base_case_too(crosshold):
    ran = crosshold("stress demo demo/scenarios.toml --paths 1024 --out out")
    saved, page = ch.load_result("out"), Path("out/report.html").read_text(encoding="utf-8")
    np.testing.assert_allclose(
        saved.tables["causes"]["default_probability"],
        saved.firms.loc["base", "default_probability"],
        rtol=1e-12,
    )
    for figure in ("default probabilities by cause", "conditional defaults", "credit spreads"):
        assert f"Base case: {figure}" in page
    assert "Base case: diagnostics" in page
    assert "The probability of 2 or more defaults goes from" in ran.words


def test_a_stress_report_takes_no_further_run(crosshold, monkeypatch):
    runs, run = [], Simulation.run
    monkeypatch.setattr(Simulation, "run", lambda *a, **k: runs.append(1) or run(*a, **k))
    crosshold("stress demo demo/scenarios.toml --paths 1024")
    without = len(runs)
    crosshold("stress demo demo/scenarios.toml --paths 1024 --out out")
    assert len(runs) == 2 * without


def test_instantaneous_stress_shows_the_rounds(crosshold):
    shown = crosshold("stress demo --each-firm-fails --instantaneous").words
    assert "Failure: Alder Bank: 2 defaults in 2 rounds, 1 by contagion" in shown


def test_reverse_stress_follows_a_column_or_a_scenario(crosshold):
    by_column = crosshold("stress demo --reverse --direction property_loss --json")
    line = "stress demo demo/scenarios.toml --reverse --json --scenario"
    by_scenario = crosshold(line, "Property losses")
    thresholds = column(by_column, "firms", "threshold")
    assert thresholds == pytest.approx(column(by_scenario, "firms", "threshold"))
    assert "inf" in column(crosshold(line, "The broker loses a quarter"), "firms", "threshold")


def test_calibrate_writes_a_system_that_price_reads(crosshold):
    assert crosshold("calibrate demo/market.toml --paths 4096 --out fit").status == 0
    fitted = read("fit/firms.csv")
    np.testing.assert_array_equal(ch.load("fit/system.toml")[1].assets, fitted["assets"])
    assert crosshold("price fit/system.toml --paths 4096 --out fit").status == 0
    np.testing.assert_allclose(read("fit/firms.csv")["equity"], fitted["equity"], rtol=0.01)
    assert crosshold("check fit/system.toml").status == 0


def test_the_eba_banks_fit_in_80_columns(crosshold):
    system = shared("data/eba2016/system.toml")
    ran = crosshold("stress --paths 1024", system, system.with_name("scenarios.toml"))
    assert "Hit hardest is Banca Monte dei Paschi di Siena" in ran.words
    for out in (ran.out, crosshold("price --paths 1024", system).out):
        assert max(map(len, out.splitlines())) <= 80
