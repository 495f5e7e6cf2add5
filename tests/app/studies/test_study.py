import io
import json
from collections import Counter
from itertools import product

import numpy as np
import pandas as pd
import pytest
import typer
from matplotlib.figure import Figure

import crosshold as ch
from crosshold.cli.commands.study import study
from crosshold.cli.options import with_shared_flags
from crosshold.engine.paper.methods import PAPER_METHODS, Iteration, TrialAndError, paper_methods
from crosshold.models.generators import convex_network
from crosshold.studies import efficiency, plots, published
from crosshold.studies.compare import compare_methods
from crosshold.studies.efficiency import efficiency_study
from crosshold.studies.lags import lag_study
from crosshold.studies.settings import CompleteSystem, Setting, counts_for
from support import ROOT, iterate_from_above, random_network

NETWORK = random_network(np.random.default_rng(0), 5)
MODEL = ch.Merton(np.ones(5), 0.4, 0.3)


@pytest.fixture(scope="module")
def lags():
    return lag_study([10], 1000, lags=[2, 3])


@pytest.fixture(scope="module")
def work():
    return efficiency_study([4, 5], 5)


@pytest.fixture(scope="module")
def comparison():
    return compare_methods(NETWORK, MODEL, paths=100)


def networks(setting, systems):
    n, _, *shape = setting
    return [convex_network(n, *shape).replace(debt=debt) for debt in setting.debts(systems, 0)]


def test_table_1_is_reproduced_for_ten_firms(lags):
    table = lags.error_rates_by_size
    assert table.loc[(10, "picard", 2), "paper_error_rate"] == pytest.approx(0.04574)
    # The paper's rates come from samples of the same size, so they have errors like ours.
    gap = (table["error_rate"] - table["paper_error_rate"]).abs()
    assert (gap <= 3 * np.sqrt(2) * table["error_rate_se"]).all()


@pytest.mark.parametrize("direction", ["decreasing", "increasing"])
def test_error_rates_follow_the_papers_definition(direction):
    """The first default set that lasts for `lag` iterates is not the true one."""
    setting, wrong = Setting(6, 1.5, 0.5, 0.45, 1.0), Counter()
    for network in networks(setting, 40):
        truth = iterate_from_above(network, np.ones(6))[0][0, 0] < network.debt
        long_run = TrialAndError("picard", direction, lag=12)
        sets = ch.clear(network, np.ones(6), long_run, trace=True).trace[direction].defaulted
        for lag in (2, 3):
            lasting = (s for k, s in enumerate(sets) if (sets[k : k + lag] == s).all())
            wrong[lag] += (next(lasting) != truth).any()
    table = lag_study([6], 40, lags=[3, 2], direction=direction).error_rates_by_setting
    rates = table["error_rate"].to_dict()
    assert wrong[2] > wrong[3]
    assert [rates[6, 0.5, 0.45, 1.0, "picard", lag] for lag in (2, 3)] == [
        wrong[2] / 40,
        wrong[3] / 40,
    ]


def test_rates_and_their_errors_are_those_of_a_stratified_sample(lags):
    settings = lags.error_rates_by_setting.reset_index().query("step == 'picard' and lag == 2")
    moderate = settings.query("debt_integration == 0.5 and equity_integration == 0.25")
    for rows, found, count in (
        (settings, lags.error_rates_by_size.loc[10, "picard", 2], 27),
        (moderate, lags.error_rates_by_integration.loc[0.5, 0.25, "picard", 2], 3),
    ):
        p = rows["error_rate"]
        assert found["error_rate"] == pytest.approx(p.sum() / count)
        assert found["error_rate_se"] == pytest.approx(np.sqrt((p * (1 - p)).sum() / 999) / count)


def test_a_size_gives_the_same_rates_in_any_grid_and_others_for_another_seed():
    alone, among, reseeded = (
        lag_study(sizes, 30, lags=[2], seed=seed).error_rates_by_setting.xs(8)
        for sizes, seed in (([8], 1), ([3, 8], 1), ([8], 2))
    )
    assert alone.equals(among)
    assert not alone.equals(reseeded)


def test_iteration_counts_are_those_of_clearing_each_system(work):
    method = Iteration("elsinger", "increasing", epsilon=published.EPSILON)
    cleared = [
        ch.clear(network, np.ones(5), method)
        for axes in product(*efficiency.QUICK_AXES)
        for network in networks(Setting(5, *axes, 0.0), 5)
    ]
    row = work.iterations.loc[5, method.name]
    for name in ("iterations", "linear_solves"):
        counts = [getattr(each, name) for each in cleared]
        assert row[f"median_{name}"] == np.median(counts)
        assert row[f"mean_{name}"] == pytest.approx(np.mean(counts))
    assert (row["paper_median_iterations"], row["paper_median_linear_solves"]) == (4, 6)


def test_every_method_is_timed(work):
    for table in (work.runtime_by_size, work.runtime_by_debt, work.runtime_by_integration):
        assert set(table.index.get_level_values("method")) == set(PAPER_METHODS)
        assert list(table.columns) == ["microseconds", "microseconds_se"]
        assert (table["microseconds"] > 0).all()


def test_all_methods_are_compared_on_a_users_system(comparison):
    table = comparison.methods
    assert tuple(table.index) == ch.METHODS
    assert set(table["status"]) == {"ok"}
    assert set(table["paths"]) == {100}
    assert table["largest_difference"].max() <= 1e-10
    work = table["mean_iterations"]
    assert work["hybrid-decreasing"] < work["elsinger-decreasing"] < work["picard-decreasing"]


def test_a_comparison_shows_inaccuracy_failure_and_refusal():
    methods = [Iteration(epsilon=0.1), Iteration(max_iterations=1), "pivot"]
    result = compare_methods(NETWORK, MODEL, 20, methods=methods, seconds=0)
    assert result.methods["status"].tolist() == ["ok", "did not finish", "ok"]
    assert result.methods["largest_difference"].iloc[0] > 1e-4
    assert result.methods.loc["pivot", "paths"] == 3
    assert result.methods.index.is_unique
    assert "did not finish in 1 iterations" in result.notes[0]

    result = compare_methods(NETWORK.replace(outside_recovery=0.5), MODEL, 20)
    assert result.methods["status"].tolist() == ["ok"] * 2 + ["refused"] * 18
    assert sum("does not cover default costs" in note for note in result.notes) == 1
    labels = [text.get_text() for text in plots.plot_comparison(result).texts]
    assert labels.count("refused") == 18


@pytest.mark.parametrize(
    ("run", "message"),
    [
        (lambda: lag_study([1]), "One of the sizes is 1"),
        (lambda: lag_study([]), "sizes is empty"),
        (lambda: lag_study(lags=[1]), "One of the lags is 1"),
        (lambda: lag_study(direction="up"), "Unknown direction"),
        (lambda: efficiency_study(systems=1), "systems is 1"),
        (lambda: efficiency_study(systems=10**9), "fewer systems"),
        (lambda: compare_methods(NETWORK, MODEL, methods=["picard"]), "Unknown method"),
        (lambda: compare_methods(NETWORK, MODEL, paths=1), "paths is 1"),
        (lambda: compare_methods(MODEL, NETWORK), "Give a crosshold.Network"),
    ],
)
def test_bad_arguments(run, message):
    with pytest.raises(ch.InputError, match=message):
        run()


def test_plots_show_the_tables_on_the_given_axes(lags, work, comparison):
    figure = Figure()
    axes = figure.subplots(5)
    assert plots.plot_error_rates(lags, axes[0], lag=3) is axes[0]
    ours, papers = (
        100 * lags.error_rates_by_size.loc[(10, "hybrid", 3), column]
        for column in ("error_rate", "paper_error_rate")
    )
    assert [line.get_ydata()[0] for line in axes[0].lines[-2:]] == [ours, papers]
    assert len(plots.plot_error_rates_by_integration(lags, axes[1]).get_xticks()) == 9
    bars = plots.plot_iterations(work, axes[2]).patches
    assert [bar.get_width() for bar in bars] == work.iterations.xs(5)["median_iterations"].tolist()
    assert len(plots.plot_runtime(work, axes[3]).lines) == 9
    bars = plots.plot_comparison(comparison, axes[4]).patches
    assert [bar.get_width() for bar in bars] == sorted(comparison.methods["microseconds"])
    figure.savefig(io.BytesIO(), format="svg")
    with pytest.raises(ch.InputError, match="no lag 7"):
        plots.plot_error_rates(lags, lag=7)


def command(*arguments):
    app = typer.Typer()
    app.command()(with_shared_flags(study))
    app([str(argument) for argument in arguments], standalone_mode=False)


def test_the_command_prints_and_writes_both_parts(tmp_path, capsys, work):
    command("--sizes", 5, "--systems", 5, "--lags", "2,4", "--out", tmp_path)
    printed = capsys.readouterr().out
    assert all(words in printed for words in ("9.652", "Median iterations", "Microseconds"))
    rates = pd.read_csv(tmp_path / "error_rates_by_size.csv", index_col=[0, 1, 2])
    pd.testing.assert_frame_equal(rates, lag_study([5], 5, lags=[2, 4]).error_rates_by_size)
    counts = pd.read_csv(tmp_path / "iterations.csv")
    assert (
        counts["median_iterations"].tolist() == work.iterations.xs(5)["median_iterations"].tolist()
    )
    assert (tmp_path / "report.html").read_text(encoding="utf-8").count("data:image/svg") == 4


def test_the_command_runs_one_part(capsys):
    command("--part", "lags", "--sizes", 3, "--systems", 2, "--direction", "increasing", "--json")
    document = json.loads(capsys.readouterr().out)
    assert document["settings"]["direction"] == "increasing"
    assert all(name.startswith("error_rates") for name in document["tables"])


def test_the_command_compares_methods_on_a_system_file(capsys):
    command(ROOT / "app/example/system.toml", "--paths", 16)
    printed = capsys.readouterr().out
    assert "20 of 20 methods finished" in printed
    assert "paths 16" in printed


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--sizes", "5;10"], "--sizes is '5;10'"),
        (["--part", "lag"], "Did you mean 'lags'"),
        (["--paths", 8], "--paths applies only to a SYSTEM"),
        (["system.toml", "--full"], "--full applies to the paper's study"),
        (["--part", "efficiency", "--lags", 2], "--lags does not apply"),
    ],
)
def test_the_command_refuses_flags_that_are_wrong_or_would_be_ignored(arguments, message):
    with pytest.raises(ch.InputError, match=message):
        command(*arguments)


@pytest.mark.parametrize("n", [2, 7, 30])
@pytest.mark.parametrize("levels", [(1.0, 0.05, 0.475), (2.0, 0.5, 0.25), (3.0, 0.95, 0.025)])
def test_the_closed_form_for_complete_networks_changes_no_count(n, levels):
    setting = Setting(n, *levels, 0.0)
    general, shortcut = setting.system(), setting.system(CompleteSystem)
    debts = setting.debts(60, 0)
    for method in paper_methods(published.EPSILON):
        assert (counts_for(method, shortcut, debts) == counts_for(method, general, debts)).all()


def test_systems_that_are_not_timed_are_still_counted(monkeypatch):
    whole = efficiency_study([4], 12)
    monkeypatch.setattr(efficiency, "_most_timed", lambda n: 4)
    sampled = efficiency_study([4], 12)
    pd.testing.assert_frame_equal(sampled.iterations, whole.iterations)
    assert len(sampled.notes) == len(whole.notes) + 1
