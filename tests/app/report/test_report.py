"""The page and the CSV files, for every kind of result."""

import base64
import csv
from html.parser import HTMLParser

import pytest
from defusedxml import ElementTree

import crosshold as ch
from crosshold.output.saving import save
from crosshold.pricing.stress.cascade import cascade
from crosshold.report.kinds import summary_of
from crosshold.report.kinds.combined import with_risk
from crosshold.report.page import report_html

pytestmark = pytest.mark.filterwarnings("error", "ignore::crosshold.AccuracyWarning")


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.addresses, self.text = [], [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.addresses += [value for key, value in attributes if key == "src"]
        assert dict(attributes).get("href", "#").startswith("#")

    def handle_data(self, data):
        self.text += data

    @property
    def text_in_figures(self):
        images = (base64.b64decode(address.partition(",")[2]) for address in self.addresses)
        return " ".join(" ".join(ElementTree.fromstring(svg).itertext()) for svg in images)


def test_names_stay_text_in_every_file(result, network, tmp_path):
    with_picture = network if result.kind in ("price", "check") else None
    page = Page(save(result, tmp_path, network=with_picture).read_text(encoding="utf-8"))
    assert not {"b", "link"} & set(page.tags)
    assert page.tags.count("script") == 1
    assert all(address.startswith("data:image/svg+xml") for address in page.addresses)
    assert "\x1b" not in page.text
    assert "<script>x</script>" in page.text
    assert r"中国\x1b[31m Банк" in page.text
    shown = {"cascade": r"_<script> $\oops$", "reverse_stress": "<script>x</script>"}
    assert shown.get(result.kind, r"=1+1 $\oops$") in page.text_in_figures
    lines = (
        line for file in tmp_path.glob("*.csv") for line in file.read_text("utf-8").split("\n")
    )
    cells = {cell for row in csv.reader(lines) for cell in row}
    assert r"'=1+1 $\oops$" in cells
    assert not any(cell.startswith("=") for cell in cells)


def test_findings_come_first_and_probabilities_are_labelled(result_of):
    page = Page(html := report_html(result_of("risk")))
    sections = ("Main findings", "Assumptions and warnings", "Figures", "All tables", "Settings")
    places = [html.index(f">{section}</h2>") for section in sections]
    assert places == sorted(places)
    assert "The real-world probability that any firm is in default" in page.text
    assert "Default probability (real-world)" in page.text_in_figures
    assert "risk-neutral" not in page.text + page.text_in_figures


def test_findings_name_the_right_firm():
    system = ch.Network([1, 1], names=["Safe", "weak"]), ch.Merton([1.3, 1.0], 0.2)
    assert summary_of(ch.price(*system, 1024)).findings[1].startswith("weak is the likeliest")


@pytest.mark.parametrize(
    ("debt", "volatility", "finding"),
    [(0.0, 0.2, "none defaulted"), (2.0, 0.0, "likeliest to default")],
)
def test_one_firm_that_never_or_always_fails(debt, volatility, finding):
    system = ch.Network([debt]), ch.Merton([1.0], volatility)
    result = with_risk(ch.price(*system, 64, diagnostics=True), ch.systemic_risk(*system, 64))
    assert finding in report_html(result, system[0])
    assert "Base case" in report_html(cascade(*system))
