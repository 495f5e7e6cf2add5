"""The keys of a system file: reading the TOML, and checking what it says."""

import datetime
import hashlib
import os
import re
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from crosshold.files.roles import CORRELATIONS, CURVE, DRAWS, FIRMS, HOLDINGS, PRICES
from crosshold.models import arrays
from crosshold.models.arrays import Names
from crosshold.models.errors import InputError, unknown
from crosshold.models.from_data.reconstruction import RECONSTRUCTIONS
from crosshold.models.limits import MAX_CLASSES, require_at_most
from crosshold.models.merton import MAX_VOLATILITY
from crosshold.models.network import checked_unit
from crosshold.tables.formats.text import decode, read_bytes
from crosshold.tables.numerals import reading
from crosshold.tables.problems import in_file
from crosshold.tables.quantities import FRACTION, Quantity
from crosshold.tables.source import (
    Record,
    Role,
    Source,
    require_known,
    source_of,
)

FORMAT = 1
MAX_SYSTEM_BYTES = 2**20
RATIOS = {
    "rate": Quantity(-100, 100, 1),
    "drift": Quantity(-100, 100, 1),
    "volatility": Quantity(0, MAX_VOLATILITY, 2),
    "equity_volatility": Quantity(0, MAX_VOLATILITY, 3),
    "correlation": Quantity(-1, 1, 1),
    "outside_recovery": FRACTION,
    "inside_recovery": FRACTION,
    "maturity": Quantity(0, 1000),
    "accrual": Quantity(1e-300, 1e100),
}
# Keys of [market] that take a number or a table.
_OR_TABLE = {"rate": CURVE, "correlation": CORRELATIONS}
_AS_SAVED = [("rate", "maturity", last) for last in ("correlation", "draws")]


@dataclass(frozen=True)
class Reconstruction:
    method: str
    seed: int
    debt_class: str | None


@dataclass(frozen=True, eq=False)
class Settings:
    label: str
    values: Mapping[str, Any]
    """Each given key that has no field below, as its reader returns it."""
    faults: list[str]
    """Of keys, which are None in `values`. They are reported with those of the tables."""
    firms: tuple[Source, ...]
    holdings: tuple[Source, ...] | None = None
    prices: tuple[Source, ...] | None = None
    reconstruct: Reconstruction | None = None
    classes: Names | None = None
    assumptions: tuple[str, ...] = ()


def read_settings(path: Path) -> tuple[Settings, Record]:
    if path.suffix.lower() in (".csv", ".tsv", ".xlsx", ".xls", ".xlsb", ".ods"):
        raise InputError(
            f"{path} is a table. Give a system file (.toml) that names it, as in "
            f'firms = "{path.name}"; `crosshold init {path.name}` writes one to start from.'
        )
    if path.is_dir() and (path / "system.toml").is_file():
        path = path / "system.toml"
    data = read_bytes(path, MAX_SYSTEM_BYTES)
    record = Record(path.parent, {path.name: hashlib.sha256(data).hexdigest()})
    return checked_settings(parse_toml(data, str(path)), str(path)), record


def keyword_settings(keywords: Mapping[str, object], label: str) -> Settings:
    """Settings from Python, where the keys of [market] stand beside the others."""
    given = {key: value for key, value in keywords.items() if value is not None}
    with in_file(label):
        require_known(given, TOP_KEYS | MARKET_KEYS, "setting")
    market = {key: given.pop(key) for key in MARKET_KEYS if key in given}
    return checked_settings(given | {"market": market}, label)


def parse_toml(data: bytes, label: str) -> dict[str, Any]:
    """TOML in any encoding and with any line ends that an editor may have used."""
    text = re.sub(r"\r\n?", "\n", decode(data, label, None, "Save it as UTF-8.")[0])
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
        advice = "Write key = value, with text in straight quotes and a point in decimals."
        if "\\" in line:
            advice = "Write paths with / instead of \\."
        elif "\xa0" in line:
            advice = "Replace the no-break space with an ordinary one."
        raise InputError(f"{label} is not valid TOML: {error}: {line[:80]!r}. {advice}") from None


def checked_settings(given: Mapping[str, Any], label: str) -> Settings:
    with in_file(label):
        require_format(given.get("format", FORMAT), FORMAT)
        market = given.get("market", {})
        if not isinstance(market, Mapping):
            raise InputError("market must be a section: write [market], then its keys.")
        if "scenario" in given and "firms" not in given:
            raise InputError(
                "This is a scenario file. Give the system file first, and this after it."
            )
    top = {key: value for key, value in given.items() if key not in ("format", "market")}
    record, readers = Record(), TOP_KEYS | MARKET_KEYS
    with record.gathering(), in_file(label):
        _require_keys(top, market)
        if "firms" not in given:
            raise InputError('no firms table is named. Add a first line firms = "firms.csv".')
    stated = {key: value for key, value in {**top, **market}.items() if key in readers}
    values: dict[str, Any] = dict.fromkeys(stated)
    for key, value in stated.items():
        with record.gathering(), in_file(label):
            values[key] = readers[key](value, key)
    if not values.get("firms") or values.get("classes", ()) is None:
        record.raise_any()
    # As save_system writes it: whatever its firms and attributes are called, they are meant.
    if "format" in given and tuple(market) in _AS_SAVED:
        values["firms"] = tuple(replace(source, trusted=True) for source in values["firms"])
    fields = {key: values.pop(key) for key in Settings.__annotations__ if key in values}
    return Settings(label, values, record.errors, **fields)


def require_format(stated: object, newest: int) -> None:
    if isinstance(stated, str) and re.fullmatch("[0-9]{1,9}", stated):
        stated = int(stated)
    if arrays.whole_number(stated, "format", 1) > newest:
        raise InputError(
            f"it has format {stated}, and this version of Crosshold reads up to format {newest}. "
            "Upgrade Crosshold to read it."
        )


def _require_keys(given: Mapping[str, Any], market: Mapping[str, Any]) -> None:
    faults = [
        *(f"Move {k} into [market]." for k in given if k in MARKET_KEYS and k not in TOP_KEYS),
        *(f"Move {k} above [market]." for k in market if k in TOP_KEYS and k not in MARKET_KEYS),
    ]
    sections = (
        (given, ["format", *TOP_KEYS, "market"], "key"),
        (market, MARKET_KEYS, "[market] key"),
    )
    for section, known, kind in sections:
        try:
            require_known([k for k in section if k not in TOP_KEYS | MARKET_KEYS], known, kind)
        except InputError as error:
            faults.append(str(error))
    if faults:
        raise InputError(" ".join(faults))


def _switch(value: object, key: str) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{key} is {value!r}. Write true or false, without quotes.")
    return value


def tables_of(role: Role, at_least_one: bool = True) -> Callable[[object, str], tuple[Source, ...]]:
    """The reader of a key that names a table or a list of them."""

    def read(given: object, _: str) -> tuple[Source, ...]:
        tables = given if isinstance(given, list | tuple) else [given]
        return tuple(source_of(table, role) for table in tables or [None] * at_least_one)

    return read


def _ratio(value: object, key: str) -> object:
    quantity, signed = RATIOS[key], False
    if isinstance(value, str) and (found := reading(value)).is_number:
        if found.mark is None and found.point != found.comma and "," in value:
            raise InputError(f"{key} is {value!r}, which is ambiguous. Use a decimal point.")
        value, signed = found.comma if found.point is None else found.point, found.percent
    elif key in _OR_TABLE and isinstance(value, str | os.PathLike | pd.DataFrame | Mapping):
        return source_of(value, _OR_TABLE[key])
    elif key == "maturity" and isinstance(value, str | datetime.date):
        return value
    elif isinstance(value, list) and key not in ("rate", "maturity", "correlation"):
        raise InputError(f"{key} is a list. Give one number, or a column in the firms table.")
    elif isinstance(value, list) and key == "correlation":
        raise InputError("correlation is a list. Give one number, or a table with firms' names.")
    elif not isinstance(value, str | int | float | list | dict | datetime.date | datetime.time):
        return value  # an object from Python, which the model checks
    if isinstance(value, int) and abs(value) > 1e100:
        raise InputError(f"{key} is far too large. Give a number up to {quantity.high:g}.")
    number = arrays.number(value, key)
    doubtful = quantity.doubtful is not None and not signed and abs(number) > quantity.doubtful
    if doubtful and quantity.low <= number / 100 <= quantity.high:
        literal = f', or "{100 * number:g}%" if that is meant' * (number <= quantity.high)
        raise InputError(
            f"{key} is {number:g}, which as a fraction is {100 * number:g}%. "
            f'Write {number / 100:g} or "{number:g}%"{literal}.'
        )
    return arrays.number(number, key, quantity.low, quantity.high)


def number_or_column(given: object, key: str) -> object:
    """A number, numbers by firm, or the name of a column of the firms table."""
    if isinstance(given, list):
        raise InputError(f"{key} is a list. Give one number, or a column of the firms table.")
    if isinstance(given, Mapping):
        return {name: number_or_column(part, key) for name, part in given.items()}
    if isinstance(given, str) and (found := reading(given)).is_number:
        if found.mark is None and found.point != found.comma and "," in given:
            raise InputError(f"{key} is {given!r}, which is ambiguous. Use a decimal point.")
        return found.comma if found.point is None else found.point
    return arrays.number(given, key) if isinstance(given, bool) else given


def _reconstruction(given: object, _: str) -> Reconstruction:
    options = dict(given) if isinstance(given, Mapping) else {"method": given}
    require_known(options, ("method", "seed", "class"), "setting of reconstruct")
    method = options.get("method", RECONSTRUCTIONS[0])
    if method not in RECONSTRUCTIONS:
        raise unknown("reconstruct method", method, RECONSTRUCTIONS)
    seed = arrays.whole_number(options.get("seed", 0), "seed", 0)
    return Reconstruction(method, seed, str(options["class"]) if "class" in options else None)


def _classes(given: object, key: str) -> Names:
    if isinstance(given, list | tuple):
        given = [str(name) if type(name) is int else name for name in given]
    names = arrays.unique_names(_texts(given, key), key)
    if not names or not all(names):
        raise InputError("classes has an empty name or none. Name each, most senior first.")
    require_at_most(len(names), MAX_CLASSES, "debt classes", "Merge some.")
    return names


def _texts(given: object, key: str) -> tuple[str, ...]:
    if not isinstance(given, list | tuple) or not all(isinstance(text, str) for text in given):
        raise InputError(f'{key} is {given!r}. Give a list of text, such as ["one", "two"].')
    return tuple(given)


# Each key, and what checks and converts its value. A new key needs a line here and no other.
Readers = dict[str, Callable[[object, str], object]]
TOP_KEYS: Readers = {
    "firms": tables_of(FIRMS),
    "holdings": tables_of(HOLDINGS, at_least_one=False),
    "reconstruct": _reconstruction,
    "classes": _classes,
    "prices": tables_of(PRICES),
    "assumptions": _texts,
    "unit": lambda given, _: checked_unit(given),
    "accrual": _ratio,
    **dict.fromkeys(("outside_recovery", "inside_recovery"), _ratio),
    **dict.fromkeys(("capital_ratio", "risk_weights"), number_or_column),
    "repair_correlation": _switch,
    "fire_sales": lambda given, _: given,
    **dict.fromkeys(("jumps", "calibration"), lambda given, _: given),
}
MARKET_KEYS: Readers = {
    **dict.fromkeys(("rate", "maturity", "volatility", "correlation"), _ratio),
    **dict.fromkeys(("drift", "equity_volatility"), _ratio),
    **dict.fromkeys(("valuation_date", "day_count"), lambda given, _: given),
    **dict.fromkeys(("extrapolate", "repair_correlation"), _switch),
    "draws": lambda given, _: source_of(given, DRAWS),
}
