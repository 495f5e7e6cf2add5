"""Prices and default probabilities under scenarios, against the base case."""

from collections.abc import Callable
from dataclasses import replace
from itertools import chain
from typing import NamedTuple, TypeAlias

import pandas as pd

from crosshold.engine.kernels.blas import single_threaded_blas
from crosshold.engine.methods import AutoSolver, MethodLike
from crosshold.engine.waterfall import Waterfall
from crosshold.models.draws.draws import Draws
from crosshold.models.errors import InputError, listed
from crosshold.models.merton import Merton
from crosshold.models.network import Network
from crosshold.pricing.capital.breaches import Breaches
from crosshold.pricing.capital.rule import ByFirmOrColumn, CapitalRule
from crosshold.pricing.prices.price import warn
from crosshold.pricing.prices.sales import sales_cautions
from crosshold.pricing.prices.valuation import Valuation
from crosshold.pricing.result import Result, Table, firm_index
from crosshold.pricing.sales import opening_notes
from crosshold.pricing.simulation.drawn import simulation_of
from crosshold.pricing.simulation.estimates import ENOUGH_PATHS
from crosshold.pricing.simulation.executors import ExecutorLike
from crosshold.pricing.simulation.options import Options, Progress
from crosshold.pricing.simulation.run import Simulation
from crosshold.pricing.simulation.sampler_choice import has_rare_defaults
from crosshold.pricing.simulation.samplers import SamplerName
from crosshold.pricing.stress.changes import Run
from crosshold.pricing.stress.scenarios.cases import Cases, Given, stacked
from crosshold.pricing.stress.scenarios.scenario import BASE, Scenarios

Valuer: TypeAlias = Callable[[Simulation], Valuation]


class StressResult(Result):
    """The result of `stress`. Every index starts with the scenario, and "base" comes first."""

    kind = "stress"

    firms = Table()
    """By (scenario, name): the columns of `price`, then `debt_change`, `equity_change`,
    `default_probability_change` and `spread_change`, each with its paired `_se`."""
    system = Table()
    """By (scenario, measure): `value` and `change`, each with `_se`."""
    default_count = Table()
    """By (scenario, defaults): the columns of `price`, then `at_least_change` with `_se`."""
    classes = Table("The network has one class of debt.")
    """By (scenario, name, class): the columns of `price`, then `debt_change`,
    `loss_probability_change` and `spread_change`, each with `_se`."""
    capital = Table("Give a capital_ratio.")
    """By (scenario, measure): the `value` and `change` of `expected_breaches` and
    `capital_shortfall`."""
    channels = Table("It was saved by an earlier release.")
    """By (scenario, name), expected losses against the base case: `own_shock`, `direct_contagion`,
    `default_costs`, `fire_sales` and their `total`, each with `_se`."""
    system_channels = Table("It was saved by an earlier release.")
    """By scenario: `channels`, summed over the firms."""
    markets = Table("The network has no fire sales.")
    """By (scenario, market): the expected `discount` and `discount_change`, each with `_se`."""
    scenarios = Table()
    """By scenario: `group`, `sweep_value`, `failed_firm` and `description`."""


def stress(
    network: Network,
    model: Merton | Draws,
    scenarios: Scenarios,
    paths: int = 65536,
    seed: int = 0,
    method: MethodLike = "auto",
    sampler: SamplerName = "auto",
    workers: int | None = None,
    executor: ExecutorLike | None = None,
    *,
    capital_ratio: "ByFirmOrColumn | None" = None,
    risk_weights: "ByFirmOrColumn | None" = None,
    progress: Progress | None = None,
) -> StressResult:
    """Price the base case and each scenario on the same random numbers.

    Parameters
    ----------
    scenarios
        A list, or a mapping from names. Each is a `Scenario`, a `Shock`, a dict in the shape of
        the file, or a function `(network, model) -> (network, model)`. All are checked before
        any is run.
    sampler
        One for all runs. "auto" takes "importance" if the base case or any scenario needs it,
        and always integrates the firms' own shocks, so that a small change is not lost.
    capital_ratio, risk_weights
        The least net worth for a unit of risk-weighted assets, and the mean risk weight: each one
        number, one for each firm, or a column's name; by default the network's. With a ratio, the
        result has the probabilities of a breach and the expected shortfalls.
    progress
        Called with the paths done and the paths planned, over all scenarios.

    The other arguments are those of `price`, and `paths` is for each scenario.

    Examples
    --------
    >>> network = Network([1, 1], debt_holdings=[[0, 0.3], [0.3, 0]], names=["A", "B"])
    >>> scenarios = {"A loses": {"on": "assets", "where": "A", "times": 0.7}}
    >>> result = stress(network, Merton([0.9, 0.9], volatility=0.2), scenarios)
    >>> result.firms.loc["A loses", "debt_change"].round(2).tolist()
    [-0.09, -0.01]
    """
    options = Options(paths, seed, method, sampler, workers, executor, progress)
    cases = Cases(network, model, scenarios, method)
    result, cautions = stressed(
        cases, options, CapitalRule.of(network, capital_ratio, risk_weights)
    )
    warn(cautions)
    return result


def stressed(
    cases: Cases, options: Options, rule: CapitalRule | None, value_base: Valuer = Valuation.run
) -> tuple[StressResult, list[str]]:
    """The result of `stress`, and the cautions among its notes."""
    model = cases.given[1]
    if not len(cases):
        raise InputError("There are no scenarios. Give at least one, or use price.")
    opening = opening_notes(*cases.base)
    models = chain([cases.base[1]], (system[1] for _, system in cases))
    runs = sum(1 + (shocked.drift is not None) + (rule is not None) for shocked in models)
    if isinstance(model, Draws):
        runner = _Runner(options, runs * model.paths, "", rule)
    else:
        runner = _Runner(options, runs * options.paths, rare_case(cases, options), rule)
    base = runner.run(BASE, cases.given, value=value_base)
    by_scenario = {BASE: base.compared_with(base)}
    described = base.prices.simulation.described(*opening, scenarios=len(cases))
    notes = dict.fromkeys(described["notes"])
    unpaired = []
    for case, system in cases.as_given():
        run = runner.run(case.name, system, base)
        by_scenario[case.name] = run.compared_with(base)
        notes |= dict.fromkeys(system[0].notes)
        if not run.prices.simulation.shares_paths_with(base.prices.simulation):
            unpaired.append(case.name)
    if unpaired:
        notes[
            f"The correlation of {listed(unpaired)} has other factors than the base case, or other "
            "firms or jumps matter there, so its paths are not paired. The errors of its changes "
            "allow for that."
        ] = None
    tables = stacked(by_scenario) | {"scenarios": cases.table()}
    tables["system_channels"] = tables["system_channels"].droplevel(1)
    tables["firms"] = _in_order(tables["firms"])
    cautions = runner.cautions()
    return StressResult(tables, described["settings"], (*notes, *cautions), cases.inputs), cautions


def rare_case(cases: Cases, options: Options) -> str:
    """Why "auto" should take importance sampling for all scenarios, if one of them needs it."""
    systems = chain([(BASE, cases.base)], ((case.name, system) for case, system in cases))
    with single_threaded_blas():
        for name, (network, model) in systems if options.sampler == "auto" else ():
            waterfall = Waterfall(network)
            if has_rare_defaults(waterfall, model, AutoSolver(waterfall), options):
                return f"defaults are rare in {name!r}"
    return ""


class _Runs(NamedTuple):
    prices: Run
    breaches: Run | None

    def compared_with(self, base: "_Runs") -> dict[str, pd.DataFrame]:
        tables = self.prices.compared_with(base.prices)
        if self.breaches and base.breaches:
            added = self.breaches.compared_with(base.breaches)
            tables |= added | {"firms": tables["firms"].join(added["firms"])}
        return tables


class _Runner:
    """Prices one system after another, with one count of progress and one caution for all."""

    def __init__(self, options: Options, planned: int, rare: str, rule: CapitalRule | None) -> None:
        self._rare, self._rule, self._remedy = rare, rule, ""
        self._progress, self._planned, self._done = options.progress, planned, 0
        self._options = replace(options, progress=self._report if options.progress else None)
        self._poor_firms: dict[str, None] = {}
        self._poor_scenarios: dict[str, None] = {}
        self._cautions: dict[str, None] = {}

    def run(
        self, name: str, system: Given, base: _Runs | None = None, value: Valuer = Valuation.run
    ) -> _Runs:
        smooth, like = self._options.sampler == "auto", base and base.prices.simulation
        simulation = simulation_of(
            *system, self._options, like=like, smooth=smooth, rare=self._rare
        )
        self._remedy = simulation.remedy
        run = Run(valuation := self._noted(name, value(simulation)))
        if system[1].real_world() is not None:
            real = self._noted(name, Valuation.run(simulation.real_world()))
            run.figures["firms"][0]["real_world_default_probability"] = real.defaults
        if self._rule is None:
            return _Runs(run, None)
        like = base.breaches.simulation if base and base.breaches else None
        breaches, discount = Breaches.run(self._rule, valuation, like), simulation.model.discount
        figures = {"firms": (breaches.by_firm(discount), firm_index(simulation.network))}
        figures["capital"] = breaches.overall(discount)
        return _Runs(run, Run(self._noted(name, breaches.watched), figures))

    def cautions(self) -> list[str]:
        if not self._poor_firms:
            return list(self._cautions)
        return [
            *self._cautions,
            f"Too few effective paths (under {ENOUGH_PATHS}) support the default probability of "
            f"{listed(self._poor_firms)} in {listed(self._poor_scenarios)}: see the column "
            "effective_paths. Rely on the upper bound there, not on the estimate, its change or "
            f"their errors, or {self._remedy}.",
        ]

    def _noted(self, name: str, valuation: Valuation) -> Valuation:
        self._done += valuation.simulation.paths
        self._cautions |= dict.fromkeys(f"{name}: {x}" for x in sales_cautions(valuation.sums))
        if firms := valuation.poorly_supported:
            self._poor_firms |= dict.fromkeys(firms)
            self._poor_scenarios[name] = None
        return valuation

    def _report(self, done: int, _planned: int) -> None:
        if self._progress:
            self._progress(self._done + done, self._planned)


def _in_order(firms: pd.DataFrame) -> pd.DataFrame:
    """Changes last, also where only some scenarios have default costs or fire sales."""
    for column in firms.filter(regex="^(deadweight|fire_sale)_loss"):
        firms[column] = firms[column].fillna(0.0)
    return firms[sorted(firms.columns, key=lambda column: "_change" in column)]
