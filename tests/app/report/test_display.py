"""Every kind of result shows and draws itself."""

from dataclasses import replace

import pandas as pd
import pytest
from defusedxml import ElementTree
from matplotlib import pyplot
from matplotlib.figure import Figure

import crosshold as ch
from crosshold.report.numerals import estimate

pytestmark = pytest.mark.filterwarnings("error", "ignore::crosshold.AccuracyWarning")


def test_every_kind_shows_itself_as_text_and_as_tables(result):
    text, page = repr(result), ElementTree.fromstring(result._repr_html_())
    assert text.startswith(type(result).__name__)
    assert "\x1b" not in text
    assert page.findall(".//table/tbody/tr")
    assert not {"script", "b"} & {element.tag for element in page.iter()}
    if any(table.filter(regex="_se$").to_numpy().any() for table in result.tables.values()):
        assert "±" in text
        assert any("±" in (cell.text or "") for cell in page.iter("td"))


def test_every_kind_draws_itself(result):
    ax = Figure().add_subplot()
    assert result.plot(ax=ax) is ax
    assert ax.has_data()


@pytest.mark.parametrize("analysis", [ch.price, ch.systemic_risk])
def test_default_probabilities_are_shown_with_their_errors(analysis):
    result = analysis(ch.Network([1, 1]), ch.Merton([1.1, 1.2], 0.2), 1024)
    for _, row in result.firms.iterrows():
        shown = estimate(row["default_probability"], row["default_probability_se"])
        assert shown in repr(result)
        assert shown in result._repr_html_()


def test_a_figure_is_chosen_by_its_title(result_of):
    ax = result_of("price").plot("spreads", most=2)
    assert ax.figure is pyplot.gcf()
    pyplot.close(ax.figure)
    assert (ax.get_xlabel(), len(ax.get_yticks())) == (
        "Credit spread in basis points, log scale",
        2,
    )
    with pytest.raises(ch.InputError, match="Credit spreads"):
        result_of("price").plot("smile")
    with pytest.raises(ch.InputError, match="ax=ax"):
        result_of("price").plot(ax)


def test_results_of_other_programs_show_themselves_too(result_of):
    cut = replace(result_of("price"), tables={"firms": result_of("price").firms})
    assert "Default" in repr(cut)
    own = ch.Result({"sizes": pd.DataFrame({"size": [1.0, 3.0]}, pd.Index(["a", "b"], name="x"))})
    assert [bar.get_width() for bar in own.plot(ax=Figure().add_subplot()).patches] == [3, 1]
    assert repr(ch.Result({})).startswith("Result")
    with pytest.raises(ch.InputError, match="no numbers"):
        ch.Result({}).plot()
