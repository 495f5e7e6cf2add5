"""Where a table comes from, and the settings that say how to read it."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from crosshold.models.errors import InputError, unknown

# A path, a DataFrame, or a mapping of `file` (either of those) and settings.
TableLike: TypeAlias = str | os.PathLike[str] | pd.DataFrame | Mapping[str, object]
# The types that a setting may have, and those in words.
Setting: TypeAlias = tuple[tuple[type, ...], str]

TEXT: Setting = ((str,), "text in quotes")
SWITCH: Setting = ((bool,), "true or false")
NAMES: Setting = ((list, tuple), "a list of column names")
COMMON: dict[str, Setting] = {
    "sheet": ((str, int), "a sheet's name or number"),
    **dict.fromkeys(("encoding", "separator", "decimal"), TEXT),
    "columns": ((Mapping,), 'a table such as { assets = "Our column" }'),
    "ignore": NAMES,
    "percent": ((list, tuple, bool), "a list of column names, true or false"),
    "verbatim": SWITCH,
}


@dataclass(frozen=True)
class Role:
    """What a table is for, as far as that bears on reading it."""

    name: str
    settings: Mapping[str, Setting]
    """Those that it has beside the common ones."""
    key: str | None = None
    """Under which a TOML file names it."""
    labels: tuple[str, ...] = ("name", "date")
    """The columns that are not numbers, even where they look so."""
    open_ended: bool = False
    """Whether it may have columns of the user's own."""


ANY_TABLE = Role("table", {"total_row": SWITCH, "text": NAMES}, open_ended=True)


@dataclass
class Record:
    """What was read and what was assumed on the way."""

    folder: Path = Path()
    inputs: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Source:
    role: Role
    file: str | pd.DataFrame
    settings: Mapping[str, Any]

    def get(self, key: str, default: Any = None) -> Any:
        return self.settings.get(key, default)

    def hint(self, setting: str) -> str:
        """How to give `setting` to this table, as the file that names it would."""
        if not self.role.key or self.settings or not isinstance(self.file, str):
            return f"the setting {setting}"
        return f'{self.role.key} = {{ file = "{self.file}", {setting} }}'


def source_of(given: object, role: Role = ANY_TABLE) -> Source:
    known, name = {**COMMON, **role.settings}, role.name
    settings: dict[str, Any] = dict(given) if isinstance(given, Mapping) else {"file": given}
    require_known(settings, ("file", *known), f"setting of {name}")
    file = settings.pop("file", None)
    file = os.fspath(file) if isinstance(file, os.PathLike) else file
    if not isinstance(file, pd.DataFrame) and not (isinstance(file, str) and file.strip()):
        raise InputError(
            f'{name} needs a file: write {name} = "{name}.csv", or {{ file = "{name}.csv", ... }} '
            "with settings. In Python, a DataFrame will do."
        )
    for key in ("percent", "ignore", "text"):
        if isinstance(settings.get(key), str):
            settings[key] = [settings[key]]
    for key, value in settings.items():
        kinds, wanted = known[key]
        parts = [*value, *value.values()] if isinstance(value, Mapping) else value
        nested = isinstance(parts, list | tuple) and not all(isinstance(p, str) for p in parts)
        if not isinstance(value, kinds) or nested:
            raise InputError(f"The setting {key} of {name} is {value!r}. Give {wanted}.")
    if settings.get("decimal", ".") not in (".", ","):
        raise unknown(f"decimal mark of {name}", settings["decimal"], ".,")
    separator = settings.get("separator", ",")
    if len(separator) != 1 or separator in '"\r\n':
        raise InputError(f'The separator of {name} is {separator!r}. Give one character, as ";".')
    return Source(role, file, settings)


def require_known(settings: Iterable[str], known: Iterable[str], kind: str) -> None:
    known = list(known)
    faults = [str(unknown(kind, key, known)) for key in settings if key not in known]
    if faults:
        # The choices are listed once, at the end.
        short = [fault.rpartition(" Choose from")[0] for fault in faults[:-1][:20]]
        raise InputError(" ".join([*short, faults[-1]]))
