"""Labels and refusals of `FireSales`."""

import numpy as np
import pandas as pd
import pytest

import crosshold as ch
from crosshold.models.fire_sales import FireSales

HELD = pd.DataFrame({"DE": [1.0, 2.0], "IT": [3.0, 4.0]}, index=["B", "A"])


def test_labels_decide_and_what_has_none_follows_the_network():
    sales = FireSales(HELD, {"IT": 0.2, "DE": 0.1}, pd.Series({"A": 10, "B": 20}))
    found = ch.Network([1, 1], names=["A", "B"], fire_sales=sales).fire_sales
    assert found.securities.tolist() == [[2, 4], [1, 3]]
    assert (found.impact.tolist(), found.max_leverage.tolist()) == ([0.1, 0.2], [10, 20])
    for held, limits in [(HELD, [10, 20]), ([[2, 4], [1, 3]], {"B": 20, "A": 10})]:
        sales = FireSales(held, 0.1, limits).replace(impact=0.3)
        mixed = ch.Network([1, 1], names=["A", "B"], fire_sales=sales).fire_sales
        assert mixed.securities.tolist() == [[2, 4], [1, 3]]
        assert mixed.max_leverage.tolist() == [10, 20]


def test_a_network_takes_its_names_and_keeps_its_sales():
    network = ch.Network([1, 1], fire_sales=FireSales(HELD, 0.1, 10))
    assert (network.names, network.markets) == (("B", "A"), ("DE", "IT"))
    renamed = network.replace(names=["A", "C"], debt=[2, 2])
    np.testing.assert_array_equal(renamed.fire_sales.securities, HELD)
    assert not network.replace(fire_sales=None).has_sales


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"securities": -HELD}, "securities in market 'DE' of firm 'B' is negative"),
        ({"securities": HELD.rename({"B": "X"})}, "Unknown firm 'X'"),
        ({"securities": np.ones((3, 2))}, "3 rows, but there are 2 firms"),
        ({"securities": []}, "Give shape"),
        ({"impact": [0.1, np.nan]}, "impact of market 'IT' is nan"),
        ({"impact": [0.1] * 3}, "there are 2 markets"),
        ({"impact": {"DE": 0.1}}, "no entry for 'IT'"),
        ({"impact": {"DE": 0.1, "ES": 0.1}}, "Unknown market 'ES'"),
        ({"max_leverage": 1}, "33 for a capital of 3%"),
        ({"max_leverage": 0.03}, "33 for a capital of 3%"),
        ({"exponent": 0}, "exponent of market 'DE' is 0"),
    ],
)
def test_bad_input_is_named(changes, message):
    given = {"securities": HELD, "impact": 0.1, "max_leverage": 10} | changes
    with pytest.raises(ch.InputError, match=message):
        ch.Network([1, 1], names=["A", "B"], fire_sales=FireSales(**given))
