"""The paths of a simulation themselves, with their weights and equilibria."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from crosshold.engine.clearing import Equilibrium, equilibrium_of
from crosshold.engine.methods import MethodLike, resolve
from crosshold.engine.solver import Solution, solve_all
from crosshold.models.arrays import Array, Indices
from crosshold.models.draws.draws import Draws
from crosshold.models.law import AssetLaw
from crosshold.models.limits import MAX_OUTPUT_BYTES, require_at_most
from crosshold.models.network import Network
from crosshold.pricing.simulation.drawn import simulation_of
from crosshold.pricing.simulation.executors import ExecutorLike
from crosshold.pricing.simulation.job import KEPT, Block, Sums
from crosshold.pricing.simulation.options import Options, Progress
from crosshold.pricing.simulation.run import Simulation
from crosshold.pricing.simulation.samplers import SamplerName


@dataclass(frozen=True, eq=False, repr=False)
class Paths:
    """The result of `simulate`. The mean of anything on the paths is its mean with `weights`."""

    assets: Array
    """Outside assets at maturity: shape (paths, n)."""
    weights: Array
    """With a mean of 1."""
    equilibrium: Equilibrium
    discount: float
    """Today's price of a unit at maturity."""
    settings: Mapping[str, Any]
    notes: tuple[str, ...]

    @property
    def draws(self) -> Draws:
        """These paths as a model, which `save_system` saves."""
        terms = self.settings["rate"], self.settings["maturity"]
        return Draws(self.assets, self.weights, *terms, names=self.equilibrium.names)

    def __repr__(self) -> str:
        (paths, n), sampler = self.assets.shape, self.settings["sampler"]
        return f"<Paths: {paths:,} paths of {n} firms, sampler {sampler}; use their weights>"


def simulate(
    network: Network,
    model: AssetLaw | Draws,
    paths: int = 65536,
    seed: int = 0,
    method: MethodLike = "auto",
    sampler: SamplerName = "auto",
    workers: int | None = None,
    executor: ExecutorLike | None = None,
    *,
    progress: Progress | None = None,
) -> Paths:
    """Draw and clear the paths that `price` would with these arguments, and keep them all.

    Where defaults are rare, "auto" draws bad outcomes more often and gives them less weight. For
    independent paths of equal weight, use sampler "random". `Draws` keep their order.

    Examples
    --------
    >>> from crosshold import Merton
    >>> run = simulate(Network([1.0]), Merton([1.2], volatility=0.2))
    >>> round(float(run.discount * np.mean(run.weights * run.equilibrium.debt[:, 0])), 3)
    0.979
    """
    simulation = simulation_of(
        network, model, Options(paths, seed, method, sampler, workers, executor, progress)
    )
    path_bytes = 8 * network.size * (8 + len(network.classes))
    remedy = "Use fewer, or price_payoffs, which keeps none."
    require_at_most(simulation.paths, 4 * MAX_OUTPUT_BYTES // path_bytes, "paths to keep", remedy)
    n, parts = network.size, list[Array]()
    simulation.gather(_Keep(), parts.append)
    edges = [(0, n), (n, 2 * n), (2 * n, -1), (-1, None)]
    assets, value, counts, weights = (np.vstack([x[:, a:b] for x in parts]) for a, b in edges)
    parts.clear()
    equilibrium = Equilibria(simulation).of(assets, value, counts.astype(np.int64))
    weights, about = weights[:, 0] / weights.mean(), simulation.described()
    return Paths(assets, weights, equilibrium, model.discount, about["settings"], about["notes"])


class Equilibria:
    """The equilibria of paths that a simulation has cleared."""

    def __init__(self, simulation: Simulation) -> None:
        self._waterfall, self._method = (
            simulation.waterfall,
            resolve(simulation.options.method).name,
        )
        self._seller = simulation.fast_solver if simulation.network.has_sales else None

    def of(self, assets: Array, value: Array, counts: Indices) -> Equilibrium:
        # The values alone do not tell the discounts of fire sales.
        solution = solve_all(self._seller, assets) if self._seller else Solution(value, counts)
        return equilibrium_of(self._waterfall, assets, solution, self._method)


class _Keep:
    shapes: ClassVar[dict[str, tuple[int, ...]]] = {}

    def add(self, block: Block, sums: Sums) -> None:
        parts = block.assets, block.value, block.counts, block.weights
        sums[f"{KEPT}{len(sums)}"] = np.column_stack(parts)
