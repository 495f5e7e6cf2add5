"""Figures show the numbers of their tables."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import crosshold as ch
from crosshold import plots
from crosshold.text import short_names


def test_probabilities_have_intervals_and_unseen_ones_bounds():
    columns = [f"default_probability{suffix}" for suffix in ("", "_se", "_upper")]
    rows = {"unseen": [0, 0.002, 0.004], "safe": [0, 1e-30, 2e-30], "seen": [0.01, 0.001, 0.012]}
    result = ch.Result({"firms": pd.DataFrame.from_dict(rows, "index", columns=columns)})
    ax = Figure().add_subplot()
    assert plots.plot_default_probabilities(result, ax) is ax
    assert [label.get_text() for label in ax.get_yticklabels()] == ["seen", "unseen", "safe"]
    estimates, bounds = (line.get_xdata() for line in ax.lines)
    np.testing.assert_array_equal(estimates, [0.01, np.nan, np.nan])
    # A tiny bound is drawn where the scale ends, and does not stretch it.
    np.testing.assert_array_equal(bounds, [np.nan, 0.004, 0.001])
    np.testing.assert_allclose(ax.collections[0].get_segments()[0][:, 0], [0.00804, 0.01196])
    assert ax.get_xscale() == "log"


def test_the_conditional_matrix_has_the_failed_firm_in_its_rows(result_of):
    result = result_of("risk")
    first, second = result.firms["default_probability"].nlargest(2).index
    cells = plots.plot_conditional_defaults(result).collections[0].get_array()
    assert cells[0, 1] == result.conditional.loc[first, second] != cells[1, 0]


def test_arrows_run_from_issuer_to_holder():
    ax = plots.plot_network(ch.Network([1, 1], [[0, 0.5], [0, 0]], names=["Holder", "Issuer"]))
    places = {text.get_text(): text.xy for text in ax.texts}
    start, _, end = ax.collections[0].get_paths()[0].vertices
    np.testing.assert_allclose([start, end], [places["Issuer"], places["Holder"]])


def test_a_plot_says_when_it_leaves_firms_out(result_of):
    ax = plots.plot_spreads(result_of("price"), most=2)
    assert (len(ax.get_yticks()), ax.get_ylabel()) == (2, "2 of 3 firms")


def test_a_sweep_is_drawn_over_its_values(result_of):
    result = result_of("cascade")
    line = plots.plot_sweep(result).lines[0]
    losses = result.system["outside_creditor_loss"][["<script>: 0.8", "<script>: 0.9"]]
    np.testing.assert_array_equal(line.get_xydata(), np.column_stack([[0.8, 0.9], losses]))


def test_scenarios_show_the_firms_that_move():
    network = ch.Network([9, 1], names=["doomed", "moved"])
    result = ch.stress(network, ch.Merton([1, 1], 0.2), {"x": {"on": "assets", "times": 0.8}}, 1024)
    labels = plots.plot_scenarios(result, most=1).get_yticklabels()
    assert [label.get_text() for label in labels] == ["moved"]


def test_counts_are_drawn_for_each_scenario(result_of):
    result = result_of("stress")
    last = result.scenarios.index[-1]
    _, _, drawn, _ = (
        line.get_ydata() for line in plots.plot_scenario_counts(result, scenarios=[last]).lines
    )
    np.testing.assert_array_equal(drawn[:2], result.default_count.loc[last, "at_least"][:2])


@pytest.mark.parametrize("name", plots.__all__)
def test_the_wrong_result_is_bad_input(name):
    with pytest.raises(ch.InputError, match="Give"):
        getattr(plots, name)(ch.Result({"firms": pd.DataFrame({"x": [1.0]})}))


def test_shortened_names_stay_distinct():
    names = [f"The Very Long Name of Bank {k} and of All Its Branches" for k in "AB"]
    short = short_names([*names, names[0]], 20)
    assert short[0] == short[2] != short[1]
    assert max(map(len, short)) <= 20


def test_plots_need_no_pyplot():
    code = (
        "import io, sys, crosshold.plots as plots, crosshold.models.network as n;"
        "plots.plot_network(n.Network([1, 2])).figure.savefig(io.BytesIO());"
        "assert 'matplotlib.pyplot' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
