"""The folder of `save_system`, whose system file lists what was written in its last lines."""

import os
import re
from collections.abc import Mapping
from pathlib import Path

from crosshold.files.draws.saving import draws_files
from crosshold.files.saving import system_files
from crosshold.files.writing.atomic import Change
from crosshold.files.writing.folder import Folder, Written, digest
from crosshold.models.draws.draws import Draws
from crosshold.models.merton import Merton
from crosshold.models.network import Network

_HEADING = b"\n# Crosshold saves over these files only while they have these SHA-256 digests.\n"
_ENTRY = re.compile(rb"^# ([0-9a-f]{64}|unknown) ([\w.]+)\r?$", re.MULTILINE)
_TABLE = re.compile(rb'(?<== ")\w+\.\w+(?=")')
# Exactly what `save_system` wrote before it recorded digests.
_FIRST_TABLES = {"firms.csv", "holdings.csv", "correlation.csv"}
_UNLISTED = re.compile(
    rb'format = 1\nfirms = .*"firms\.csv".*\nholdings = .*\n(classes = .*\n)?'
    rb"(assumptions = \[\n(  .*\n)*\]\n)?\n\[market\]\nrate = .*\nmaturity = .*\ncorrelation = .*\n"
)


def save_system(
    directory: str | os.PathLike[str], network: Network, model: Merton | Draws
) -> list[Path]:
    """Write system.toml and its tables into `directory`, all or none, and return their paths.

    They replace a system that was saved there, of which any edited file is kept as NAME.old. Any
    other file in the way raises `InputError`.
    """
    return SystemFolder(directory).save(network, model)


class SystemFolder(Folder):
    index = "system.toml"

    def save(self, network: Network, model: Merton | Draws) -> list[Path]:
        tables = {name: text.encode() for name, text in system_files(network, model).items()}
        system = tables.pop(self.index)
        if isinstance(model, Draws):
            tables |= draws_files(model.aligned(network.names))
        self.write({**tables, self.index: self._listing(system, _of(tables))})
        return [self.path / name for name in (self.index, *tables)]

    def listed(self) -> Written:
        file = self.path / self.index
        text = file.read_bytes() if file.is_file() else b""
        if _UNLISTED.fullmatch(text):
            names = _FIRST_TABLES & set(map(bytes.decode, _TABLE.findall(text)))
            return {(name, "unknown") for name in (self.index, *names)}
        entries = {(name.decode(), mark.decode()) for mark, name in _ENTRY.findall(text)}
        tables = {entry for entry in entries if entry[0] != self.index}
        is_unchanged = text == self._listing(text.partition(_HEADING)[0], tables)
        return entries | {(self.index, digest(text))} if is_unchanged else entries

    def before_removal(self, change: Change, files: Mapping[str, bytes], earlier: Written) -> None:
        """Switch to the new system in one step, by naming copies of its tables on the stage."""
        copies = {
            name: change.prepare(name, content).relative_to(self.path).as_posix()
            for name, content in files.items()
            if name != self.index
        }
        text = renamed(files[self.index].partition(_HEADING)[0], copies)
        tables = {entry for entry in earlier | _of(files) if entry[0] != self.index}
        change.put(change.prepare(self.index, self._listing(text, tables)), self.index)

    def _listing(self, text: bytes, tables: Written) -> bytes:
        """The system file's own digest is that of the text above the list."""
        entries = [*sorted(tables), (self.index, digest(text))]
        return text + _HEADING + "".join(f"# {mark} {name}\n" for name, mark in entries).encode()


def renamed(system: bytes, names: Mapping[str, str]) -> bytes:
    """A system file in which tables have other names."""
    return _TABLE.sub(lambda found: names.get(old := found[0].decode(), old).encode(), system)


def _of(files: Mapping[str, bytes]) -> Written:
    return {(name, digest(content)) for name, content in files.items()}
