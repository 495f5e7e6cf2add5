"""Reading a file of payoffs. It is data: nothing in it is evaluated."""

import hashlib
import os
from dataclasses import MISSING, fields
from pathlib import Path
from typing import Any

from crosshold.files.settings import parse_toml, require_format
from crosshold.models.arrays import name_of, unique_names
from crosshold.models.errors import InputError, listed, unknown
from crosshold.pricing.claims import contracts
from crosshold.pricing.claims.contracts import Contract
from crosshold.pricing.stress.scenarios.columns import finite, numeral
from crosshold.tables.formats.text import read_bytes
from crosshold.tables.problems import in_file
from crosshold.tables.source import require_known

FORMAT = 1
MAX_PAYOFF_BYTES = 4 * 2**20
KINDS: dict[str, type[Contract]] = {
    "protection": contracts.Protection,
    "kth_to_default": contracts.KthToDefault,
    "tranche": contracts.Tranche,
    "call": contracts.Call,
    "put": contracts.Put,
    "guarantee": contracts.Guarantee,
}
_FRACTIONS = ("recovery", "attachment", "detachment", "share")
_SHAPE = 'Start each with a line [[payoff]], then name = "..." and kind = "...".'


def load_payoffs(path: str | os.PathLike[str]) -> dict[str, Contract]:
    """Read ready payoffs by name, for `price_payoffs`, which checks them against the system."""
    return read_payoffs(Path(path))[0]


def read_payoffs(path: Path) -> tuple[dict[str, Contract], dict[str, str]]:
    """The payoffs, and the hash of their file by its path."""
    file = path / "payoffs.toml" if (path / "payoffs.toml").is_file() else path
    data = read_bytes(file, MAX_PAYOFF_BYTES)
    given = parse_toml(data, str(file))
    with in_file(str(file)):
        require_format(given.get("format", FORMAT), FORMAT)
        if "firms" in given:
            raise InputError("this is a system file. Give the system first and the payoffs second.")
        tables = given.get("payoff", [])
        tables = tables if isinstance(tables, list) else [tables]
        if not tables or not all(isinstance(table, dict) for table in tables):
            raise InputError(f"it has no payoffs. {_SHAPE}")
        require_known(given, ("format", "payoff"), "key")
        found = [_named(dict(table), number) for number, table in enumerate(tables, 1)]
        unique_names((name for name, _ in found), "the names of payoffs")
    return dict(found), {str(file): hashlib.sha256(data).hexdigest()}


def _named(table: dict[str, Any], number: int) -> tuple[str, Contract]:
    name = table.pop("name", None)
    if type(name) not in (str, int) or not str(name).strip():
        raise InputError(f'payoff number {number} has no name. Add one, as name = "Senior".')
    with in_file(f"payoff {name!r}"):
        if "kind" not in table:
            raise InputError(f"the kind is missing. Add kind = one of {listed(KINDS, 10)}.")
        given = table.pop("kind")
        kind = KINDS.get(str(given).strip().casefold().replace("-", "_").replace(" ", "_"))
        if kind is None:
            raise unknown("kind", given, KINDS)
        keys = {field.name.removeprefix("debt_"): field for field in fields(kind)}
        require_known(table, keys, "key")
        if lacking := [
            k for k, field in keys.items() if field.default is MISSING and k not in table
        ]:
            raise InputError(f"kind {given!r} needs {listed(lacking)}. Add it.")
        terms = {keys[key].name: _term(key, value) for key, value in table.items()}
        return name_of(name).strip(), kind(**terms)


def _term(key: str, value: object) -> object:
    if key == "firms":
        return [_term("firm", name) for name in (value if isinstance(value, list) else [value])]
    if key in ("firm", "class"):
        if type(value) not in (str, int):
            raise InputError(f"{key} is {value!r}. Give a name, in quotes.")
        return str(value).strip()
    if key in ("portfolio", "share") and isinstance(value, dict):
        return {name.strip(): _number(key, part) for name, part in value.items()}
    if key == "portfolio":
        raise InputError('portfolio must give face amounts by firm, as { "Alder Bank" = 100 }.')
    if key == "share" and isinstance(value, str) and numeral(value) is None:
        return value  # a column of the firms table
    return _number(key, value)


def _number(key: str, value: object) -> float:
    if key not in _FRACTIONS and isinstance(value, str) and "%" in value:
        raise InputError(f"{key} is {value!r}. Give an amount, not a percentage.")
    number = float(finite(value, key))
    if key in _FRACTIONS and 1 < number <= 100:
        raise InputError(f'{key} is {number:g}. Write {number / 100:g} or "{number:g}%".')
    return number
