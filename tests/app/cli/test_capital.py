from pathlib import Path

import pandas as pd
import pytest

import crosshold as ch

CASCADE = "stress demo demo/scenarios.toml --instantaneous --json"


@pytest.fixture
def regulated(crosshold):
    firms = pd.read_csv("demo/firms.csv")
    firms.assign(**{"Risk weight": [f"{30 + 5 * k}%" for k in range(8)]}).to_csv(
        "demo/firms.csv", index=False
    )
    system = Path("demo/system.toml")
    system.write_text('capital_ratio = "8%"\nrisk_weights = "Risk weight"\n' + system.read_text())
    return crosshold


def test_the_rule_of_a_file_holds_in_python_and_is_saved(regulated):
    network, model = ch.load("demo")
    weights = [0.3 + 0.05 * k for k in range(8)]
    plain = network.replace(capital_ratio=None, risk_weights=None)
    expected = ch.cascade(plain, model, capital_ratio=0.08, risk_weights=weights).firms
    ch.save_system("saved", network, model)
    for folder in ("demo", "saved"):
        pd.testing.assert_frame_equal(ch.cascade(*ch.load(folder)).firms, expected)


def test_flags_come_before_the_file(regulated):
    stated, stricter, unweighted = (
        regulated(f"{CASCADE} {flags}").json["tables"]["firms"][0]
        for flags in ("", "--capital-ratio 12%", "--risk-weights 1")
    )
    assert (stated["minimum_ratio"], stricter["minimum_ratio"]) == (0.08, 0.12)
    assert stricter["capital_ratio"] == stated["capital_ratio"]
    assert unweighted["capital_ratio"] == pytest.approx(0.3 * stated["capital_ratio"])
    assert "0.045 for 4.5%" in regulated(f"{CASCADE} --capital-ratio 4.5").err
    assert "does not apply" in regulated("stress demo --reverse --capital-ratio 0.1").err


def test_the_adverse_example_from_files_to_the_report(crosshold):
    ran = crosshold("stress demo/fire_sales.toml demo/adverse.toml --instantaneous --out adverse")
    system = ch.load_result("adverse").system
    assert system["by_fire_sales"].tolist() == system["defaults"].tolist() == [0, 0, 3, 0]
    assert "who sold what" in ran.out
    page = Path("adverse/report.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("Capital ratios", "Losses by channel", "would survive"))
