"""A small invented system, copied out by `crosshold example`."""

import os
from importlib.resources import files
from pathlib import Path

from crosshold.files.writing.atomic import changing
from crosshold.models.errors import InputError, listed


def write_example(directory: str | os.PathLike[str]) -> list[Path]:
    """Write the example's files into `directory` and return their paths, system.toml first.

    If a file of the same name is there with other content, nothing is written.
    """
    folder = Path(directory)
    shipped = {
        entry.name: entry.read_bytes()
        for entry in files(__name__).iterdir()
        if entry.name.endswith((".csv", ".toml"))
    }
    names = sorted(shipped, key=lambda name: (name != "system.toml", name))
    with changing(folder) as change:
        present = [name for name in names if os.path.lexists(folder / name)]
        if edited := [name for name in present if not _holds(folder / name, shipped[name])]:
            raise InputError(
                f"{folder} already holds {listed(edited)} with other content, so nothing was "
                "written. Choose a new folder, or move those files away."
            )
        for name in reversed(names):
            if name not in present:
                change.put(change.prepare(name, shipped[name]), name)
    return [folder / name for name in names]


def _holds(path: Path, content: bytes) -> bool:
    return path.is_file() and path.stat().st_size == len(content) and path.read_bytes() == content
