"""The keys of a system file: reading the TOML, and checking what it says."""

import datetime
import hashlib
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from crosshold.models import arrays
from crosshold.models.arrays import Names
from crosshold.models.errors import InputError, unknown
from crosshold.models.from_data.reconstruction import RECONSTRUCTIONS
from crosshold.models.limits import MAX_CLASSES, require_at_most
from crosshold.tables import quantities
from crosshold.tables.formats.text import decode, read_bytes
from crosshold.tables.numerals import reading
from crosshold.tables.problems import in_file
from crosshold.tables.source import Record, Source, is_table, require_known, source_of

FORMAT = 1
MAX_SYSTEM_BYTES = 2**20
TOP_KEYS = (
    *("format", "firms", "holdings", "reconstruct", "classes", "prices", "assumptions"),
    *("outside_recovery", "inside_recovery", "repair_correlation", "market"),
)
MARKET_KEYS = (
    *("rate", "maturity", "volatility", "correlation", "drift", "equity_volatility"),
    *("valuation_date", "day_count", "extrapolate", "repair_correlation"),
)
_NUMBERS = {
    "rate": quantities.RATE,
    "drift": quantities.RATE,
    "volatility": quantities.VOLATILITY,
    "equity_volatility": quantities.EQUITY_VOLATILITY,
    "correlation": quantities.Quantity(-1, 1, 1),
    "outside_recovery": quantities.FRACTION,
    "inside_recovery": quantities.FRACTION,
    "maturity": quantities.Quantity(0, 1000),
}


@dataclass(frozen=True)
class Reconstruction:
    method: str
    seed: int
    debt_class: str | None


@dataclass(frozen=True, eq=False)
class Settings:
    label: str
    firms: Source
    holdings: tuple[Source, ...] | None
    prices: Source | None
    reconstruct: Reconstruction | None
    classes: Names | None
    assumptions: tuple[str, ...]
    values: Mapping[str, Any]
    """The keys of [market] and the recovery fractions. A table among them is a `Source`."""


def read_settings(path: Path) -> tuple[Settings, Record]:
    if path.suffix.lower() in (".csv", ".tsv", ".xlsx"):
        raise InputError(
            f"{path} is a table. Give a system file (.toml) that names it, as in "
            f'firms = "{path.name}"; `crosshold example DIR` writes one to start from.'
        )
    if path.is_dir() and (path / "system.toml").is_file():
        path = path / "system.toml"
    data = read_bytes(path, MAX_SYSTEM_BYTES)
    record = Record(path.parent, {path.name: hashlib.sha256(data).hexdigest()})
    return checked_settings(parse_toml(data, str(path)), str(path)), record


def keyword_settings(keywords: Mapping[str, Any], label: str) -> Settings:
    """Settings from Python, where the keys of [market] stand beside the others."""
    given = {key: value for key, value in keywords.items() if value is not None}
    with in_file(label):
        require_known(given, dict.fromkeys((*TOP_KEYS[1:-1], *MARKET_KEYS)), "setting")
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
        _require_format(given.get("format", FORMAT))
        market = given.get("market", {})
        if not isinstance(market, Mapping):
            raise InputError("market must be a section: write [market], then its keys.")
        _require_keys(given, market)
        if "firms" not in given:
            raise InputError('no firms table is named. Add a first line firms = "firms.csv".')
        shared = ("outside_recovery", "inside_recovery", "repair_correlation")
        values = {key: given[key] for key in shared if key in given} | dict(market)
        tables = given.get("holdings", [])
        tables = tables if isinstance(tables, list | tuple) else [tables]
        return Settings(
            label,
            source_of(given["firms"], "firms"),
            tuple(source_of(t, "holdings") for t in tables) if "holdings" in given else None,
            source_of(given["prices"], "prices") if "prices" in given else None,
            _reconstruction(given["reconstruct"]) if "reconstruct" in given else None,
            _classes(given["classes"]) if "classes" in given else None,
            _texts(given.get("assumptions", ()), "assumptions"),
            {key: _value(key, value) for key, value in values.items()},
        )


def _require_format(stated: object) -> None:
    if isinstance(stated, str) and re.fullmatch("[0-9]{1,9}", stated):
        stated = int(stated)
    if arrays.whole_number(stated, "format", 1) > FORMAT:
        raise InputError(
            f"it has format {stated}, and this version of Crosshold reads up to format {FORMAT}. "
            "Upgrade Crosshold to read it."
        )


def _require_keys(given: Mapping[str, Any], market: Mapping[str, Any]) -> None:
    if "scenario" in given and "firms" not in given:
        raise InputError("This is a scenario file. Give the system file first, and this after it.")
    faults = [
        *(f"Move {k} into [market]." for k in given if k in MARKET_KEYS and k not in TOP_KEYS),
        *(f"Move {k} above [market]." for k in market if k in TOP_KEYS and k not in MARKET_KEYS),
    ]
    sections = ((given, TOP_KEYS, "key"), (market, MARKET_KEYS, "[market] key"))
    for section, known, kind in sections:
        try:
            strangers = {k: None for k in section if k not in (*TOP_KEYS, *MARKET_KEYS)}
            require_known(strangers, known, kind)
        except InputError as error:
            faults.append(str(error))
    if faults:
        raise InputError(" ".join(faults))


def _value(key: str, value: Any) -> Any:
    if key in ("extrapolate", "repair_correlation") and not isinstance(value, bool):
        raise InputError(f"{key} is {value!r}. Write true or false, without quotes.")
    if key not in _NUMBERS:
        return value
    quantity, signed = _NUMBERS[key], False
    if isinstance(value, str) and (found := reading(value)).is_number:
        if found.mark is None and found.point != found.comma and "," in value:
            raise InputError(f"{key} is {value!r}, which is ambiguous. Use a decimal point.")
        value, signed = found.comma if found.point is None else found.point, found.percent
    elif key in ("rate", "correlation") and is_table(value):
        return source_of(value, "curve" if key == "rate" else key)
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


def _reconstruction(given: object) -> Reconstruction:
    options = dict(given) if isinstance(given, Mapping) else {"method": given}
    require_known(options, ("method", "seed", "class"), "setting of reconstruct")
    method = options.get("method", RECONSTRUCTIONS[0])
    if method not in RECONSTRUCTIONS:
        raise unknown("reconstruct method", method, RECONSTRUCTIONS)
    seed = arrays.whole_number(options.get("seed", 0), "seed", 0)
    return Reconstruction(method, seed, str(options["class"]) if "class" in options else None)


def _classes(given: object) -> Names:
    if isinstance(given, list | tuple):
        given = [str(name) if type(name) is int else name for name in given]
    names = arrays.unique_names(_texts(given, "classes"), "classes")
    if not names or not all(names):
        raise InputError("classes has an empty name or none. Name each, most senior first.")
    require_at_most(len(names), MAX_CLASSES, "debt classes", "Merge some.")
    return names


def _texts(given: object, key: str) -> tuple[str, ...]:
    if not isinstance(given, list | tuple) or not all(isinstance(text, str) for text in given):
        raise InputError(f'{key} is {given!r}. Give a list of text, such as ["one", "two"].')
    return tuple(given)
