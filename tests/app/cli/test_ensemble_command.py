import numpy as np
import pandas as pd
import pytest

import crosshold as ch

QUICK = "--networks 20 --paths 4096 --sampler random"
pytestmark = pytest.mark.filterwarnings("ignore:Simulation noise widens")


@pytest.mark.usefixtures("without_figures")
def test_the_command_gives_what_python_gives_and_saves_it(crosshold, tmp_path):
    shown = crosshold(f"ensemble demo/from_totals.toml {QUICK} --link-probability 0.4 --out out")
    network, model = ch.load("demo/from_totals.toml")
    expected = ch.ensemble(
        ch.sample_networks(network, 20, 0.4), model, paths=4096, sampler="random"
    )
    loaded = ch.load_result("out")
    assert isinstance(loaded, ch.EnsembleResult)
    assert (loaded.settings, loaded.notes) == (expected.settings, expected.notes)
    for name, table in expected.tables.items():
        pd.testing.assert_frame_equal(loaded.tables[name], table, check_exact=True)
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    for text in (shown.words, page):
        assert "effective sample size" in text
        assert "most worth finding out" in text
        assert "The errors leave out" not in text


def test_fire_sales_and_capital_from_files(crosshold, tmp_path):
    totals, sales = (tmp_path / f"demo/{name}.toml" for name in ("from_totals", "fire_sales"))
    totals.write_text(totals.read_text() + "".join(sales.read_text().partition("[fire_sales]")[1:]))
    flags = "--networks 2 --paths 256 --sampler random --capital-ratio 5%"
    shown = crosshold(f"ensemble demo/from_totals.toml demo/scenarios.toml {flags}").words
    for title in ("Probability of a breach", "discount from fire sales", "by direct contagion"):
        assert title in shown


def test_scenarios_and_their_plots(crosshold):
    line = "ensemble demo/from_totals.toml --each-firm-fails --networks 2 --paths 256 --json"
    rows = crosshold(line + " --sampler random").json["tables"]["firms"]
    firms = pd.DataFrame(rows).set_index(["scenario", "name"])
    assert len(firms) == 9 * 8
    result, scenario = (
        ch.EnsembleResult({"firms": firms}, {"reference": "even"}),
        firms.index[-1][0],
    )
    for figure in ("default_probability", "spread", "equity", "debt_change"):
        ax = ch.plots.plot_ranges(result, figure=figure, scenario=scenario)
        ax.figure.draw_without_rendering()
    marked = ax.lines[-1].get_xdata()
    np.testing.assert_allclose(np.sort(marked), np.sort(firms.loc[scenario, f"{figure}_reference"]))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("demo/system.toml", "only one network"),
        ("demo/from_totals.toml --networks 0", "--networks is 0"),
        ("demo/from_totals.toml --link-probability 50", "from 0 to 1"),
    ],
)
def test_refusals(crosshold, line, message):
    outcome = crosshold(f"ensemble {line}")
    assert outcome.status == 2
    assert message in " ".join(outcome.err.split())


def test_other_commands_point_to_it(crosshold):
    assert "crosshold ensemble" in crosshold("price demo/from_totals.toml --paths 256").words
