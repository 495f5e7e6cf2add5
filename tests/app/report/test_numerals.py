"""Rounded numbers stay true."""

import math

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from crosshold.report.numerals import bound, chance, estimate
from crosshold.report.views import View


def parsed(text):
    return float(text.replace(",", "").removeprefix("< "))


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (1234.5678, 0.123, "1,234.57 ± 0.12"),
        (28495.2, 147.0, "28,495 ± 147"),
        (0.13222, 0.000999, "0.1322 ± 0.0010"),
        (2.1749e-9, 8.1e-11, "2.175e-09 ± 8.1e-11"),
        (-1e-9, 0.01, "0.000 ± 0.010"),
        (0.0, 0.0, "0"),
        (math.nan, math.nan, "n/a"),
        (math.inf, math.nan, "inf"),
    ],
)
def test_estimates(value, error, text):
    assert estimate(value, error) == text


@given(st.floats(1e-100, 1e100), st.floats(1e-4, 1e3), st.sampled_from([-1, 1]))
def test_rounding_is_small_beside_the_error(size, relative, sign):
    value, error = map(parsed, estimate(sign * size, size * relative).split(" ± "))
    assert abs(value - sign * size) <= 0.5 * size * relative
    assert error == pytest.approx(size * relative, rel=0.5)


@given(st.floats(1e-200, 1))
def test_a_rounded_bound_is_still_a_bound(upper):
    assert upper * (1 - 1e-9) <= parsed(bound(upper)) <= 1.11 * upper


def test_probabilities_in_sentences():
    assert chance(0.0534, 0.0014) == "5.3%"
    assert chance(0.0, 0.0015, 0.003) == "below 0.3%"


def test_tables_give_bounds_for_unseen_and_weak_estimates():
    table = pd.DataFrame(
        {
            "default_probability": [0.0, 2e-6, 0.25],
            "default_probability_se": [5e-5, 2e-6, 0.01],
            "default_probability_upper": [1e-4, 9.61e-6, 0.27],
            "spread": [0.0, 1e-4, 0.01],
            "spread_se": [1e-5, 1e-5, 1e-4],
            "effective_paths": [0.0, 1.0, 500.0],
        }
    )
    assert View("Risk", table, ["default_probability", "spread"]).cells(10).rows == [
        ["< 0.0001", "< 0.2"],
        ["~2e-06 (< 9.7e-06)", "1.00 ± 0.10"],
        ["0.250 ± 0.010", "100.0 ± 1.0"],
    ]
