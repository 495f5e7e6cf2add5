"""Writing a set of files so that either all of them are written or none is."""

import os
import shutil
import uuid
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from crosshold.models.errors import InputError


def write_files(directory: str | os.PathLike[str], files: Mapping[str, str | bytes]) -> list[Path]:
    """Write `files` into `directory`, creating it if need be, and return their paths.

    Text is written as UTF-8, and a name may hold subfolders. After a failure or Ctrl-C the folder
    is as it was before. A failure of the file system raises `InputError`.
    """
    folder = Path(directory)
    targets = [folder / name for name in files]
    token = uuid.uuid4().hex[:12]
    fresh = {path: path.parent / f".{token}-{i}.new" for i, path in enumerate(targets)}
    backups = {path: temporary.with_suffix(".old") for path, temporary in fresh.items()}
    created: list[Path] = []
    replaced: list[Path] = []
    current = folder
    try:
        _make_folder(folder, created)
        for current, content in zip(targets, files.values(), strict=True):
            _make_folder(current.parent, created)
            _write(fresh[current], content.encode() if isinstance(content, str) else content)
            _back_up(current, backups[current], fresh[current])
        for current in targets:
            replaced.append(current)
            fresh[current].replace(current)
    except BaseException as error:
        _restore([path for path in replaced if not fresh[path].exists()], backups)
        _remove([*fresh.values(), *(backups[p] for p in targets if p not in replaced[:-1])])
        for made in reversed(created):
            with suppress(OSError):
                made.rmdir()
        if isinstance(error, OSError):
            raise InputError(
                f"Cannot write {current}: {error.strerror or error}. Nothing was changed. "
                "Choose a folder that is writable and has room, and close any file open in it."
            ) from error
        raise
    _remove(list(backups.values()))
    return targets


def _make_folder(folder: Path, created: list[Path]) -> None:
    for part in (*reversed(folder.parents), folder):
        if not part.is_dir():
            if part.exists():
                raise NotADirectoryError(f"{part} is a file, not a folder")
            part.mkdir(exist_ok=True)
            created.append(part)


def _write(path: Path, content: bytes) -> None:
    with path.open("xb") as stream:
        stream.write(content)
        stream.flush()
        # Some file systems report a full disk only here.
        os.fsync(stream.fileno())


def _back_up(path: Path, backup: Path, successor: Path) -> None:
    if path.is_dir():
        raise IsADirectoryError("a folder has that name")
    if not path.exists():
        return
    try:
        backup.hardlink_to(path)
    except OSError:
        shutil.copy2(path, backup)
    with suppress(OSError):
        shutil.copymode(path, successor)


def _restore(paths: list[Path], backups: Mapping[Path, Path]) -> None:
    for path in paths:
        with suppress(OSError):
            if backups[path].exists():
                backups[path].replace(path)
            else:
                path.unlink()


def _remove(paths: list[Path]) -> None:
    for path in paths:
        with suppress(OSError):
            path.unlink()
