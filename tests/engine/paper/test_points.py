import numpy as np
import pandas as pd
import pytest

import crosshold as ch
from crosshold.engine.paper.points import bounds, pseudo_solution

NETWORK = ch.Network([1, 2], [[0, 0.25], [0.5, 0]], [[0, 0], [0.5, 0.5]], names=["A", "B"])
RING = ch.Network([1, 1], [[0, 1], [1, 0]], names=["A", "B"])


def test_bounds_by_hand():
    small, great = bounds(NETWORK, pd.Series({"B": 1, "A": 1.5}))
    np.testing.assert_array_equal(small, [[1, 1], [0.5, 0]])
    np.testing.assert_array_equal(great, [[1, 2], [1, 1]])


def test_results_are_shaped_like_the_assets():
    for shape in [(2,), (1, 2), (3, 2), (0, 2)]:
        assets = np.ones(shape)
        for pair in (*bounds(NETWORK, assets), pseudo_solution(NETWORK, assets, ["B"])):
            assert pair.debt.shape == pair.equity.shape == shape


@pytest.mark.parametrize(
    "defaulted",
    ["B", ["B"], {"B"}, [False, True], pd.Series({"B": True, "A": False}), {"B": True, "A": False}],
)
def test_ways_to_give_a_default_set(defaulted):
    # s_A = 1.5 + r_B / 4 - 1 and r_B = 0.125 + 0.5 + s_A / 2.
    found = pseudo_solution(NETWORK, [1.5, 0.125], defaulted)
    np.testing.assert_allclose(found, [[1, 1], [0.75, 0]], rtol=1e-15)


@pytest.mark.parametrize(
    ("assets", "defaulted", "message"),
    [
        ([1, -1], [], "assets of firm 'B' is negative"),
        ([1, 1, 1], [], "there are 2 firms"),
        (np.ones((1, 1, 2)), [], r"shape \(1, 1, 2\)"),
        ([1, 1], ["C"], "Unknown firm 'C'"),
        ([1, 1], [0, 1], "names as text"),
        ([1, 1], None, "names as text"),
        ([1, 1], [True], "there are 2 firms"),
        ([1, 1], [[True, False]] * 3, "one for each scenario"),
    ],
)
def test_bad_input(assets, defaulted, message):
    with pytest.raises(ch.InputError, match=message):
        pseudo_solution(NETWORK, assets, defaulted)


def test_a_closed_group_has_bounds_and_some_pseudo_solutions():
    assert bounds(RING, [0, 0]).great.debt.tolist() == [1, 1]
    assert pseudo_solution(RING, [0, 0], ["A"]).debt.tolist() == [1, 1]
    with pytest.raises(ch.InputError, match="no single pseudo solution.*'A', 'B'"):
        pseudo_solution(RING, [0, 0], ["A", "B"])


def test_seniority_is_refused():
    with pytest.raises(ch.InputError, match="bounds covers one class of debt"):
        bounds(ch.Network([[1], [1]]), [1])
