"""Findings are plain, keep their unit, and say nothing that noise could."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import crosshold as ch
from crosshold import plots
from crosshold.report.kinds import summary_of
from crosshold.report.numerals import chance, rounded
from crosshold.report.page import report_html
from crosshold.report.wording import leader, money, opening, stands_clear


def findings_of(result):
    return " ".join(summary_of(result).findings)


@given(st.floats(1e-3, 1e12), st.floats(0, 0.09), st.sampled_from([-1, 1]))
def test_a_rounded_figure_is_true_to_two_or_three_digits(size, relative, sign):
    shown = rounded(sign * size, size * relative).replace(",", "")
    assert float(shown) == pytest.approx(sign * size, rel=0.051 if relative else 0.0051)
    assert len(shown.replace(".", "").strip("-0")) <= 3


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (rounded(0.52, 0.31), "0.5 ± 0.3"),
        (money(2840, "EUR million", 310), "about EUR 3 billion"),
        (money(329_011, "EUR million"), "EUR 329 billion"),
        (money(999.7, "USD million"), "USD 1 billion"),
        (money(-2.5e6, "€"), "€-2.5 million"),
        (money(52_000, "CHF", 21_000), "CHF 50,000 ± 20,000"),
        (money(1234, "lakh"), "1,230 lakh"),
        (chance(2.1e-7, 1e-9), "1 in 4.8 million"),
        (chance(0, 1e-7, 2.1e-7), "below 1 in 4.7 million"),
        (chance(0.9999, 1e-5), "over 99.9%"),
        (chance(1, 0), "100%"),
    ],
)
def test_figures_in_sentences(text, expected):
    assert text == expected


def test_a_leader_is_named_alone_only_if_it_is_clearly_first():
    table = pd.DataFrame({"x": [9.9, 10, 5, 5, 5], "x_se": 0.1}, list("abcde"))
    assert leader(table, "x").who == "b or a"
    assert leader(table.assign(x_se=0.01), "x").who == "b"
    tied = leader(table.assign(x=1.0, x_se=0.0), "x").who
    assert opening(tied) == "One of 5 firms that are too close to rank"


@pytest.mark.parametrize("firms", [5, 5000])
def test_the_largest_of_many_noises_is_no_finding(firms):
    draws = np.random.default_rng(1).standard_t(31, (400, firms)).max(axis=1)
    passed = [stands_clear(pd.Series({"x": x, "x_se": 1}), "x", firms) for x in draws]
    assert np.mean(passed) <= 0.02


@pytest.mark.parametrize("seed", range(3))
def test_correlation_hits_no_firm_that_stands_alone(seed):
    network, model = ch.Network(np.ones(50)), ch.Merton(np.linspace(1.1, 1.3, 50), 0.2, 0.1)
    scenarios = {
        "spike": {"on": "correlation", "to": 0.9},
        "loss": {"on": "assets", "where": network.names[7], "times": 0.8},
    }
    result = ch.stress(network, model, scenarios, 2048, seed=seed, sampler="random")
    _, loss, spike = summary_of(result).findings
    assert f"Hit hardest is {network.names[7]}," in loss
    assert "Hit hardest" not in spike
    assert "or more defaults goes from" in spike


@pytest.mark.parametrize("correlation", [0.0, 0.8])
def test_a_default_is_said_to_endanger_another_firm_only_if_it_does(correlation):
    result = ch.systemic_risk(ch.Network([1, 1]), ch.Merton([1.1, 1.3], 0.2, correlation), 4096)
    assert ("rises most" in findings_of(result)) == (correlation > 0)


def test_a_cascade_without_defaults_names_the_nearest_firm_and_draws_its_losses():
    system = ch.Network([10, 10, 0], names=["A", "B", "C"]), ch.Merton([14, 12, 1], 0.1)
    result = ch.cascade(*system, {"x": {"on": "assets", "times": 0.9}})
    assert "Nearest is B, with a margin of 8% of its debt." in findings_of(result)
    assert "The firms lose 2.7, all by the shock itself." in findings_of(result)
    assert summary_of(result).charts[0].title == "Losses by channel"


def test_the_unit_reaches_findings_tables_and_axes():
    network = ch.Network([9000], unit="EUR million")
    result = ch.cascade(network, ch.Merton([9500], 0.1), {"x": {"on": "assets", "to": 6000}})
    assert "Outside creditors lose EUR 3 billion." in findings_of(result)
    assert "Asset loss (EUR million)" in " ".join(report_html(result).split())
    assert plots.plot_scenario_losses(result).get_xlabel().endswith("in EUR million")


def test_a_few_tiny_probabilities_do_not_stretch_the_axis():
    chances = np.array([0.02, 0.01, 0.004, 0.001, 1e-9, 1e-15])
    firms = pd.DataFrame({"default_probability": chances, "default_probability_se": chances / 100})
    ax = plots.plot_default_probabilities(ch.Result({"firms": firms}))
    assert ax.get_xlim()[0] > 1e-4
    estimates, bounds = (line.get_xdata() for line in ax.lines)
    np.testing.assert_array_equal(estimates[:4], chances[:4])
    assert (bounds[4:] > chances[4:]).all()


def test_the_page_stays_small_for_5000_firms(result_of):
    small = result_of("price")
    names = pd.Index([f"Firm {k}" for k in range(5000)], name="name")
    firms = small.firms.iloc[np.arange(5000) % 3].set_axis(names)
    counts = small.default_count.iloc[[0, *[1] * 5000]]
    counts.index = pd.RangeIndex(5001, name="defaults")
    tables = {"firms": firms, "system": small.system, "default_count": counts}
    page = report_html(ch.PriceResult(tables, small.settings))
    assert len(page) < 300_000
    assert "of 5,000 rows, by default probability" in page
