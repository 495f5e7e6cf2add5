"""Pricing one network of an ensemble, with its scenarios. That is one task for one worker."""

from concurrent.futures import CancelledError
from dataclasses import dataclass, replace
from threading import Event
from typing import NamedTuple

import numpy as np
import pandas as pd

from crosshold.models.arrays import Array
from crosshold.models.law import AssetLaw
from crosshold.models.network import Network
from crosshold.pricing.prices.valuation import Valuation
from crosshold.pricing.simulation.estimates import Estimate, Figures
from crosshold.pricing.simulation.run import Simulation
from crosshold.pricing.stress.changes import COMPARED, Run, _within_reach
from crosshold.pricing.stress.scenarios.scenario import BASE

REAL_WORLD = "real_world_default_probability"
Member = dict[str, tuple[Network, AssetLaw]]
"""The systems of one network by scenario, with the base case first."""


class Column(NamedTuple):
    scenario: str
    table: str
    name: str
    rows: pd.Index


class Outcome(NamedTuple):
    """All figures of one network in a row, which `columns` divides up."""

    columns: list[Column]
    values: Array
    errors: Array
    deviations: Array
    """By replicate, scaled so that their squares add up to the variance that the paths show."""
    poorly_supported: list[str]
    is_paired: bool


@dataclass(frozen=True)
class Pricer:
    """Every network is priced on the paths of `first`, and in the real world on those of `real`."""

    first: Simulation
    real: Simulation | None

    def run(self, member: Member, stop: Event | None = None) -> Outcome:
        def check(_done: int, _planned: int) -> None:
            if stop is not None and stop.is_set():
                raise CancelledError

        options, poor = replace(self.first.options, progress=check), list[str]()

        def valued(network: Network, model: AssetLaw, like: Simulation | None) -> Valuation:
            valuation = Valuation.run(Simulation(network, model, options, like=like))
            poor.extend(valuation.poorly_supported)
            return valuation

        base, is_paired = Run(valued(*member[BASE], self.first)), True
        found: list[tuple[Column, Estimate]] = []
        for scenario, (network, model) in member.items():
            run = base if scenario == BASE else Run(valued(network, model, base.simulation))
            is_paired &= run.simulation.shares_paths_with(self.first)
            if (real := model.real_world()) is not None:
                run.figures["firms"][0][REAL_WORLD] = valued(network, real, self.real).defaults
            tables = _with_changes(run, base) if len(member) > 1 else run.figures
            for table in filter(tables.__contains__, COMPARED):
                figures, rows = tables[table]
                found += [
                    (Column(scenario, table, name, rows), figure)
                    for name, figure in figures.items()
                    if isinstance(figure, Estimate)
                    and (name in (*COMPARED[table], REAL_WORLD) or name.endswith("change"))
                ]
        replicates = max(len(figure.sampled) for _, figure in found) - 1
        return Outcome(
            [column for column, _ in found],
            np.concatenate([figure.value for _, figure in found]),
            np.concatenate([figure.error for _, figure in found]),
            np.hstack([_deviations(figure, replicates) for _, figure in found]),
            poor,
            is_paired,
        )


def _with_changes(run: Run, base: Run) -> dict[str, tuple[Figures, pd.Index]]:
    reached, tables = _within_reach(base.simulation, run.simulation), {}
    for kind in filter(run.figures.__contains__, COMPARED):
        figures, index = run.figures[kind]
        changes = {
            f"{name}_change".removeprefix("value_"): run._change(
                base, kind, name, run._by_row(kind, reached, np.any)
            )
            for name in filter(figures.__contains__, COMPARED[kind])
            if kind in base.figures and index.equals(base.figures[kind][1])
        }
        tables[kind] = figures | changes, index
    return tables


def _deviations(figure: Estimate, replicates: int) -> Array:
    with np.errstate(invalid="ignore"):
        spread = figure.sampled[1:] - figure.sampled[0]
        spread = (spread - spread.mean(axis=0)) * np.sqrt(1 - 1 / len(spread))
    return np.pad(np.where(np.isfinite(spread), spread, 0), ((0, replicates - len(spread)), (0, 0)))
