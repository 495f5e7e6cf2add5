"""Reading a scenario file. It is data: nothing in it is evaluated."""

import hashlib
import os
from pathlib import Path
from typing import Any

from crosshold.files.settings import RATIOS, parse_toml, require_format
from crosshold.models.arrays import unique_names
from crosshold.models.errors import InputError
from crosshold.models.limits import require_at_most
from crosshold.pricing.stress.scenarios.columns import Percentage, finite
from crosshold.pricing.stress.scenarios.scenario import Origin, Scenario
from crosshold.pricing.stress.scenarios.shocks import MAX_SCENARIOS, Shock
from crosshold.tables.formats.text import read_bytes
from crosshold.tables.problems import in_file
from crosshold.tables.source import require_known

FORMAT = 1
MAX_SCENARIO_BYTES = 4 * 2**20
_SHAPE = 'Start each with a line [[scenario]], then name = "..." and shocks = [{ on = ... }].'


def load_scenarios(path: str | os.PathLike[str]) -> list[Scenario]:
    """Read the scenarios of a TOML file, for `stress`, `cascade` or `reverse_stress`.

    Names of firms and columns are checked once a system is known; those errors name this file too.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "scenarios.toml")
    ...     _ = path.write_text('[[scenario]]\\nname="Up"\\nshocks=[{on="rate", plus=0.01}]')
    ...     print(load_scenarios(path)[0].shocks[0])
    rate plus 0.01
    """
    file = Path(path)
    if file.is_dir() and (file / "scenarios.toml").is_file():
        file = file / "scenarios.toml"
    data = read_bytes(file, MAX_SCENARIO_BYTES)
    given, origin = parse_toml(data, str(file)), Origin(str(file), hashlib.sha256(data).hexdigest())
    with in_file(origin.path):
        tables = _tables(given)
    scenarios = [Scenario.from_dict(table, origin) for table in tables]
    with in_file(origin.path):
        unique_names((scenario.name for scenario in scenarios), "the names of scenarios")
    for scenario in scenarios:
        for number, shock in enumerate(scenario.shocks, 1):
            with scenario.blamed(number):
                assert isinstance(shock, Shock)
                _require_fractions(shock)
    return scenarios


def _tables(given: dict[str, Any]) -> list[dict[str, Any]]:
    require_format(finite(given.get("format", FORMAT), "format"), FORMAT)
    if "firms" in given:
        raise InputError("this is a system file. Give the system first and the scenarios second.")
    if "name" in given or "shocks" in given:
        raise InputError(f"name and shocks belong to a scenario. {_SHAPE}")
    require_known(given, ("format", "scenario"), "key")
    found = given.get("scenario", [])
    tables = found if isinstance(found, list) else [found]
    if not tables or not all(isinstance(table, dict) for table in tables):
        raise InputError(f"it has no scenarios. {_SHAPE}")
    require_at_most(len(tables), MAX_SCENARIOS, "scenarios", "Split the file.")
    for number, table in enumerate(tables, 1):
        if "name" not in table:
            with in_file(f"scenario number {number}"):
                require_known(table, ("name", "description", "shocks", "each_firm_fails"), "key")
                raise InputError('the name is missing. Add one, as name = "Crash".')
    return tables


def _require_fractions(shock: Shock) -> None:
    """Refuse a rate or volatility that looks like a percentage, as a system file does."""
    operation = shock.operation[0]
    doubtful = RATIOS[shock.on].doubtful if shock.on in ("rate", "volatility") else None
    if doubtful is None or operation == "times":
        return
    for value in shock.numbers:
        if abs(value) >= doubtful and not isinstance(value, Percentage):
            literal = f', or "{100 * value:g}%" if that is meant'
            raise InputError(
                f"{shock.on} {operation} {value:g} is {100 * value:g}%. "
                f'Write {value / 100:g} or "{value:g}%"{literal}.'
            )
