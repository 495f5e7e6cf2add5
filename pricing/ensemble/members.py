"""Pricing one network of an ensemble, with its scenarios. That is one task for one worker."""

from collections.abc import Iterator
from concurrent.futures import CancelledError
from dataclasses import replace
from threading import Event
from typing import NamedTuple

import numpy as np
import pandas as pd

from crosshold.models.arrays import Array
from crosshold.models.draws.draws import Draws
from crosshold.pricing.capital.breaches import Breaches
from crosshold.pricing.capital.rule import CapitalRule
from crosshold.pricing.prices.sales import sales_cautions
from crosshold.pricing.prices.valuation import Valuation
from crosshold.pricing.result import firm_index
from crosshold.pricing.simulation.drawn import simulation_of
from crosshold.pricing.simulation.estimates import Estimate
from crosshold.pricing.simulation.options import Options
from crosshold.pricing.stress.changes import COMPARED, Run
from crosshold.pricing.stress.channels import CHANNELS
from crosshold.pricing.stress.scenarios.cases import Cases, Given
from crosshold.pricing.stress.simulated import rare_case

REAL_WORLD = "real_world_default_probability"
# For each table, the figures that get a range. Their changes get one too.
RANGED = {
    **COMPARED,
    "firms": (*COMPARED["firms"], REAL_WORLD),
    **dict.fromkeys(("channels", "system_channels"), (*CHANNELS, "total")),
}
Member = dict[str, Given]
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
    cautions: list[str]
    is_paired: bool


class Pricer:
    """Every network is priced on the paths that `price`, or `stress`, would take for the first."""

    def __init__(self, cases: Cases, options: Options, rule: CapitalRule | None) -> None:
        is_chosen = len(cases) > 0 and options.sampler == "auto"
        is_drawn = isinstance(cases.given[1], Draws)
        rare = rare_case(cases, options) if is_chosen and not is_drawn else ""
        self.first = first = simulation_of(*cases.given, options, smooth=is_chosen, rare=rare)
        self._real = None if first.model.real_world() is None else first.real_world()
        self._rule, debt = rule, first.network.total_debt
        self._watched = first.watching(debt / rule.borrowable) if rule else None

    def run(self, member: Member, stop: Event | None = None) -> Outcome:
        def check(_done: int, _planned: int) -> None:
            if stop is not None and stop.is_set():
                raise CancelledError

        options = replace(self.first.options, progress=check)
        found, base = list[tuple[Column, Estimate]](), list[Run]()
        poor, cautions, is_paired = list[str](), list[str](), True
        for scenario, system in member.items():
            runs, valuations = self._runs(system, options, base)
            base = base or runs
            is_paired &= runs[0].simulation.shares_paths_with(self.first)
            for valuation in valuations:
                poor += valuation.poorly_supported
                cautions += sales_cautions(valuation.sums)
            for run, before in zip(runs, base, strict=True):
                found += _ranged(scenario, run, before if len(member) > 1 else None)
        replicates = max(len(figure.sampled) for _, figure in found) - 1
        return Outcome(
            [column for column, _ in found],
            np.concatenate([figure.value for _, figure in found]),
            np.concatenate([figure.error for _, figure in found]),
            np.hstack([_deviations(figure, replicates) for _, figure in found]),
            poor,
            cautions,
            is_paired,
        )

    def _runs(
        self, system: Given, options: Options, base: list[Run]
    ) -> tuple[list[Run], list[Valuation]]:
        """Prices, then breaches if there is a rule, and all the valuations behind them."""
        (network, model), like = system, [run.simulation for run in base]
        prices = Valuation.run(
            simulation_of(network, model, options, like=like[0] if like else self.first)
        )
        runs, valuations = [Run(prices)], [prices]
        if (real := model.real_world()) is not None:
            valuations.append(Valuation.run(simulation_of(network, real, options, like=self._real)))
            runs[0].figures["firms"][0][REAL_WORLD] = valuations[-1].defaults
        if self._rule:
            breaches = Breaches.run(self._rule, prices, like[1] if like else self._watched)
            figures = {"firms": (breaches.by_firm(model.discount), firm_index(network))}
            figures["capital"] = breaches.overall(model.discount)
            runs.append(Run(breaches.watched, figures))
            valuations.append(breaches.watched)
        return runs, valuations


def _ranged(scenario: str, run: Run, base: Run | None) -> Iterator[tuple[Column, Estimate]]:
    for table, (figures, rows) in (run.with_changes(base) if base else run.figures).items():
        for name, figure in figures.items():
            is_wanted = name in RANGED.get(table, ()) or name.endswith("change")
            if is_wanted and isinstance(figure, Estimate):
                yield Column(scenario, table, name, rows), figure


def _deviations(figure: Estimate, replicates: int) -> Array:
    with np.errstate(invalid="ignore"):
        spread = figure.sampled[1:] - figure.sampled[0]
        spread = (spread - spread.mean(axis=0)) * np.sqrt(1 - 1 / len(spread))
    return np.pad(np.where(np.isfinite(spread), spread, 0), ((0, replicates - len(spread)), (0, 0)))
