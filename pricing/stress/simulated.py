"""Prices and default probabilities under scenarios, against the base case."""

from dataclasses import replace
from itertools import chain

import pandas as pd

from crosshold.engine.kernels.blas import single_threaded_blas
from crosshold.engine.methods import AutoSolver, MethodLike
from crosshold.engine.waterfall import Waterfall
from crosshold.models.errors import InputError, listed
from crosshold.models.merton import Merton
from crosshold.models.network import Network
from crosshold.pricing.prices.price import warn
from crosshold.pricing.prices.valuation import Valuation
from crosshold.pricing.result import Result, Table
from crosshold.pricing.simulation.estimates import ENOUGH_PATHS
from crosshold.pricing.simulation.executors import ExecutorLike
from crosshold.pricing.simulation.options import Options, Progress
from crosshold.pricing.simulation.run import Simulation
from crosshold.pricing.simulation.sampler_choice import has_rare_defaults
from crosshold.pricing.simulation.samplers import SamplerName
from crosshold.pricing.stress.changes import Run
from crosshold.pricing.stress.scenarios.cases import Cases, stacked
from crosshold.pricing.stress.scenarios.effects import System
from crosshold.pricing.stress.scenarios.scenario import BASE, Scenarios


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
    scenarios = Table()
    """By scenario: `group`, `sweep_value`, `failed_firm` and `description`."""


def stress(
    network: Network,
    model: Merton,
    scenarios: Scenarios,
    paths: int = 65536,
    seed: int = 0,
    method: MethodLike = "auto",
    sampler: SamplerName = "auto",
    workers: int | None = None,
    executor: ExecutorLike | None = None,
    *,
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
    if not len(cases):
        raise InputError("There are no scenarios. Give at least one, or use price.")
    models = chain([cases.base[1]], (system[1] for _, system in cases))
    planned = sum(1 + (shocked.drift is not None) for shocked in models) * options.paths
    runner = _Runner(options, planned, _rare_case(cases, options))
    base = runner.run(BASE, cases.base)
    by_scenario = {BASE: base.compared_with(base)}
    described = base.simulation.described(scenarios=len(cases))
    notes = dict.fromkeys(described["notes"])
    unpaired = []
    for case, system in cases:
        run = runner.run(case.name, system, base.simulation)
        by_scenario[case.name] = run.compared_with(base)
        notes |= dict.fromkeys(system[0].notes)
        if not run.simulation.shares_paths_with(base.simulation):
            unpaired.append(case.name)
    if unpaired:
        notes[
            f"The correlation of {listed(unpaired)} has other factors than the base case, or other "
            "firms matter in it, so its paths are not paired. The errors of its changes allow "
            "for that."
        ] = None
    tables = stacked(by_scenario) | {"scenarios": cases.table()}
    tables["firms"] = _in_order(tables["firms"])
    cautions = warn(runner.cautions())
    return StressResult(tables, described["settings"], (*notes, *cautions), cases.inputs)


def _rare_case(cases: Cases, options: Options) -> str:
    """Why "auto" should take importance sampling for all scenarios, if one of them needs it."""
    systems = chain([(BASE, cases.base)], ((case.name, system) for case, system in cases))
    with single_threaded_blas():
        for name, (network, model) in systems if options.sampler == "auto" else ():
            waterfall = Waterfall(network)
            if has_rare_defaults(waterfall, model, AutoSolver(waterfall), options):
                return f"defaults are rare in {name!r}"
    return ""


class _Runner:
    """Prices one system after another, with one count of progress and one caution for all."""

    def __init__(self, options: Options, planned: int, rare: str) -> None:
        self._rare, self._is_conditional = rare, False
        self._progress, self._planned, self._done = options.progress, planned, 0
        self._options = replace(options, progress=self._report if options.progress else None)
        self._poor_firms: dict[str, None] = {}
        self._poor_scenarios: dict[str, None] = {}

    def run(self, name: str, system: System, like: Simulation | None = None) -> Run:
        smooth = self._options.sampler == "auto"
        simulation = Simulation(*system, self._options, like=like, smooth=smooth, rare=self._rare)
        self._is_conditional = simulation.is_conditional
        run = Run(self._valued(name, simulation))
        if system[1].drift is not None:
            real = self._valued(name, simulation.real_world())
            run.figures["firms"][0]["real_world_default_probability"] = real.defaults
        return run

    def cautions(self) -> list[str]:
        if not self._poor_firms:
            return []
        return [
            f"Too few effective paths (under {ENOUGH_PATHS}) support the default probability of "
            f"{listed(self._poor_firms)} in {listed(self._poor_scenarios)}: see the column "
            "effective_paths. Rely on the upper bound there, not on the estimate, its change or "
            "their errors, or use more paths"
            + ("." if self._is_conditional else " or sampler 'importance'.")
        ]

    def _valued(self, name: str, simulation: Simulation) -> Valuation:
        valuation = Valuation.run(simulation)
        self._done += simulation.paths
        if firms := valuation.poorly_supported:
            self._poor_firms |= dict.fromkeys(firms)
            self._poor_scenarios[name] = None
        return valuation

    def _report(self, done: int, _planned: int) -> None:
        if self._progress:
            self._progress(self._done + done, self._planned)


def _in_order(firms: pd.DataFrame) -> pd.DataFrame:
    """Changes last, also where only some scenarios have default costs."""
    for column in firms.columns.intersection(["deadweight_loss", "deadweight_loss_se"]):
        firms[column] = firms[column].fillna(0.0)
    return firms[sorted(firms.columns, key=lambda column: "_change" in column)]
