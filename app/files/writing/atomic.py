"""Changing several files of a folder so that a failure undoes all of it.

Each step is one rename. A process that is killed can undo nothing, so callers order their steps to
leave the folder sound after each, and the next change clears away what the killed one had prepared.
"""

import os
import re
import shutil
import sys
import uuid
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path

from crosshold.models.errors import InputError

_STAGE = re.compile(r"\.crosshold-[0-9a-f]{12}")


class Change:
    """The steps of `changing`. New and replaced files wait in a hidden folder, the stage."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.stage = folder, folder / f".crosshold-{uuid.uuid4().hex[:12]}"
        self._numbers = count()
        self._undo: list[tuple[Path, Path]] = []

    def prepare(self, name: str, content: bytes) -> Path:
        """Write what `put` will move into place."""
        path = self._staged(name)
        with path.open("xb") as stream:
            stream.write(content)
            stream.flush()
            # Some file systems report a full disk only here.
            os.fsync(stream.fileno())
        with suppress(OSError):
            shutil.copymode(self.folder / name, path)
        return path

    def put(self, prepared: Path, name: str) -> None:
        path = self.folder / name
        self._undo.append((self._copy(path), path) if path.exists() else (path, prepared))
        prepared.replace(path)

    def remove(self, name: str) -> None:
        self._move(self.folder / name, self._staged(name))

    def set_aside(self, name: str, *, as_copy: bool = False) -> Path:
        """Keep a file under a name that no other has."""
        names = (self.folder / (f"{name}.old" + f".{k}" * (k > 1)) for k in count(1))
        free, path = next(path for path in names if not os.path.lexists(path)), self.folder / name
        self._move(self._copy(path) if as_copy else path, free)
        return free

    def undo(self) -> None:
        """Backwards, so that an undoing that is cut short also leaves the folder sound."""
        for source, target in reversed(self._undo):
            if os.path.lexists(source):
                source.replace(target)

    def _staged(self, name: str) -> Path:
        return self.stage / f"{next(self._numbers)}-{name}"

    def _move(self, source: Path, target: Path) -> None:
        self._undo.append((target, source))
        source.replace(target)

    def _copy(self, path: Path) -> Path:
        return Path(shutil.copy2(path, self._staged(path.name), follow_symlinks=False))


@contextmanager
def changing(folder: Path) -> Iterator[Change]:
    """Create the folder if need be. After a failure or Ctrl-C it is as it was before."""
    change, created = Change(folder), list[Path]()
    with ExitStack() as stack, explained(folder):
        try:
            for part in (*reversed(folder.parents), folder):
                if not part.is_dir():
                    require_folder(part)
                    part.mkdir(exist_ok=True)
                    created.append(part)
            _wait_for_others(folder, stack)
            change.stage.mkdir()
            yield change
        except BaseException:
            with suppress(OSError):
                change.undo()
                shutil.rmtree(change.stage, ignore_errors=True)
                for made in reversed(created):
                    made.rmdir()
            raise
        with suppress(OSError):
            for path in folder.iterdir():
                if _STAGE.fullmatch(path.name) and not is_named_by_a_system(path):
                    shutil.rmtree(path, ignore_errors=True)


def require_folder(path: Path) -> None:
    """Refuse a path that neither is a folder nor can become one."""
    nearest = next(part for part in (path, *path.parents) if os.path.lexists(part))
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file, not a folder. Choose another folder.")


def require_writable(folder: Path) -> None:
    """Try it, and leave nothing behind. `tempfile` would retry almost for ever on Windows."""
    require_folder(folder)
    trial = Change(next(part for part in (folder, *folder.parents) if part.is_dir())).stage
    trial.mkdir()
    with suppress(FileNotFoundError):  # another process's save has cleared it away
        trial.rmdir()


def is_named_by_a_system(path: Path, other_than: Collection[str] = ()) -> bool:
    """Whether this is a TOML file, or one beside it refers to it."""
    systems = [file for file in path.parent.glob("*.toml") if file.name not in other_than]
    named = re.compile(rb"""["'](\./)?%s["'/]""" % re.escape(path.name).encode())
    return path in systems or any(f.is_file() and named.search(f.read_bytes()) for f in systems)


@contextmanager
def explained(folder: Path) -> Iterator[None]:
    """Turn a failure of the file system into an `InputError`."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot write in {folder}: {error.strerror or error}. Nothing was changed. "
            "Choose a folder that is writable and has room, and close any file open in it."
        ) from error


def _wait_for_others(folder: Path, stack: ExitStack) -> None:
    """One change at a time, where folders can be locked. A lock ends with its process."""
    if sys.platform != "win32":
        import fcntl

        with suppress(OSError):
            handle = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, handle)
            fcntl.flock(handle, fcntl.LOCK_EX)
