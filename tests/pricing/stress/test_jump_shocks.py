import numpy as np
import pytest

import crosshold as ch
from crosshold.models.jumps.sources import Jumps, by_firm
from support import assert_within_errors

NETWORK = ch.Network([80, 85], names=["A", "B"])
CRASH, OWN = Jumps(0.05, -0.2, 0.1, name="crash"), Jumps(0.1, -0.1, common=False)
MODEL = ch.Merton([100, 100], 0.08, 0.3, jumps=[CRASH, OWN])


def after(shock, model=MODEL):
    seen = []
    ch.cascade(NETWORK, model, {"x": [shock, lambda *system: seen.append(system[1]) or system]})
    return seen[0]


@pytest.mark.parametrize(
    ("shock", "crash", "own"),
    [
        ({"on": "jump_intensity", "times": 2}, {"intensity": 0.1}, {"intensity": 0.2}),
        ({"on": "jump_intensity", "plus": "50%", "source": "crash"}, {"intensity": 0.075}, {}),
        ({"on": "jump_intensity", "to": 1, "source": 2, "where": "B"}, {}, {"intensity": [0.1, 1]}),
        ({"on": "jump_mean", "minus": "5%"}, {"mean": -0.25}, {"mean": -0.15}),
        ({"on": "jump_deviation", "to": 0.2, "source": "crash"}, {"deviation": 0.2}, {}),
        ({"on": "jump_size", "times": 2, "where": "A"}, {"loading": [2, 1]}, {"loading": [2, 1]}),
    ],
)
def test_what_each_shock_means(shock, crash, own):
    expected = by_firm([CRASH.replace(**crash), OWN.replace(**own)], 2)
    np.testing.assert_allclose(by_firm(after(shock).jumps, 2), expected)


@pytest.mark.parametrize(
    ("shock", "model", "message"),
    [
        ({"on": "jump_intensity", "times": 2}, MODEL.replace(jumps=None), "has no jumps"),
        ({"on": "jump_intensity", "times": 2, "where": "A"}, MODEL, "'crash' are common"),
        ({"on": "jump_intensity", "minus": 1}, MODEL, "intensity is -0.95"),
        ({"on": "jump_mean", "times": 2, "source": "crush"}, MODEL, "Did you mean 'crash'"),
        ({"on": "jump_size", "plus": 0.1}, MODEL, "takes times"),
    ],
)
def test_shocks_without_a_meaning_are_refused(shock, model, message):
    with pytest.raises(ch.InputError, match=message):
        after(shock, model)


@pytest.mark.parametrize(
    ("intensity", "shock"),
    [
        (0.05, ch.Shock("jump_intensity", times=3)),
        (0.05, ch.Shock("jump_size", "A", times=1.5)),
        (0.05, ch.Shock("jump_intensity", to=0)),
        (0, ch.Shock("jump_intensity", to=0.05)),
    ],
)
def test_changes_agree_with_the_series(intensity, shock):
    model = MODEL.replace(jumps=CRASH.replace(intensity=intensity))
    found = ch.stress(NETWORK, model, {"x": shock}, 8192).firms.loc["x"]
    change = after(shock, model).chance_below(NETWORK.debt) - model.chance_below(NETWORK.debt)
    assert_within_errors(found, "default_probability_change", change)


def test_jumps_that_take_sobol_points_of_their_own_are_said_to_be_unpaired():
    scenario = {"Jumps": lambda network, model: (network, MODEL)}
    result = ch.stress(NETWORK, ch.Merton([100, 100], 0.08, 0.3), scenario, 256, sampler="sobol")
    assert sum("not paired" in note for note in result.notes) == 1
