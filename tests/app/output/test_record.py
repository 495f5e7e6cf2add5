"""Saved results load to the last bit, now and in later releases."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import crosshold as ch
from crosshold.output.record import json_text, load_result, record_text
from crosshold.output.saving import save

# Never write this file again: it stands for the records that users have kept.
FORMAT_1 = Path(__file__).with_name("format_1.json")


def reloaded(result, folder):
    (folder / "result.json").write_text(record_text(result, {}))
    return load_result(folder)


def assert_same(found, result):
    assert type(found) is type(result)
    for part in ("settings", "notes", "inputs", "version"):
        assert getattr(found, part) == getattr(result, part)
    assert list(found.tables) == list(result.tables)
    for name, table in result.tables.items():
        pd.testing.assert_frame_equal(found.tables[name], table, check_exact=True)


def test_every_kind_loads_as_it_was(result, tmp_path):
    assert_same(reloaded(result, tmp_path), result)


def test_a_loaded_calibration_has_its_model(result_of, tmp_path):
    fit = result_of("calibration")
    np.testing.assert_array_equal(reloaded(fit, tmp_path).model.assets, fit.model.assets)


def test_awkward_values_survive(tmp_path):
    table = pd.DataFrame(
        {
            "floats": [np.nan, -np.inf, -0.0, 5e-324],
            "text": ["inf", "NA", "001", None],
            "whole": [2**62 + 1, 0, -1, 3],
            "mixed": [1, "1", 1.0, np.inf],
            "kind": pd.Categorical(list("abab"), list("ba"), ordered=True),
        },
        index=pd.MultiIndex.from_product([[0.1, 1 / 3], ["nan", "\ud7ff"]], names=["a", None]),
    )
    empty = table.iloc[:0].set_axis(table.index[:0].remove_unused_levels())
    result = ch.Result({"odd": table, "empty": empty}, {"limit": np.inf, "seed": 2**80})
    found = reloaded(result, tmp_path)
    assert_same(found, result)
    assert np.signbit(found.tables["odd"]["floats"].iloc[2])
    json.loads(record_text(result, {}), parse_constant=pytest.fail)
    rows = json.loads(json_text(result), parse_constant=pytest.fail)["tables"]["odd"]
    assert [row["floats"] for row in rows] == [None, "-inf", 0, 5e-324]


def test_a_record_of_format_1_still_opens(tmp_path):
    result = load_result(FORMAT_1)
    assert isinstance(result, ch.PriceResult)
    assert (result.version, result.settings["seed"]) == ("0.1.0", 7)
    assert result.firms.index.tolist() == ["Åland Bank", "001"]
    assert result.firms.loc["Åland Bank", "debt"] == 0.9713653624769678
    assert np.isnan(result.firms.loc["001", "recovery"])
    assert result.default_count.index.tolist() == [0, 1, 2]
    assert "Åland Bank is the likeliest" in save(result, tmp_path).read_text(encoding="utf-8")


def test_a_reformatted_record_still_loads(tmp_path):
    text = json.dumps(json.loads(FORMAT_1.read_text()), indent=2, sort_keys=True)
    (tmp_path / "result.json").write_text(text, encoding="utf-8-sig")
    pd.testing.assert_frame_equal(load_result(tmp_path).firms, load_result(FORMAT_1).firms)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda text: text[:-200], "not complete JSON"),
        (lambda text: text.replace('"seed":7', '"seed":8'), "checksum"),
        (lambda text: text.replace('"format":1', '"format":3'), "newer release"),
        (lambda text: "[1]", "no format number"),
        (lambda text: '{"format": 1}', "damaged"),
    ],
)
def test_damaged_and_newer_records_are_refused(tmp_path, edit, message):
    (tmp_path / "result.json").write_text(edit(FORMAT_1.read_text()))
    with pytest.raises(ch.InputError, match=message):
        load_result(tmp_path)


def test_a_missing_record_is_bad_input(tmp_path):
    with pytest.raises(ch.InputError, match="Cannot read"):
        load_result(tmp_path)


def test_no_file_outside_the_folder_is_touched(tmp_path):
    table, out = pd.DataFrame({"x": [1.0]}), tmp_path / "out"
    with pytest.raises(ch.InputError, match="cannot name a file"):
        save(ch.Result({"../up": table}), out)
    out.mkdir()
    (tmp_path / "mine.csv").write_text("kept")
    (out / "result.json").write_text(record_text(ch.Result({}), {"../mine.csv": ""}))
    save(ch.Result({"table": table}), out)
    assert (tmp_path / "mine.csv").read_text() == "kept"
