"""The examples, the docstrings and the code in the manual all run as written."""

import doctest
import importlib
import re
import runpy
import subprocess
import sys
from functools import partial

import distributed
import pytest

import crosshold as ch
from manual_reader import Reader, assert_shown
from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def name(page):
    return page.relative_to(ROOT).as_posix()


def run(*arguments, folder):
    done = subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "Warning" not in done.stderr
    return done.stdout


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda p: p.stem)
def test_examples(script, tmp_path, monkeypatch, capsys, recwarn):
    monkeypatch.chdir(tmp_path)
    if "LocalCluster" in script.read_text():
        # Processes are slow to start, and the page on clusters runs real ones.
        cluster = partial(distributed.LocalCluster, processes=False, protocol="tcp://")
        monkeypatch.setattr(distributed, "LocalCluster", cluster)
    runpy.run_path(str(script), run_name="__main__")
    assert re.search(r"\d\.\d", capsys.readouterr().out)
    # Python shows these two kinds only to developers.
    hidden = (DeprecationWarning, ResourceWarning)
    assert [str(w.message) for w in recwarn if not issubclass(w.category, hidden)] == []


@pytest.mark.parametrize("page", [p for p in PAGES if "```" in p.read_text("utf-8")], ids=name)
def test_a_reader_can_follow_the_page(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "100")
    # Figures and the whole grid of the study take long, and have tests of their own.
    monkeypatch.setattr("crosshold.report.pictures.image_address", lambda chart: "data:,")
    for grid in ("published.EFFICIENCY_AXES", "efficiency.QUICK_AXES"):
        monkeypatch.setattr(f"crosshold.studies.{grid}", ((1.0, 2.0), (0.2, 0.5), (0.25,)))
    is_whole = page.stem in ("README", "tutorial", "other-tools") or page.parent.name == "how-to"
    with Reader(with_example=not is_whole) as reader:
        reader.follow(page)


@pytest.mark.parametrize("excerpt", ["A 1.2 ± 0.1", "A 1.0 ± 0.5", "C 2", "B 2\nA 1.0 ± 0.1"])
def test_an_outdated_excerpt_is_noticed(excerpt):
    output = "A  1.01 ± 0.12\nB  2\n"
    assert_shown("A 1.0 ± 0.1\nB 2", output)
    with pytest.raises(AssertionError, match="is not in"):
        assert_shown(excerpt, output)


def test_docstrings():
    homes = {getattr(getattr(ch, name), "__module__", "crosshold") for name in ch.__all__}
    results = [doctest.testmod(importlib.import_module(home)) for home in sorted(homes)]
    assert sum(result.attempted for result in results) > 20
    assert sum(result.failed for result in results) == 0


def test_the_reference_lists_every_public_name():
    text = (ROOT / "docs/api.md").read_text()
    assert [name for name in ch.__all__ if not re.search(rf"`{name}\b", text)] == []


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_an_installation_without_a_writable_cache_still_works(tmp_path):
    """numba finds no cache folder when each of its candidates refuses to be written."""
    (tmp_path / "models.py").write_text("raise SystemExit('the user has a models.py too')")
    script = """
from numba.core import caching
def refuse(self):
    raise PermissionError
caching._CacheLocator.ensure_cache_path = refuse
import crosshold as ch
print(ch.clear(ch.Network([1, 2]), [3, 1]).debt.tolist())
"""
    assert run("-c", script, folder=tmp_path).strip() == "[1.0, 1.0]"
