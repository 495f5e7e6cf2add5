"""Scenarios spelt out as single shocked systems, all checked before any is run."""

import hashlib
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import PurePath
from typing import TypeAlias

import numpy as np
import pandas as pd

from crosshold.engine.methods import Auto, MethodLike, Pivot, resolve
from crosshold.models.arrays import unique_names
from crosshold.models.draws.draws import Draws, without_draws
from crosshold.models.errors import AccuracyWarning, InputError
from crosshold.models.limits import MAX_OUTPUT_BYTES, require_at_most
from crosshold.models.merton import Merton
from crosshold.models.network import Network
from crosshold.pricing.result import fingerprints
from crosshold.pricing.simulation.run import aligned_either
from crosshold.pricing.stress.scenarios.columns import Columns
from crosshold.pricing.stress.scenarios.doubts import doubts
from crosshold.pricing.stress.scenarios.effects import System, shocked, shocked_draws
from crosshold.pricing.stress.scenarios.scenario import (
    BASE,
    Function,
    Scenario,
    Scenarios,
    as_scenarios,
)
from crosshold.pricing.stress.scenarios.shocks import MAX_SCENARIOS, Shock

# For one firm and class in one scenario, over all tables and while they are joined.
ROW_BYTES = 512
_FEWER = "Use fewer steps in a sweep, or select fewer firms in each_firm_fails."


Given: TypeAlias = tuple[Network, Merton | Draws]


@dataclass(frozen=True, eq=False)
class Case:
    """One value of a scenario's sweep, and one failing firm."""

    name: str
    scenario: Scenario
    value: float | None = None
    firm: str | None = None

    @property
    def shocks(self) -> list[Shock | Function]:
        shocks = [shock for shock in self.scenario.shocks if not isinstance(shock, Mapping)]
        if self.value is not None:
            shocks = [s.at(self.value) if isinstance(s, Shock) else s for s in shocks]
        return shocks + ([] if self.firm is None else [Shock("assets", self.firm, wipe_out=True)])

    @property
    def description(self) -> str:
        words = (str(s) if isinstance(s, Shock) else "a Python function" for s in self.shocks)
        return self.scenario.description or "; ".join(words)


class Cases:
    """Shocked systems are built again when needed, so that only one is in memory at a time.

    Draws stand as their mean in `base` and in iteration, and as themselves in `given`.
    """

    def __init__(
        self,
        network: Network,
        model: Merton | Draws,
        scenarios: Scenarios,
        method: MethodLike = "auto",
    ) -> None:
        self.given = network, aligned_either(network, model)
        self.base = _at_mean(self.given)
        self._columns, chosen = Columns(*self.base), resolve(method)
        self.doubts: dict[str, None] = {}
        # A user's function is called once, since it may be slow or random.
        self._kept: dict[str, Given] = {}
        self._cases = self._spelt_out(as_scenarios(scenarios))
        self.inputs, digest = fingerprints(*self.given), hashlib.sha256()
        unconnected = Network([0])
        for case, system in self.as_given():
            if system[0] is not network and not isinstance(chosen, Auto | Pivot):
                with case.scenario.blamed(name=case.name):
                    chosen.prepare(system[0])
            # Hashing the same large network again for each scenario would dominate a cascade.
            hashed = unconnected if system[0] is network else system[0]
            digest.update(ascii((case.name, fingerprints(hashed, system[1]))).encode())
            if origin := case.scenario.origin:
                self.inputs[PurePath(origin.path).name] = origin.sha256
        self.inputs["scenarios"] = digest.hexdigest()
        for doubt in self.doubts:
            warnings.warn(doubt, AccuracyWarning, stacklevel=3)

    def __len__(self) -> int:
        return len(self._cases)

    def __iter__(self) -> Iterator[tuple[Case, System]]:
        return ((case, _at_mean(system)) for case, system in self.as_given())

    def as_given(self) -> Iterator[tuple[Case, Given]]:
        return ((case, self._system(case)) for case in self._cases)

    def table(self) -> pd.DataFrame:
        """What each scenario is: its name before it was spelt out, and its place in a sweep."""
        cases = self._cases
        columns = {
            "group": [BASE, *(case.scenario.name for case in cases)],
            "sweep_value": np.array([None, *(case.value for case in cases)], dtype=float),
            "failed_firm": ["", *(case.firm or "" for case in cases)],
            "description": ["no shock", *(case.description for case in cases)],
        }
        return pd.DataFrame(columns, pd.Index([BASE, *(c.name for c in cases)], name="scenario"))

    def _spelt_out(self, scenarios: list[Scenario]) -> list[Case]:
        network, cases = self.base[0], list[Case]()
        for scenario in scenarios:
            firms: list[str | None] = [None]
            if selected := scenario.each_firm_fails:
                with scenario.blamed():
                    where = None if selected is True else selected
                    chosen = self._columns.select(where, "each_firm_fails")
                firms = [network.names[i] for i in np.flatnonzero(chosen)]
            values: tuple[float | None, ...] = scenario.sweep or (None,)
            count = len(cases) + len(values) * len(firms)
            with scenario.blamed():
                require_at_most(count, MAX_SCENARIOS, "scenarios", _FEWER)
                rows = count * network.class_debt.size
                require_at_most(rows, MAX_OUTPUT_BYTES // ROW_BYTES, "rows of results", _FEWER)
            for value in values:
                for firm in firms:
                    shown = None if value is None else repr(value).removesuffix(".0")
                    detail = ", ".join(part for part in (shown, firm) if part is not None)
                    name = f"{scenario.name}: {detail}" if detail else scenario.name
                    cases.append(Case(name, scenario, value, firm))
        unique_names((case.name for case in cases), "the names of scenarios")
        return cases

    def _system(self, case: Case) -> Given:
        if case.name in self._kept:
            return self._kept[case.name]
        system, shocks = self.given, case.shocks
        for number, shock in enumerate(shocks, 1):
            with case.scenario.blamed(number, case.name):
                network, model = system
                if not isinstance(shock, Shock):
                    system = self._returned(shock(network, model))
                elif isinstance(model, Draws):
                    system = shocked_draws(shock, network, model, self._columns)
                else:
                    system = shocked(shock, network, model, self._columns)
        plain = [shock for shock in shocks if isinstance(shock, Shock)]
        found = doubts(plain, self.base, _at_mean(system), self._columns)
        if said := dict.fromkeys(f"Scenario {case.scenario.name!r} {doubt}" for doubt in found):
            # As assumptions of the shocked network, they reach the notes of any result.
            self.doubts |= said
            system = system[0].replace(assumptions=(*system[0].assumptions, *said)), system[1]
        if len(plain) < len(shocks):
            self._kept[case.name] = system
        return system

    def _returned(self, found: object) -> Given:
        if not isinstance(found, tuple | list) or len(found) != 2:
            raise InputError(
                f"the function returned a {type(found).__name__}. Return (network, model)."
            )
        network, model = found[0], aligned_either(*found)
        if network.names != self.base[0].names:
            raise InputError(
                "the function changed the firms or their order, so nothing can be compared with "
                "the base case. To take a firm out, set its assets, debt and holdings to 0."
            )
        if _sample(model) != _sample(self.given[1]):
            raise InputError(
                f"the function turned {_sample(self.given[1])} into {_sample(model)}, which cannot "
                "be compared path by path. Return the same kind, or price the two apart."
            )
        return network, model


def _at_mean(system: Given) -> System:
    return system[0], without_draws(system[1])[0]


def _sample(model: Merton | Draws) -> str:
    return f"{model.paths:,} draws" if isinstance(model, Draws) else "a Merton model"


def stacked(tables: dict[str, dict[str, pd.DataFrame]]) -> dict[str, pd.DataFrame]:
    """From tables by scenario to one table of each kind, with the scenario first in its index."""
    kinds = dict.fromkeys(kind for found in tables.values() for kind in found)
    return {
        kind: pd.concat(
            {name: found[kind] for name, found in tables.items() if kind in found},
            names=["scenario"],
        )
        for kind in kinds
    }
