"""Saving into a folder that may hold an earlier save, and files of the user's."""

import hashlib
import os
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Mapping
from pathlib import Path
from typing import TypeAlias

from crosshold.files.writing import atomic
from crosshold.files.writing.atomic import Change, is_named_by_a_system
from crosshold.models.errors import InputError

# Names with the digest that a save recorded for them. A name without one counts as edited.
Written: TypeAlias = set[tuple[str, str]]


class Folder(ABC):
    """Only a file that an earlier save wrote, and that is unchanged, is replaced or removed.

    One that was edited is set aside, and any other is refused. So are the `inputs` of the run.
    """

    index: str
    """The file that lists the others. At every step it lists all that we have written."""

    def __init__(
        self,
        path: str | os.PathLike[str],
        inputs: Iterable[Path] = (),
        tell: Callable[[str], None] = warnings.warn,
    ) -> None:
        self.path, self._inputs, self._tell = Path(path), list(inputs), tell

    @abstractmethod
    def listed(self) -> Written:
        """What the index lists, itself included; nothing if it is absent or not ours."""

    def before_removal(self, change: Change, files: Mapping[str, bytes], earlier: Written) -> None:
        """A step to take while the earlier files are still in place."""
        return

    def remedy(self) -> str:
        """For a file that is in the way."""
        return f"Choose another folder, such as {self.path / 'saved'}."

    def require_writable(self, names: Collection[str]) -> None:
        """Refuse now what would fail after a long run."""
        with atomic.explained(self.path):
            atomic.require_writable(self.path)
            self._require_replaceable(names, self._earlier())

    def write(self, files: Mapping[str, bytes]) -> None:
        """Remove the earlier files and then add `files` in order, so that the two never mix."""
        with atomic.changing(self.path) as change:
            earlier = self._earlier()
            self._require_replaceable(files, earlier)
            prepared = {name: change.prepare(name, content) for name, content in files.items()}
            going = self._going(earlier, files)
            edited = [name for name in going if not self._is_unchanged(name, earlier)]
            kept = [change.set_aside(self.index, as_copy=True)] if self.index in edited else []
            self.before_removal(change, files, earlier)
            for name in going:
                if name != self.index and name in edited:
                    kept.append(change.set_aside(name))
                elif name != self.index:
                    change.remove(name)
            for name, path in prepared.items():
                change.put(path, name)
        if kept:
            self._tell(
                f"Files in {self.path} may have been edited since they were saved, so they are "
                f"kept as {', '.join(path.name for path in kept)}."
            )

    def _earlier(self) -> Written:
        return {(name, mark) for name, mark in self.listed() if Path(name).name == name}

    def _going(self, earlier: Written, files: Collection[str]) -> list[str]:
        """A system file goes before its tables, so that it never meets those of another."""
        present = {self.path / name for name, _ in earlier if (self.path / name).is_file()}
        return [
            path.name
            for path in sorted(present, key=lambda path: (path.suffix != ".toml", path))
            if path.name in files or not (self._is_input(path) or is_named_by_a_system(path, files))
        ]

    def _require_replaceable(self, names: Collection[str], earlier: Written) -> None:
        for path in (self.path / name for name in names):
            if not os.path.lexists(path):
                continue
            if path.is_dir():
                raise InputError(f"{path} is a folder, where a file must go. Move it away.")
            is_listed = path.is_file() and any(name == path.name for name, _ in earlier)
            if path.is_file() and self._is_input(path):
                fault = "is an input of this run"
            elif is_listed and self._is_unchanged(path.name, earlier):
                continue
            elif is_named_by_a_system(path, [self.index] * is_listed):
                fault = "belongs to a system in that folder"
            elif not is_listed:
                fault = "is not part of an earlier save of this kind"
            else:
                continue
            raise InputError(
                f"{path} {fault}, and saving could overwrite it. Nothing was changed. "
                + self.remedy()
            )

    def _is_unchanged(self, name: str, earlier: Written) -> bool:
        path = self.path / name
        return not path.is_symlink() and (name, digest(path.read_bytes())) in earlier

    def _is_input(self, path: Path) -> bool:
        return any(file.exists() and path.samefile(file) for file in self._inputs)


def digest(content: str | bytes) -> str:
    return hashlib.sha256(content.encode() if isinstance(content, str) else content).hexdigest()
