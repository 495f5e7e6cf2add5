import json

import numpy as np
import pandas as pd
import pytest

import crosshold as ch
from crosshold.models.jumps.sources import Jumps, by_firm

FIRMS = 'name,assets,debt,Crash beta,fall (%)\nAsh,100,90,1.5,-20\n"Elm ""2""",80,70,0,-5\n'
SYSTEM = 'firms = "firms.csv"\n[market]\nvolatility = 0.1\n'


def load(folder, jumps):
    (folder / "firms.csv").write_text(FIRMS)
    (folder / "system.toml").write_text(SYSTEM + jumps)
    return ch.load(folder / "system.toml")


def test_sources_take_numbers_percentages_and_columns(tmp_path):
    _, model = load(
        tmp_path,
        '[[jumps]]\nname = "crash"\nintensity = 0.02\nmean = "-15%"\nloading = "Crash beta"\n'
        '[[jumps]]\ncommon = false\nintensity = 1\nmean = "fall"\ndeviation = 0.1\n',
    )
    crash, own = model.jumps
    assert (crash.name, crash.mean, crash.loading.tolist()) == ("crash", -0.15, [1.5, 0])
    assert (own.common, own.mean.tolist(), own.deviation) == (False, [-0.2, -0.05], 0.1)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("intensity = 0.02", "mean is missing"),
        ("intensity = 0.02\nmean = -5", 'mean is -5.*Write -0.05 or "-5%"'),
        ("intensity = 0.02\nmean = -0.1\nlaoding = 2", "Did you mean 'loading'"),
        ('intensity = 0.02\nmean = -0.1\nloading = "beta"', "Unknown column for loading"),
        ('intensity = 0.02\nmean = "fall"', "they have one mean"),
        ('intensity = 0.02\nmean = -0.1\ncommon = "no"', "common is 'no'"),
        ("intensity = 0.02\nmean = -0.1\nloading = { Ash = 1 }", "no entry for 'Elm"),
    ],
)
def test_a_bad_source_is_named(tmp_path, keys, message):
    with pytest.raises(ch.InputError, match=rf"system.toml, \[\[jumps\]\].*{message}"):
        load(tmp_path, f"[jumps]\n{keys}\n")


SOURCES = [
    Jumps(1 / 3, -2.5, 0.1, [1, -1 / 7], name='a "b"'),
    Jumps([0.1, 0], -0.3, [0.2, 1.5], common=False),
]
NETWORK = ch.Network([90, 70], names=["Ash", 'Elm "2"'])


def assert_same_jumps(model):
    np.testing.assert_array_equal(by_firm(model.jumps, 2), by_firm(SOURCES, 2))
    assert [(s.name, s.common) for s in model.jumps] == [(s.name, s.common) for s in SOURCES]


def test_a_saved_system_keeps_its_jumps(tmp_path):
    ch.save_system(tmp_path, NETWORK, ch.Merton([100, 80], 0.1, jumps=SOURCES))
    assert_same_jumps(ch.load(tmp_path)[1])
    firms = pd.DataFrame({"name": NETWORK.names, "assets": [100, 80], "debt": [90, 70]})
    assert_same_jumps(ch.from_tables(firms, volatility=0.1, jumps=SOURCES)[1])


def test_a_saved_fit_keeps_its_jumps_in_a_format_that_earlier_releases_refuse(tmp_path):
    for jumps, expected in ((None, 1), (SOURCES, 2)):
        ch.save(ch.calibrate(NETWORK, 50, 0.3, jumps=jumps), tmp_path)
        assert json.loads((tmp_path / "result.json").read_text())["format"] == expected
    assert_same_jumps(ch.load_result(tmp_path).model.aligned(NETWORK.names))
