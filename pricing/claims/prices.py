"""The price of any claim on outside assets and their equilibrium."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from crosshold.engine.methods import MethodLike
from crosshold.models import arrays
from crosshold.models.arrays import Array
from crosshold.models.draws.draws import Draws
from crosshold.models.errors import InputError, listed
from crosshold.models.law import AssetLaw
from crosshold.models.network import Network
from crosshold.pricing.claims.contracts import Contract, Payoff
from crosshold.pricing.claims.evaluation import NamedPayoff, read_only
from crosshold.pricing.claims.paths import Equilibria
from crosshold.pricing.claims.probes import Probes
from crosshold.pricing.prices.price import warn
from crosshold.pricing.result import Result, Table
from crosshold.pricing.simulation.drawn import simulation_of
from crosshold.pricing.simulation.estimates import (
    ENOUGH_PATHS,
    Estimate,
    effective_paths,
    means,
    standard_error,
    table,
)
from crosshold.pricing.simulation.executors import ExecutorLike
from crosshold.pricing.simulation.job import PEAK, Block, Sums
from crosshold.pricing.simulation.options import Options, Progress
from crosshold.pricing.simulation.run import Simulation
from crosshold.pricing.simulation.samplers import SamplerName

# A payoff within this part of its usual amount has only been rounded differently.
ROUNDING = 1e-14


class PayoffResult(Result):
    """The result of `price_payoffs`."""

    kind = "payoffs"

    payoffs = Table()
    """By name: `price`, `price_se`, and the `effective_paths` on which the payoff was unusual."""
    terms = Table()
    """By name: `terms`, in words."""


def price_payoffs(
    network: Network,
    model: AssetLaw | Draws,
    payoffs: Mapping[str, Payoff | Contract],
    paths: int = 65536,
    seed: int = 0,
    method: MethodLike = "auto",
    sampler: SamplerName = "auto",
    workers: int | None = None,
    executor: ExecutorLike | None = None,
    *,
    progress: Progress | None = None,
) -> PayoffResult:
    """Price claims that pay at maturity: exp(-rate T) times their mean on the paths of `simulate`.

    Parameters
    ----------
    payoffs
        By name, a ready payoff such as `Protection`, or a function `f(assets, equilibrium)` that
        gives one amount a path. It gets a block of paths at a time, in any order and on several
        threads at once, and also a few extreme trial paths.

    The other arguments are those of `price`.

    Examples
    --------
    >>> from crosshold import Merton
    >>> network = Network([1, 1], debt_holdings=[[0, 0.3], [0.3, 0]], names=["A", "B"])
    >>> both = {"both fail": lambda assets, equilibrium: equilibrium.defaulted.all(axis=1)}
    >>> result = price_payoffs(network, Merton([0.9, 0.9], 0.2, 0.3), both)
    >>> round(float(result.payoffs.loc["both fail", "price"]), 2)
    0.04
    """
    options = Options(paths, seed, method, sampler, workers, executor, progress)
    simulation = simulation_of(network, model, options)
    claims, probes = bound_payoffs(network, payoffs), Probes(simulation)
    usual = np.array([probes.usual(claim) for claim in claims])
    sums = simulation.run([Departures(simulation, claims, usual)])

    names, discount = pd.Index([claim.name for claim in claims], name="name"), model.discount
    support = effective_paths(sums["distance"], sums["distance_squares"])
    least, cautions = np.zeros(len(claims)), list[str]()
    if simulation.has_risk:
        least = _least_errors(simulation, sums, support, probes, claims, usual)
        cautions = _cautions(names, support, least)
    found = Estimate.of(discount * means(sums, "departure"), discount * least, discount * usual)
    terms = [str(f) if isinstance(f, Contract) else "a Python function" for f in payoffs.values()]
    tables = {
        "payoffs": table({"price": found, "effective_paths": support}, names),
        "terms": pd.DataFrame({"terms": terms}, names),
    }
    return PayoffResult(tables, **simulation.described(*warn(cautions)))


def bound_payoffs(network: Network, payoffs: Mapping[str, Payoff | Contract]) -> list[NamedPayoff]:
    """Each as a function, with the terms of ready payoffs checked against the network."""
    if not isinstance(payoffs, Mapping) or not payoffs:
        raise InputError('payoffs must name at least one claim, as in {"CDS": Protection("A")}.')
    claims = []
    for name, given in zip(arrays.unique_names(payoffs, "payoffs"), payoffs.values(), strict=True):
        try:
            function = given.on(network) if isinstance(given, Contract) else given
        except InputError as error:
            raise InputError(f"Payoff {name!r}: {error}") from None
        if not callable(function) or isinstance(function, type):
            raise InputError(
                f"Payoff {name!r} is {function!r}. Give a function f(assets, equilibrium), or a "
                'ready payoff with its terms, such as Protection("A").'
            )
        claims.append(NamedPayoff(name, function))
    return claims


class Departures:
    """Sums of each payoff less its usual amount, so that a rare loss keeps its digits."""

    def __init__(self, simulation: Simulation, claims: list[NamedPayoff], usual: Array) -> None:
        self._equilibria, self._claims, self._usual = Equilibria(simulation), claims, usual
        keys = ("departure", "distance", "distance_squares", "hit_squares", PEAK + "distance")
        self.shapes: dict[str, tuple[int, ...]] = dict.fromkeys(keys, usual.shape)

    def add(self, block: Block, sums: Sums) -> None:
        equilibrium = self._equilibria.of(block.assets, block.value, block.counts)
        paths = read_only(block.assets, equilibrium)
        departure = np.column_stack([claim.amounts(*paths) for claim in self._claims]) - self._usual
        distance, weights = np.abs(departure), block.weights[:, None]
        distance *= distance > ROUNDING * np.abs(self._usual)
        block.add_weighted(sums["departure"], departure)
        block.add_weighted(sums["distance"], distance)
        block.add_weighted(sums["distance_squares"], weights * distance**2)
        block.add_weighted(sums["hit_squares"], weights * (distance > 0))
        largest = sums[PEAK + "distance"][0]
        np.maximum(largest, distance.max(axis=0), out=largest)


def _least_errors(
    simulation: Simulation,
    sums: Sums,
    support: Array,
    probes: Probes,
    claims: list[NamedPayoff],
    usual: Array,
) -> Array:
    """What stands for the paths that were not drawn, where the scatter cannot."""
    seen, missed = sums[PEAK + "distance"].max(axis=0), simulation.unseen / 2
    chance_error = np.sqrt(sums["hit_squares"].sum(axis=0)) / sums["weight"].sum()
    # Sobol replicates can agree exactly on a digital payoff.
    departure = means(sums, "departure")
    least = np.where(standard_error(departure) <= 1e-12 * np.abs(departure[0]), missed * seen, 0)
    for k in np.flatnonzero(support < ENOUGH_PATHS):
        size = probes.size(claims[k], usual[k])
        if seen[k] > 0:
            # The few paths that reached it may all have paid little.
            least[k] = chance_error[k] * max(size.mean, seen[k])
        else:
            least[k] = missed * size.largest if size.largest or usual[k] else np.inf
    return least


def _cautions(names: "pd.Index[str]", support: Array, least: Array) -> list[str]:
    is_thin = (support < ENOUGH_PATHS) & (least > 0) & (least < np.inf)
    sentences = {
        f"Too few effective paths (under {ENOUGH_PATHS}) reach the unusual outcomes of {{}}. The "
        "error allows for them by what the payoff gave in extreme trials, so it is rough. Use more "
        "paths.": is_thin,
        "No path and no extreme trial made {} pay anything, so the size of the error is not known. "
        "Check the terms.": least == np.inf,
        "Every path and every extreme trial gave the same amount for {}, which is taken to be "
        "certain.": (support == 0) & (least == 0),
    }
    return [text.format(listed(names[which])) for text, which in sentences.items() if which.any()]
