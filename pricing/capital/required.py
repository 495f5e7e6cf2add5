"""The capital that each firm needs for a target default probability."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from crosshold.engine.methods import MethodLike
from crosshold.models.arrays import Array, Mask
from crosshold.models.draws.draws import Draws
from crosshold.models.errors import ConvergenceError, InputError, listed, unknown
from crosshold.models.merton import Merton
from crosshold.models.network import Network
from crosshold.pricing.capital.errors import joint_errors, own_errors
from crosshold.pricing.capital.rule import ByFirmOrColumn, fractions
from crosshold.pricing.capital.search import Goal, Point, settle
from crosshold.pricing.prices.price import support_cautions, warn
from crosshold.pricing.prices.valuation import Valuation
from crosshold.pricing.result import Result, Table, fingerprints, firm_index
from crosshold.pricing.simulation.estimates import ENOUGH_PATHS, Estimate, Figures, table
from crosshold.pricing.simulation.executors import ExecutorLike
from crosshold.pricing.simulation.options import MEASURES, Measure, Options, Progress
from crosshold.pricing.simulation.run import Simulation, aligned_model
from crosshold.pricing.simulation.samplers import SamplerName
from crosshold.pricing.stored_model import model_of, stored

SMALLEST_TARGET = 1e-12
# Each firm alone takes a search of its own, which is done unasked up to this size.
SMALL_SYSTEM = 100
FEWEST_PATHS = 2048


class CapitalResult(Result):
    """The result of `required_capital`."""

    kind = "capital"

    firms = Table()
    """By name: `capital`, `capital_alone`, `target`, `base_default_probability` without capital,
    `default_probability` with it, and the `assets` and `volatility` of the new model."""
    system = Table()
    """By measure: the `value` of all `capital`, and of all `capital_alone`."""

    @property
    def model(self) -> Merton:
        """The model in which every firm has its capital."""
        return model_of(self)


def required_capital(
    network: Network,
    model: Merton | Draws,
    default_probability: ByFirmOrColumn = 0.001,
    paths: int = 65536,
    seed: int = 0,
    method: MethodLike = "auto",
    sampler: SamplerName = "auto",
    workers: int | None = None,
    executor: ExecutorLike | None = None,
    *,
    alone: bool | None = None,
    measure: Measure = "risk-neutral",
    progress: Progress | None = None,
) -> CapitalResult:
    """Add to today's outside assets until no firm's default probability is above its target.

    Each firm that gets capital ends at its target, given that the others get theirs. The capital
    is invested like the firm's other outside assets.

    Parameters
    ----------
    default_probability
        The target up to maturity: one number, one for each firm, or the name of a column of the
        network's attributes. A firm with a target of 1 gets nothing.
    alone
        Whether to find what each firm would need if no other got any. By default, up to 100 firms.
    measure
        "risk-neutral", or "real-world" to let assets grow at the model's `drift`.

    The other arguments are those of `price`.

    Examples
    --------
    >>> found = required_capital(Network([100.0]), Merton([110.0], volatility=0.1), 0.001)
    >>> found.firms["capital"].round(1).tolist(), found.model.assets.round(1).tolist()
    ([26.9], [136.9])
    """
    options = Options(paths, seed, method, sampler, workers, executor, progress)
    model = aligned_model(network, model)
    if measure not in MEASURES:
        raise unknown("measure", measure, MEASURES)
    target, has = _target(network, default_probability), model.assets
    base = _Runs(network, model, measure, options, has)
    goal = Goal.of(network, base.law(np.ones(network.size)), has, target)
    free = base.simulation.feedback.is_affected & (goal.most > goal.least)
    few = _fewer(base, 8, target[free])

    # A first search on fewer paths finds where to fit the sampler of the second.
    rough = _Runs(network, model, measure, few, goal.least)
    first = settle(rough, goal, free, goal.least, goal.stride)
    runs = _Runs(network, model, measure, options, first.assets)
    point = _met(network, settle(runs, goal, free, first.assets, first.stride))
    nearby = _Runs(network, model, measure, few, point.assets)
    figures: Figures = {
        "capital": Estimate(
            (point.assets - has)[None], joint_errors(nearby, goal, point, free, has)
        )
    }
    before = base(has)
    if network.size <= SMALL_SYSTEM if alone is None else alone:
        needy = free & (np.asarray(before.upper) > target)
        figures["capital_alone"] = _alone(base, goal, point, needy, free)
    totals = [x for x in figures.values() if isinstance(x, Estimate)]
    # The errors of the firms share their paths, so the sum of them is a bound.
    total = Estimate(
        np.array([[x.value.sum() for x in totals]]), np.array([x.error.sum() for x in totals])
    )
    tables = {"system": table({"value": total}, pd.Index(figures, name="measure"))}

    figures |= {"target": target, "base_default_probability": before}
    firms = table(figures | {"default_probability": point.chances}, firm_index(network))
    kept, settings = stored(model.replace(assets=point.assets), firms)
    about: dict[str, Any] = runs.simulation.described(
        *warn(support_cautions(runs.last)), measure=measure, steps=point.steps, **settings
    )
    about["inputs"] = fingerprints(network, model)
    return CapitalResult(kept | tables, **about)


class _Runs:
    """Default probabilities for any outside assets, on paths that suit those at the `start`."""

    last: Valuation

    def __init__(
        self, network: Network, model: Merton, measure: Measure, options: Options, start: Array
    ) -> None:
        self.terms = network, model, measure
        rare = "capital makes defaults rare"
        self.simulation = Simulation(network, self.law(start), options, smooth=True, rare=rare)

    def law(self, assets: Array) -> Merton:
        _, model, measure = self.terms
        if measure == "risk-neutral":
            return model.replace(assets=assets)
        if (law := model.replace(assets=assets).real_world()) is None:
            raise InputError(
                "Real-world targets need a drift. Give Merton(..., drift=...), or drift under "
                "[market] in the system file."
            )
        return law

    def __call__(self, assets: Array) -> Estimate:
        first = self.simulation
        self.last = Valuation.run(
            Simulation(first.network, self.law(assets), first.options, like=first)
        )
        return self.last.defaults


def _target(network: Network, given: ByFirmOrColumn) -> Array:
    target = fractions(network, given, "default_probability", 1)
    if (tiny := np.flatnonzero(target < SMALLEST_TARGET)).size:
        raise InputError(
            f"The default_probability of {listed(network.names[i] for i in tiny)} is below "
            f"{SMALLEST_TARGET:g}. Give a larger target: risky assets can always fall short."
        )
    return target


def _fewer(runs: _Runs, factor: float, targets: Array) -> Options:
    """Options for a short run on this machine. Counted defaults can spare no paths."""
    simulation, options = runs.simulation, runs.simulation.options
    if simulation.is_conditional:
        paths = min(max(int(options.paths / factor), FEWEST_PATHS), options.paths)
        return replace(options, paths=paths, executor=None, progress=None)
    if simulation.has_risk and options.paths * (least := targets.min(initial=1)) < ENOUGH_PATHS:
        raise InputError(
            f"Sampler {simulation.sampler.name!r} counts defaults, and {options.paths:,} paths are "
            f"too few for a target of {least:g}. Use at least {ENOUGH_PATHS / least:,.0f} paths"
            + (", or sampler 'auto'." if options.sampler in ("random", "sobol") else ".")
        )
    return options


def _met(network: Network, point: Point) -> Point:
    if point.unmet.any():
        raise ConvergenceError(
            f"After {point.steps} steps, the default probability of "
            f"{listed(network.names[i] for i in np.flatnonzero(point.unmet))} is still off its "
            "target. Use more paths, or give firms that fail together different targets."
        )
    return point


def _alone(base: _Runs, goal: Goal, together: Point, needy: Mask, free: Mask) -> Estimate:
    """Each firm in turn. It needs at least what it needs when the others get theirs."""
    network, has = base.terms[0], base.terms[1].assets
    runs = _Runs(*base.terms, _fewer(base, needy.sum() or 1, goal.target[needy]), has)
    assets, errors = np.where(free, has, together.assets), np.zeros(network.size)
    for done, firm in enumerate(np.flatnonzero(needy), 1):
        only = np.arange(network.size) == firm
        start = np.where(only, together.assets, has)
        point = _met(network, settle(runs, goal, only, start, together.stride))
        assets[firm], errors[firm] = point.assets[firm], own_errors(goal, point, has)[firm]
        if progress := base.simulation.options.progress:
            progress(done, int(needy.sum()))
    return Estimate((assets - has)[None], errors)
