"""The package lists its folders by hand, so one that is left out would be missing from a wheel."""

import tomllib

from support import ROOT


def test_every_source_folder_is_packaged():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
    folders = {
        ".".join([package, *path.parent.relative_to(ROOT / top).parts])
        for package, top in settings["package-dir"].items()
        for path in (ROOT / top).rglob("*.py")
    }
    assert folders == set(settings["packages"])
