"""The examples, the docstrings and the code in the manual all run as written."""

import doctest
import importlib
import re
import shlex
import subprocess
import sys

import pytest

import crosshold as ch
from crosshold.example import write_example
from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def run(*arguments, folder):
    done = subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "Warning" not in done.stderr
    return done.stdout


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda p: p.stem)
def test_examples(script, tmp_path):
    (tmp_path / "models.py").write_text("raise SystemExit('the user has a models.py too')")
    assert re.search(r"\d\.\d", run(script, folder=tmp_path))


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.stem)
def test_python_in_the_manual(page, tmp_path, monkeypatch):
    write_example(tmp_path)
    monkeypatch.chdir(tmp_path)
    network, model = ch.load("system.toml")
    names = {"ch": ch, "network": network, "model": model}
    for block in blocks(page, "python"):
        exec(block, names)
    assert len(names) > 4


def test_commands_in_the_readme(tmp_path):
    lines = [line for block in blocks(PAGES[0], "sh") for line in block.splitlines()]
    commands = [shlex.split(line, comments=True) for line in lines if line.startswith("crosshold")]
    outputs = [run("-m", *command, folder=tmp_path) for command in commands]
    assert (tmp_path / outputs[-1].splitlines()[-1]).name == "report.html"


def test_docstrings():
    homes = {getattr(getattr(ch, name), "__module__", "crosshold") for name in ch.__all__}
    results = [doctest.testmod(importlib.import_module(home)) for home in sorted(homes)]
    assert sum(result.attempted for result in results) > 20
    assert sum(result.failed for result in results) == 0


def test_the_reference_lists_every_public_name():
    text = (ROOT / "docs/api.md").read_text()
    assert [name for name in ch.__all__ if not re.search(rf"`{name}\b", text)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.stem)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_an_installation_without_a_writable_cache_still_works(tmp_path):
    """numba finds no cache folder when each of its candidates refuses to be written."""
    script = """
from numba.core import caching
def refuse(self):
    raise PermissionError
caching._CacheLocator.ensure_cache_path = refuse
import crosshold as ch
print(ch.clear(ch.Network([1, 2]), [3, 1]).debt.tolist())
"""
    assert run("-c", script, folder=tmp_path).strip() == "[1.0, 1.0]"
