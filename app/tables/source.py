"""Where a table comes from, and the settings that say how to read it."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from crosshold.models.errors import InputError, unknown

# A path, a DataFrame, or a mapping of `file` (either of those) and settings.
TableLike: TypeAlias = str | os.PathLike[str] | pd.DataFrame | Mapping[str, Any]

_TEXT = ((str,), "text in quotes")
_SWITCH = ((bool,), "true or false")
_NAMES = ((list, tuple), "a list of column names")
_TYPES: dict[str, tuple[tuple[type, ...], str]] = {
    "sheet": ((str, int), "a sheet's name or number"),
    "columns": ((Mapping,), 'a table such as { assets = "Our column" }'),
    "percent": ((list, tuple, bool), "a list of column names, true or false"),
    "periods_per_year": ((int, float), "a number"),
    **dict.fromkeys(("ignore", "text"), _NAMES),
    **dict.fromkeys(("total_row", "verbatim", "loadings"), _SWITCH),
}
COMMON = ("file", "sheet", "encoding", "separator", "decimal", "columns", "ignore", "percent")
BY_ROLE = {
    "firms": ("total_row", "text"),
    "holdings": ("rows", "kind", "class", "values"),
    "correlation": ("loadings",),
    "prices": ("date_format", "periods_per_year"),
    "curve": ("date_format", "compounding"),
    "table": ("total_row", "text"),
}


@dataclass
class Record:
    """What was read and what was assumed on the way to a system."""

    folder: Path = Path()
    inputs: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Source:
    role: str
    file: str | pd.DataFrame
    settings: Mapping[str, Any]

    def get(self, key: str, default: Any = None) -> Any:
        return self.settings.get(key, default)

    def hint(self, setting: str) -> str:
        """How to give `setting` to this table, as its system file would."""
        key = "rate" if self.role == "curve" else self.role
        if self.role == "table" or self.settings or not isinstance(self.file, str):
            return f"the setting {setting}"
        return f'{key} = {{ file = "{self.file}", {setting} }}'


def is_table(value: object) -> bool:
    return isinstance(value, str | os.PathLike | pd.DataFrame | Mapping)


def source_of(given: object, role: str) -> Source:
    settings: dict[str, Any] = dict(given) if isinstance(given, Mapping) else {"file": given}
    require_known(settings, (*COMMON, "verbatim", *BY_ROLE[role]), f"setting of {role}")
    file = settings.pop("file", None)
    file = os.fspath(file) if isinstance(file, os.PathLike) else file
    if not isinstance(file, pd.DataFrame) and not (isinstance(file, str) and file.strip()):
        raise InputError(
            f'{role} needs a file: write {role} = "{role}.csv", or {{ file = "{role}.csv", ... }} '
            "with settings. In Python, a DataFrame will do."
        )
    for key in ("percent", "ignore", "text"):
        if isinstance(settings.get(key), str):
            settings[key] = [settings[key]]
    if type(settings.get("class")) is int:
        settings["class"] = str(settings["class"])
    for key, value in settings.items():
        kinds, wanted = _TYPES.get(key, _TEXT)
        parts = [*value, *value.values()] if isinstance(value, Mapping) else value
        nested = isinstance(parts, list | tuple) and not all(isinstance(p, str) for p in parts)
        if not isinstance(value, kinds) or nested:
            raise InputError(f"The setting {key} of {role} is {value!r}. Give {wanted}.")
    if settings.get("decimal", ".") not in (".", ","):
        raise unknown(f"decimal mark of {role}", settings["decimal"], ".,")
    separator = settings.get("separator", ",")
    if len(separator) != 1 or separator in '"\r\n':
        raise InputError(f'The separator of {role} is {separator!r}. Give one character, as ";".')
    return Source(role, file, settings)


def require_known(settings: Mapping[str, Any], known: Iterable[str], kind: str) -> None:
    known = list(known)
    faults = [str(unknown(kind, key, known)) for key in settings if key not in known]
    if faults:
        # The choices are listed once, at the end.
        short = [fault.rpartition(" Choose from")[0] for fault in faults[:-1][:20]]
        raise InputError(" ".join([*short, faults[-1]]))
