import os
import tracemalloc

import numpy as np
import pandas as pd
import pytest

import crosshold as ch
from crosshold.files.draws import reading

FIRMS = pd.DataFrame({"name": ["A", "B, Inc"], "debt": [1.0, 0.8]})
RANDOM = np.random.default_rng(0)
FRAME = pd.DataFrame(RANDOM.gamma(9, 0.15, (50, 3)), columns=["B, Inc", "weight", "A"])


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(params=["whole", "streamed"])
def _either_way(request, monkeypatch):
    if request.param == "streamed":
        monkeypatch.setattr(reading, "MAX_TABLE_BYTES", 0)


def loaded(draws, firms=FIRMS, **settings):
    return ch.from_tables(firms, draws=draws, **settings)[1]


def assert_is_the_frame(draws):
    np.testing.assert_array_equal(draws.assets, FRAME[["A", "B, Inc"]])
    np.testing.assert_allclose(draws.weights, FRAME["weight"] / FRAME["weight"].mean(), rtol=1e-14)
    assert [len(weights) for _, weights in draws.blocks(16)] == [16, 16, 16, 2]


@pytest.mark.usefixtures("_either_way")
@pytest.mark.parametrize(
    ("written", "settings"),
    [
        ({}, {}),
        ({"sep": ";", "decimal": ",", "index": False}, {"decimal": ","}),
        ({"sep": "\t", "encoding": "utf-16", "index_label": "Scenario"}, {}),
        ({"quoting": 1, "encoding": "utf-8-sig", "lineterminator": "\r\n"}, {}),
    ],
)
def test_csv(written, settings):
    FRAME.to_csv("draws.csv", **written)
    assert_is_the_frame(loaded({"file": "draws.csv", **settings}))


def test_parquet():
    pytest.importorskip("pyarrow")
    FRAME.set_axis([f"s{k}" for k in range(50)]).to_parquet("draws.parquet", row_group_size=7)
    assert_is_the_frame(loaded("draws.parquet"))


def test_a_saved_system_does_not_depend_on_the_order_of_its_firms():
    network = ch.Network(FIRMS.set_index("name")["debt"])
    ch.save_system("saved", network, ch.Draws(FRAME, "weight", rate=0.02, maturity=2))
    pd.read_csv("saved/firms.csv")[::-1].to_csv("saved/firms.csv", index=False)
    again, draws = ch.load("saved")
    assert (again.names, draws.rate, draws.maturity) == (("B, Inc", "A"), 0.02, 2)
    assert_is_the_frame(draws.aligned(network.names))


def test_a_large_file_is_never_in_memory_and_must_not_change():
    np.save("draws.npy", np.random.default_rng(0).random((3_000_000, 2), dtype=np.float32))
    tracemalloc.start()
    draws = loaded("draws.npy")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * draws.paths * draws.size / 2
    np.testing.assert_allclose([draws.forward, draws.variance], [[0.5] * 2, [1 / 12] * 2], 2e-3)
    os.utime("draws.npy", (0, 0))
    with pytest.raises(ch.InputError, match="has changed since it was loaded"):
        ch.price(ch.Network([1, 1], names=draws.names), draws)


def test_a_wrong_unit_is_noticed():
    with pytest.warns(ch.AccuracyWarning, match="'B, Inc'.*same unit"):
        loaded(FRAME, FIRMS.assign(assets=[1.35, 1350]))


@pytest.mark.usefixtures("_either_way")
def test_a_stated_unit_must_be_that_of_the_firms(tmp_path):
    firms = FIRMS.rename(columns={"debt": "debt (EUR million)"})
    text = 'A (EUR million),"B, Inc (EUR million)"\n1,2\n3,4\n,\n'
    (tmp_path / "draws.csv").write_text(text)
    assert loaded("draws.csv", firms).forward.tolist() == [2, 3]
    (tmp_path / "draws.csv").write_text(text.replace("million", "billion"))
    with pytest.raises(ch.InputError, match="different units"):
        loaded("draws.csv", firms)


@pytest.mark.usefixtures("_either_way")
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('A,"B, Inc"\n1,2\n1,\n', "row 3"),
        ('A,"B, Inc"\n1,2\n1,x\n', "row 3.*'x'"),
        ('A,"B, Inc"\n1,2\n-1,2\n', "row 3.*-1"),
        ('A,"B, Inc"\n1,2\n1,2,3\n', "row 3"),
        ('A,"B Inc"\n1,2\n1,2\n', "no column for 'B, Inc'. Did you mean 'B Inc'"),
        ('A,"B, Inc",w\n1,2,1\n1,2,1\n', 'weights = "w"'),
        ('A,"B, Inc"\n1,2\n', "at least two paths"),
    ],
)
def test_faults_name_the_file(tmp_path, text, message):
    (tmp_path / "draws.csv").write_text(text)
    with pytest.raises(ch.InputError, match=f"draws.csv.*{message}"):
        loaded("draws.csv")


def test_other_refusals(tmp_path):
    np.save("wide.npy", np.ones((5, 3)))
    np.save("objects.npy", np.array([[{}, {}]] * 2))
    (tmp_path / "cut.npy").write_bytes((tmp_path / "wide.npy").read_bytes()[:-9])
    for name, message in (
        ("wide.npy", "there are 2 firms"),
        ("objects.npy", "Cannot read objects.npy"),
        ("cut.npy", "Cannot read cut.npy"),
        ("none.npy", "There is no file"),
    ):
        with pytest.raises(ch.InputError, match=message):
            loaded(name)
    with pytest.raises(ch.InputError, match="Remove 'volatility'"):
        loaded(FRAME, volatility=0.2)
