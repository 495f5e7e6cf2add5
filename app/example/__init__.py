"""A small invented system, copied out by `crosshold example`."""

import os
from importlib.resources import files
from pathlib import Path

from crosshold.files.atomic import write_files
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
    try:
        present = [name for name in names if (folder / name).exists()]
        edited = [name for name in present if not _holds(folder / name, shipped[name])]
    except OSError as error:
        raise InputError(f"Cannot read {folder}: {error.strerror}. Choose another.") from error
    if edited:
        raise InputError(
            f"{folder} already holds {listed(edited)} with other content, so nothing was "
            "written. Choose a new folder, or move those files away."
        )
    write_files(folder, {name: shipped[name] for name in names if name not in present})
    return [folder / name for name in names]


def _holds(path: Path, content: bytes) -> bool:
    return path.is_file() and path.stat().st_size == len(content) and path.read_bytes() == content
