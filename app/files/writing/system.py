"""The folder of `save_system`, whose system file lists what was written in its last lines."""

import os
import re
from collections.abc import Mapping
from pathlib import Path

from crosshold.files.saving import system_files
from crosshold.files.writing.atomic import Change
from crosshold.files.writing.folder import Folder, Written, digest
from crosshold.models.merton import Merton
from crosshold.models.network import Network

_HEADING = b"\n# Crosshold saves over these files only while they have these SHA-256 digests.\n"
_ENTRY = re.compile(rb"^# ([0-9a-f]{64}|unknown) ([\w.]+)\r?$", re.MULTILINE)
_TABLE = re.compile(rb'^(\w+) = (\{ file = )?"(\1\.csv)"', re.MULTILINE)
# Exactly what `save_system` wrote before it recorded digests.
_UNLISTED = re.compile(
    rb'format = 1\nfirms = .*"firms\.csv".*\nholdings = .*\n(classes = .*\n)?'
    rb"(assumptions = \[\n(  .*\n)*\]\n)?\n\[market\]\nrate = .*\nmaturity = .*\ncorrelation = .*\n"
)


def save_system(directory: str | os.PathLike[str], network: Network, model: Merton) -> list[Path]:
    """Write system.toml and its tables into `directory`, all or none, and return their paths.

    They replace a system that was saved there, of which any edited file is kept as NAME.old. Any
    other file in the way raises `InputError`.
    """
    return SystemFolder(directory).save(system_files(network, model))


class SystemFolder(Folder):
    index = "system.toml"

    def save(self, texts: Mapping[str, str]) -> list[Path]:
        tables = {name: text.encode() for name, text in texts.items() if name != self.index}
        self.write({**tables, self.index: self._listing(texts[self.index].encode(), _of(tables))})
        return [self.path / name for name in texts]

    def listed(self) -> Written:
        file = self.path / self.index
        text = file.read_bytes() if file.is_file() else b""
        if _UNLISTED.fullmatch(text):
            names = [self.index, *(found[3].decode() for found in _TABLE.finditer(text))]
            return {(name, "unknown") for name in names}
        entries = {(name.decode(), mark.decode()) for mark, name in _ENTRY.findall(text)}
        tables = {entry for entry in entries if entry[0] != self.index}
        is_unchanged = text == self._listing(text.partition(_HEADING)[0], tables)
        return entries | {(self.index, digest(text))} if is_unchanged else entries

    def before_removal(self, change: Change, files: Mapping[str, bytes], earlier: Written) -> None:
        """Switch to the new system in one step, by naming copies of its tables on the stage."""

        def staged(found: re.Match[bytes]) -> bytes:
            copy = change.prepare(found[3].decode(), files[found[3].decode()])
            return found[0].replace(found[3], copy.relative_to(self.path).as_posix().encode())

        text = _TABLE.sub(staged, files[self.index].partition(_HEADING)[0])
        tables = {entry for entry in earlier | _of(files) if entry[0] != self.index}
        change.put(change.prepare(self.index, self._listing(text, tables)), self.index)

    def _listing(self, text: bytes, tables: Written) -> bytes:
        """The system file's own digest is that of the text above the list."""
        entries = [*sorted(tables), (self.index, digest(text))]
        return text + _HEADING + "".join(f"# {mark} {name}\n" for name, mark in entries).encode()


def with_prefix(system: str, prefix: str) -> str:
    """A system file whose tables have `prefix` in front of their names."""
    return _TABLE.sub(rb'\1 = \2"%s\3"' % prefix.encode(), system.encode()).decode()


def _of(files: Mapping[str, bytes]) -> Written:
    return {(name, digest(content)) for name, content in files.items()}
