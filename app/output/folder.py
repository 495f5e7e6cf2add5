"""A folder of results: what may be replaced in it, and what an earlier run left there."""

import os
import re
import tempfile
import uuid
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from crosshold.files.atomic import write_files
from crosshold.models.errors import InputError
from crosshold.output.record import RECORD, digest, read_record


class Folder:
    """`inputs` are the files that the run reads. They are never replaced or removed."""

    def __init__(self, path: str | os.PathLike[str], inputs: Iterable[Path] = ()) -> None:
        self.path, self._inputs = Path(path), list(inputs)

    def require_writable(self, names: Iterable[str]) -> None:
        """Refuse now what would fail after a long run. Nothing is left behind."""
        try:
            nearest = next(p for p in (self.path, *self.path.parents) if os.path.lexists(p))
            if not nearest.is_dir():
                raise InputError(f"{nearest} is a file, not a folder. Choose another folder.")
            tempfile.TemporaryFile(dir=nearest).close()
            self._require_replaceable(names, self._earlier())
        except OSError as error:
            raise self._failure(error) from None

    def write(self, files: Mapping[str, str | bytes]) -> None:
        """Write all of `files` and remove the earlier run's other tables, or change nothing."""
        aside: dict[Path, Path] = {}
        try:
            earlier = self._earlier()
            self._require_replaceable(files, earlier)
            for path in (self.path / name for name in earlier if name not in files):
                if path.is_file() and not (self._is_input(path) or self._is_part_of_a_system(path)):
                    aside[path] = path.with_name(f".{uuid.uuid4().hex[:12]}.stale")
                    path.replace(aside[path])
            write_files(self.path, files)
        except BaseException as error:
            for path, hidden in aside.items():
                with suppress(OSError):
                    hidden.replace(path)
            if isinstance(error, OSError):
                raise self._failure(error) from None
            raise
        for path, hidden in aside.items():
            with suppress(OSError):
                if digest(hidden.read_bytes()) == earlier[path.name]:
                    hidden.unlink()
                else:
                    hidden.replace(path.with_name(f"{path.name}.old"))  # someone has edited it

    def _earlier(self) -> dict[str, str]:
        """The tables of the run whose record is here, with their hashes."""
        try:
            files = read_record(self.path / RECORD).get("files")
        except InputError:
            return {}
        listed = files.items() if isinstance(files, dict) else ()
        return {name: mark for name, mark in listed if Path(name).name == name}

    def _require_replaceable(self, names: Iterable[str], earlier: Mapping[str, str]) -> None:
        for path in (self.path / name for name in names):
            if path.is_dir():
                raise InputError(f"{path} is a folder, where a file must go. Move it away.")
            if not path.exists():
                continue
            if self._is_input(path):
                raise InputError(
                    f"{path} is an input of this run, and the results would overwrite it. "
                    f"Choose another folder, such as {self.path / 'results'}."
                )
            is_ours = earlier.get(path.name) == digest(path.read_bytes())
            if not is_ours and self._is_part_of_a_system(path):
                raise InputError(
                    f"{path} belongs to a system in that folder, and the results would overwrite "
                    f"it. Choose another folder, such as {self.path / 'results'}."
                )

    def _is_part_of_a_system(self, path: Path) -> bool:
        systems = [file for file in self.path.glob("*.toml") if file.is_file()]
        named = re.compile(rb"""["'](\./)?%s["']""" % re.escape(path.name).encode())
        return path in systems or any(named.search(file.read_bytes()) for file in systems)

    def _is_input(self, path: Path) -> bool:
        return any(file.exists() and path.samefile(file) for file in self._inputs)

    def _failure(self, error: OSError) -> InputError:
        return InputError(
            f"Cannot write in {self.path}: {error.strerror or error}. Nothing was changed. "
            "Choose a folder that is writable and has room."
        )
