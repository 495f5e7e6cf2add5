"""Where a table comes from, and the settings that say how to read it."""

import datetime
import numbers
import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from crosshold.models.errors import AccuracyWarning, InputError, listed, unknown
from crosshold.tables.units import Units

# A path, a DataFrame, or a mapping of `file` (either of those) and settings.
TableLike: TypeAlias = str | os.PathLike[str] | pd.DataFrame | Mapping[str, object]
# A column's header, or its number from 1.
Reference: TypeAlias = str | int
# Whether a value will do for a setting, and what will, in words.
Setting: TypeAlias = tuple[Callable[[Any], bool], str]


def choice(*words: str) -> Setting:
    return (lambda value: isinstance(value, str) and value in words), listed(words, 20)


def _is_reference(value: object) -> bool:
    return isinstance(value, str | int) and not isinstance(value, bool)


def _is_value(value: object) -> bool:
    return isinstance(value, str | numbers.Real | datetime.date)


def _is_list(value: object, test: Callable[[object], bool]) -> bool:
    return isinstance(value, list | tuple) and all(map(test, value))


def _is_table(value: object, test: Callable[[object], bool]) -> bool:
    """Whether it maps text to values that pass the test, or to lists of them."""
    return isinstance(value, Mapping) and all(
        isinstance(key, str) and (test(item) or (_is_list(item, test) and bool(item)))
        for key, item in value.items()
    )


TEXT: Setting = (lambda value: isinstance(value, str), "text in quotes")
LABEL: Setting = (_is_reference, "a name or a number")
SWITCH: Setting = (lambda value: isinstance(value, bool), "true or false")
COLUMNS: Setting = (lambda value: _is_list(value, _is_reference), "a list of column names")
_ROW: Setting = (lambda value: type(value) is int and value > 0, "a row's number, from 1")
COMMON: dict[str, Setting] = {
    "sheet": (_is_reference, "a sheet's name or number"),
    **dict.fromkeys(("encoding", "separator", "decimal"), TEXT),
    "columns": (lambda v: _is_table(v, _is_reference), 'a table such as { assets = "Our column" }'),
    **dict.fromkeys(("ignore", "fill_down"), COLUMNS),
    "percent": (
        lambda value: isinstance(value, bool) or _is_list(value, _is_reference),
        "a list of column names, true or false",
    ),
    "where": (lambda value: _is_table(value, _is_value), "a table such as { Year = 2025 }"),
    "exclude": (
        lambda value: _is_list(value, _is_value) or _is_table(value, _is_value),
        'a list of names, or a table such as { Type = "Group" }',
    ),
    "pivot": (
        lambda value: (
            isinstance(value, Mapping)
            and set(value) == {"names", "values"}
            and all(map(_is_reference, value.values()))
        ),
        'two columns, as in { names = "Item", values = "Amount" }',
    ),
    **dict.fromkeys(("first_row", "last_row"), _ROW),
    "header_rows": (lambda value: type(value) is int and value in (1, 2), "1 or 2"),
    **dict.fromkeys(("transpose", "verbatim"), SWITCH),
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
    has_amounts: bool = False
    """Whether its rows must be in one currency."""
    fields: tuple[str, ...] = ()
    """Where a name can have several columns, our word for the one to read, then its spellings."""


ANY_TABLE = Role("table", {"total_row": SWITCH, "text": COLUMNS}, open_ended=True)


@dataclass
class Record:
    """What was read and what was assumed on the way."""

    folder: Path = Path()
    inputs: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    units: Units = field(default_factory=Units)
    columns: list[Callable[[], list[tuple[str, str, str]]]] = field(default_factory=list)
    """For each table, what gives its name, each header and what that column became."""
    errors: list[str] = field(default_factory=list)

    def warn(self, sentence: str) -> None:
        """A note of something that may well be wrong."""
        if sentence not in self.notes:
            self.notes.append(sentence)
            warnings.warn(sentence, AccuracyWarning, stacklevel=2)

    @contextmanager
    def gathering(self) -> Iterator[None]:
        """Keep an error for `raise_any`, so that one run reports those of all tables."""
        try:
            yield
        except InputError as error:
            self.errors.append(str(error))

    def raise_any(self) -> None:
        errors, self.errors = self.errors, []
        if errors:
            raise InputError("\n".join(dict.fromkeys(errors)))


@dataclass(frozen=True, eq=False)
class Source:
    role: Role
    file: str | pd.DataFrame
    settings: Mapping[str, Any]
    trusted: bool = False
    """Whether a program wrote it, so that what looks odd is warned of and not refused."""

    def headers_named(self) -> list[str]:
        """The headers that the settings expect."""
        mapped = [*self.get("columns", {}).values(), *self.get("pivot", {}).values()]
        parts = [part for x in mapped for part in (x if isinstance(x, list | tuple) else [x])]
        named = (*parts, *self.get("where", ()), *self.get("fill_down", ()))
        return [header for header in named if isinstance(header, str)]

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
    for key in ("percent", "ignore", "text", "fill_down", "exclude"):
        if isinstance(settings.get(key), str):
            settings[key] = [settings[key]]
    for key, value in settings.items():
        accepts, wanted = known[key]
        if not accepts(value):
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
