"""A fit from start to end: closed forms where they hold, and simulation for the other firms."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from crosshold.engine.methods import resolve
from crosshold.engine.waterfall import Waterfall
from crosshold.models.arrays import Array, Mask
from crosshold.models.merton import Merton
from crosshold.models.network import Network
from crosshold.pricing.calibration import uncertainty
from crosshold.pricing.calibration.alone import Alone
from crosshold.pricing.calibration.search import is_loose, search
from crosshold.pricing.calibration.targets import ASSETS, PROBABILITY, VOLATILITY, Targets
from crosshold.pricing.calibration.trials import Problem
from crosshold.pricing.simulation.options import Options
from crosshold.pricing.simulation.sampler_choice import MAX_SOBOL_FIRMS
from crosshold.pricing.simulation.samplers import SamplerName


class Fit(NamedTuple):
    model: Merton
    values: Array
    """Shape (5, n): all the figures of the model."""
    errors: Array
    is_loose: Mask
    """The firms whose targets are met only within the noise."""
    steps: int
    settings: dict[str, Any]


def fit(network: Network, market: Merton, targets: Targets, options: Options, quoted: Mask) -> Fit:
    """`quoted` marks firms whose default probability is wanted, even if it is no target."""
    # The closed forms are exact for a firm that holds nothing, whoever holds it.
    holds = np.diff(Waterfall(network).holdings.indptr) > 0
    alone = Alone(market, network.total_debt)
    assets, volatility, _ = alone.exact_fit(targets, ~holds)
    values = alone.figures(assets, volatility)
    errors = np.zeros(values.shape)
    if not holds.any():
        return Fit(
            market.replace(assets=assets, volatility=volatility), values, errors, holds, 0, {}
        )

    if options.sampler == "auto":
        is_rare = market.has_jumps.any() or (holds & (targets.given[PROBABILITY] | quoted)).any()
        plain: SamplerName = "sobol" if network.size <= MAX_SOBOL_FIRMS else "random"
        options = replace(options, sampler="importance" if is_rare else plain)
    problem = Problem(network, market, targets.fixing(~holds, assets, volatility), options)
    best, steps = search(problem)
    values[[ASSETS, VOLATILITY]] = best.model.assets, best.model.volatility
    if problem.targets.free.any():
        errors[[ASSETS, VOLATILITY]] = uncertainty.errors(problem.near(best), best)
    for key, figure in best.figures.items():
        values[key, holds], errors[key, holds] = figure.value[holds], figure.error[holds]
    run = {"paths": options.paths, "seed": options.seed, "method": resolve(options.method).name}
    return Fit(
        best.model,
        values,
        errors,
        is_loose(best, problem.targets),
        steps,
        run | {"sampler": options.sampler},
    )
