"""Prices and default probabilities by simulation."""

import warnings
from typing import Any

import numpy as np

from crosshold.engine.methods import MethodLike
from crosshold.models.arrays import number, whole_number
from crosshold.models.errors import AccuracyWarning, InputError, listed
from crosshold.models.law import AssetLaw
from crosshold.models.limits import MAX_PATHS
from crosshold.models.network import Network
from crosshold.pricing.prices.diagnostics import Diagnostics, diagnostic_tables
from crosshold.pricing.prices.tables import price_figures
from crosshold.pricing.prices.valuation import Valuation, payoffs_of
from crosshold.pricing.result import Result, Table
from crosshold.pricing.simulation.estimates import ENOUGH_PATHS, ratio, standard_error, table
from crosshold.pricing.simulation.executors import ExecutorLike
from crosshold.pricing.simulation.job import Statistic
from crosshold.pricing.simulation.options import Options, Progress
from crosshold.pricing.simulation.run import Simulation
from crosshold.pricing.simulation.samplers import SamplerName

DEFAULT_MAX_PATHS = 2**24
# `relative_error` ignores smaller probabilities, and prices below this part of a firm's debt.
NEGLIGIBLE = 1e-9
_ON_REQUEST = "Ask for it with diagnostics=True."


class PriceResult(Result):
    """The result of `price`. Probabilities are risk-neutral unless their name says otherwise."""

    kind = "price"

    firms = Table()
    default_count = Table()
    system = Table()
    classes = Table("The network has one class of debt.")
    borderline = Table(_ON_REQUEST)
    iterations = Table(_ON_REQUEST)
    diagnostics = Table(_ON_REQUEST)


def price(
    network: Network,
    model: AssetLaw,
    paths: int = 65536,
    seed: int = 0,
    method: MethodLike = "auto",
    sampler: SamplerName = "auto",
    workers: int | None = None,
    executor: ExecutorLike | None = None,
    *,
    relative_error: float | None = None,
    max_paths: int | None = None,
    diagnostics: bool = False,
    band: float = 0.01,
    progress: Progress | None = None,
) -> PriceResult:
    """Price every firm's debt and equity: exp(-rate T) times its expected payment at maturity.

    Parameters
    ----------
    paths, seed
        One seed gives the same bits for any `workers` and `executor`.
    method
        How each scenario is cleared: a name from `METHODS`, or a method object.
    sampler
        "random", "sobol", "importance" (for rare defaults), or "auto" to choose and say why.
    workers
        Threads; by default one for each core.
    executor
        A `concurrent.futures.Executor` or a Dask client to run on instead.
    relative_error, max_paths
        Double the paths until every price and default probability that is not negligible (1e-9)
        has at most this relative standard error, or until `max_paths` (by default 2^24).
    diagnostics, band
        Also report the solver's work and residual, and how often each firm's value is exactly at
        its debt or within `band` times its debt of it.
    progress
        Called with the paths done and the paths planned.

    Examples
    --------
    >>> network = Network([1, 1], debt_holdings=[[0, 0.3], [0.3, 0]], names=["A", "B"])
    >>> result = price(network, Merton([0.9, 0.9], volatility=0.2, correlation=0.3))
    >>> result.firms["debt"].round(2).tolist()
    [0.99, 0.99]
    """
    options = Options(paths, seed, method, sampler, workers, executor, progress)
    band = number(band, "band", 0, 1)
    cap = _path_cap(options.paths, relative_error, max_paths)
    if cap < options.paths:
        options = Options(cap, seed, method, sampler, workers, executor, progress)
    simulation = Simulation(network, model, options)
    statistics: list[Statistic] = [payoffs_of(simulation)]
    if diagnostics:
        statistics.append(Diagnostics(simulation.waterfall, band))
    sums = simulation.run(statistics)
    valuation, cautions = Valuation.of(simulation, sums), []
    while relative_error is not None and (short := _short_of(valuation, relative_error)):
        if simulation.paths >= cap:
            cautions.append(
                f"The relative error of {relative_error:g} was not reached in {cap:,} paths for "
                f"{listed(short)}. Raise max_paths, or use sampler 'importance' for rare defaults."
            )
            break
        simulation.extend(statistics, sums, min(simulation.paths, cap - simulation.paths))
        valuation = Valuation.of(simulation, sums)

    figures = price_figures(valuation)
    if model.real_world() is not None:
        real = Valuation.run(simulation.real_world())
        figures["firms"][0]["real_world_default_probability"] = real.defaults
        cautions += support_cautions(real, "real-world default probability")
    tables = {name: table(*found) for name, found in figures.items()}
    settings: dict[str, Any] = {} if relative_error is None else {"relative_error": relative_error}
    if diagnostics:
        tables |= diagnostic_tables(simulation, sums)
        settings["band"] = band
    cautions += support_cautions(valuation)
    return PriceResult(tables, **simulation.described(*warn(cautions), **settings))


def support_cautions(valuation: Valuation, what: str = "default probability") -> list[str]:
    """A sentence naming the firms whose estimates rest on too few paths, if there are any."""
    if not (firms := valuation.poorly_supported):
        return []
    is_tilted = valuation.simulation.sampler.name == "importance"
    return [
        f"Too few effective paths (under {ENOUGH_PATHS}) support the {what} of {listed(firms)}. "
        "Rely on the upper bound, not on the estimate or its error, or use more paths"
        + ("." if is_tilted else " or sampler 'importance'.")
    ]


def warn(cautions: list[str]) -> list[str]:
    """Warn the caller of a public function, and return the sentences for the result's notes."""
    for caution in cautions:
        warnings.warn(caution, AccuracyWarning, stacklevel=3)
    return cautions


def _path_cap(paths: int, relative_error: float | None, max_paths: int | None) -> int:
    if relative_error is None:
        if max_paths is not None:
            raise InputError("max_paths caps a run to a requested error. Give relative_error too.")
        return paths
    number(relative_error, "relative_error", 1e-12, 1)
    if max_paths is None:
        return max(DEFAULT_MAX_PATHS, paths)
    return whole_number(max_paths, "max_paths", 2, MAX_PATHS)


def _short_of(valuation: Valuation, target: float) -> list[str]:
    """The firms with an estimate that is not yet precise enough."""
    simulation, probability = valuation.simulation, valuation.default_probability
    if not simulation.model.deviation.any():
        return []
    small = NEGLIGIBLE * valuation.riskless_debt.sum(axis=0)
    short = (probability[0] > NEGLIGIBLE) & (valuation.effective_paths < ENOUGH_PATHS)
    for estimate, least in (
        (valuation.debt, small),
        (valuation.equity, small),
        (probability, None),
    ):
        counts = estimate[0] > (NEGLIGIBLE if least is None else least)
        short |= counts & ~(ratio(standard_error(estimate), estimate[0]) <= target)
    if simulation.sampler.name != "importance":
        # Plain sampling that saw no default has not shown it to be negligible.
        short |= (probability[0] == 0) & (simulation.probability_bounds > NEGLIGIBLE)
    return [simulation.network.names[i] for i in np.flatnonzero(short)]
