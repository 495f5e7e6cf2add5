"""The report in Chromium. These tests are skipped where it or its driver is not on the PATH."""

import os
import shutil

import pandas as pd
import pytest

import crosshold as ch
from crosshold.report.page import report_html

BROWSER, DRIVER = shutil.which("chromium"), shutil.which("chromedriver")
FLAGS = (
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
)
MARKUP = [
    '<img src=x onerror="document.title=1">',
    "</table><script>document.title=1</script>",
]
pytestmark = pytest.mark.skipif(not (BROWSER and DRIVER), reason="needs Chromium and its driver")


@pytest.fixture(scope="module")
def browser():
    webdriver = pytest.importorskip("selenium.webdriver")
    options = webdriver.ChromeOptions()
    options.binary_location = BROWSER
    # Chromium does not start as root with its sandbox.
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in (*FLAGS, *["--no-sandbox"] * is_root):
        options.add_argument(flag)
    with webdriver.Chrome(options, webdriver.ChromeService(DRIVER)) as driver:
        yield driver


@pytest.fixture
def opened(browser, tmp_path):
    def show(result, width=1000):
        (tmp_path / "report.html").write_text(report_html(result), encoding="utf-8")
        size = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": False}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
        browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": "screen"})
        browser.get((tmp_path / "report.html").as_uri())
        return browser

    yield show
    assert browser.get_log("browser") == []


def names_in_first_table(page):
    return page.execute_script(
        "return [...document.querySelector('tbody').rows]"
        ".filter(row => row.offsetHeight).map(row => row.cells[0].textContent)"
    )


def test_tables_sort_by_value_and_filter_by_text(opened):
    names = [*MARKUP, "Société", *(f"Bank {k}" for k in range(4, 13))]
    values = [1200.5, -3, 2e-9, 90, float("nan"), float("inf"), 0.5, 7, 8, 9, 10, 11]
    table = pd.DataFrame({"x": values, "x_se": 1e-10}, pd.Index(names, name="name"))
    page = opened(ch.Result({"firms": table}))
    by_name, by_value = page.find_elements("css selector", "th button")[:2]
    for order in (table["x"].sort_values(ascending=False), table["x"].sort_values(), table):
        by_value.click()
        assert names_in_first_table(page) == list(order.index)
    by_name.click()
    assert names_in_first_table(page)[2:] == [*names[3:], "Société"]
    box = page.find_element("css selector", "input")
    box.send_keys("SOCIETE")
    assert names_in_first_table(page) == ["Société"]
    assert page.find_element("css selector", "output").text == "1 of the 12 rows match"
    assert page.title == "Result · Crosshold"
    assert not page.find_elements("css selector", "img")


def test_a_stress_report_fits_a_phone_and_a_sheet_of_paper(opened, result_of):
    page = opened(result_of("stress"), width=340)
    page.execute_script("document.querySelectorAll('details').forEach(part => part.open = true)")
    overflow = "return document.documentElement.scrollWidth - innerWidth"
    assert page.execute_script(overflow) <= 0
    assert page.execute_script("return [...document.images].every(x => x.naturalWidth > 0)")
    assert "<script>x</script>" in page.find_element("css selector", "body").text
    # A4 less its margins, in pixels: 180 mm upright, and 267 mm for the wide tables.
    page.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": "print"})
    assert (
        page.execute_script(
            "return [...document.querySelectorAll('.table table')]"
            ".filter(x => x.offsetWidth > (x.closest('.wide') ? 1009 : 680))"
            ".map(x => x.parentNode.ariaLabel)"
        )
        == []
    )
