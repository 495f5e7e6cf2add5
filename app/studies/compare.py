"""All methods on the same scenarios of a user's own system."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from crosshold.engine.clearing import solve_all
from crosshold.engine.kernels.blas import single_threaded_blas
from crosshold.engine.methods import METHODS, MethodLike, resolve
from crosshold.engine.solver import ITERATIONS, LINEAR_SOLVES, WRONG_TRIALS, Method, Solver
from crosshold.models.arrays import Array, Indices, number, whole_number
from crosshold.models.errors import ConvergenceError, InputError, listed
from crosshold.models.merton import Merton
from crosshold.models.network import Network
from crosshold.pricing.result import Result, Table, fingerprints
from crosshold.pricing.simulation.run import aligned_model
from crosshold.pricing.simulation.samplers import RandomSampler
from crosshold.studies.estimates import clock, mean_and_se

DEFAULT_PATHS, MAX_PATHS = 4096, 2**18
# Methods take turns, round by round: a busy spell slows all alike, and the rounds give an error.
ROUNDS, ROUND_FLOATS = 8, 2**16
COLUMNS = (
    *("status", "paths", "microseconds", "microseconds_se", "largest_difference"),
    *("mean_iterations", "mean_iterations_se", "most_iterations"),
    *("mean_linear_solves", "mean_linear_solves_se", "error_rate", "error_rate_se"),
)


class Comparison(Result):
    """One row for each method.

    `status` is "ok", "refused" or "did not finish", with the reason in the notes. `microseconds`
    is the time to clear one path on one thread. `largest_difference` is from the firm values of
    `auto`, over each firm's balance sheet. `error_rate` is the share of wrong first trials.
    """

    kind = "method comparison"

    methods = Table()


def compare_methods(
    network: Network,
    model: Merton,
    paths: int = DEFAULT_PATHS,
    seed: int = 0,
    methods: Iterable[MethodLike] = METHODS,
    *,
    seconds: float = 10.0,
    progress: Callable[[int, int], None] | None = None,
) -> Comparison:
    """Clear the same random paths with each method, and compare time, work and answers.

    Parameters
    ----------
    methods
        Names or method objects; by default all.
    seconds
        A method that has taken this long gets no further paths; its column `paths` shows that.
    progress
        Called with the paths done and the paths planned.

    Examples
    --------
    >>> network = Network([1, 1], debt_holdings=[[0, 0.3], [0.3, 0]])
    >>> comparison = compare_methods(network, Merton([0.8, 0.8], 0.2), paths=64)
    >>> bool(comparison.methods["largest_difference"].max() < 1e-9)
    True
    """
    model = aligned_model(network, model)
    paths = whole_number(paths, "paths", 2, MAX_PATHS)
    seed = whole_number(seed, "seed", 0)
    seconds = number(seconds, "seconds", 0, 1e9)
    given = [methods] if isinstance(methods, str) or not isinstance(methods, Iterable) else methods
    chosen = list(map(resolve, given))
    if not chosen:
        raise InputError("methods is empty. Give at least one name from METHODS.")

    n = network.size
    fill = RandomSampler(model.dependence, n).stream(np.random.SeedSequence(seed), (paths,))
    further = np.random.default_rng([seed, 1])
    rounds = min(paths, max(ROUNDS, math.ceil(paths * n / ROUND_FLOATS)))
    with single_threaded_blas():
        reference = resolve("auto").prepare(network)
        entrants = [_Entrant(method, network) for method in chosen]
        for numbers in np.array_split(np.arange(paths), rounds):
            shocks, assets = np.empty((2, len(numbers), n))
            fill(shocks, np.ones(len(numbers)))
            extras = further.standard_normal((len(numbers), len(model.extra_shocks)))
            expected = solve_all(reference, model.at_maturity(shocks, assets, extras)).value
            for entrant in entrants:
                if entrant.seconds <= seconds:
                    entrant.clear(assets, expected)
            if progress:
                progress(int(numbers[-1]) + 1, paths)

    names = [method.name for method in chosen]
    labels = [method.name if names.count(method.name) == 1 else repr(method) for method in chosen]
    table = pd.DataFrame(
        [entrant.row() for entrant in entrants], pd.Index(labels, name="method"), list(COLUMNS)
    )
    return Comparison(
        {"methods": table},
        {"paths": paths, "seed": seed},
        (*network.notes, *_reasons(entrants)),
        fingerprints(network, model),
    )


class _Entrant:
    """One method's record over the rounds."""

    def __init__(self, method: Method, network: Network) -> None:
        self.name, self.status, self.reason = method.name, "ok", ""
        self.seconds = self._difference = 0.0
        self._debt = network.total_debt
        self._microseconds: list[float] = []
        self._counts: list[Indices] = []
        self._solver: Solver | None = None
        try:
            self._solver = method.prepare(network)
        except InputError as error:
            self.status, self.reason = "refused", str(error)

    def clear(self, assets: Array, expected: Array) -> None:
        if self._solver is None:
            return
        try:
            if not self._counts:  # Compiling is not to be timed.
                solve_all(self._solver, assets[:16])
            start = clock()
            solution = solve_all(self._solver, assets)
            elapsed = clock() - start
        except ConvergenceError as error:
            self._solver, self.status, self.reason = None, "did not finish", str(error)
            return
        self.seconds += elapsed
        self._microseconds.append(1e6 * elapsed / len(assets))
        self._counts.append(solution.counts)
        size = np.maximum(expected, self._debt)
        difference = np.abs(solution.value - expected) / np.where(size > 0, size, 1)
        self._difference = max(self._difference, float(difference.max()))

    def row(self) -> dict[str, Any]:
        if self.status != "ok":
            return {"status": self.status, "paths": 0}
        counts = np.concatenate(self._counts)
        return {
            "status": self.status,
            "paths": len(counts),
            "largest_difference": self._difference,
            "most_iterations": counts[:, ITERATIONS].max(),
            **mean_and_se("microseconds", self._microseconds),
            **mean_and_se("mean_iterations", counts[:, ITERATIONS]),
            **mean_and_se("mean_linear_solves", counts[:, LINEAR_SOLVES]),
            **mean_and_se("error_rate", counts[:, WRONG_TRIALS] > 0),
        }


def _reasons(entrants: list[_Entrant]) -> list[str]:
    """Each reason once, though many methods give it under their own names."""
    by_cause: dict[str, list[_Entrant]] = {}
    for entrant in entrants:
        if entrant.reason:
            by_cause.setdefault(entrant.reason.replace(entrant.name, ""), []).append(entrant)
    return [
        first.reason + (f" The same goes for {listed(e.name for e in rest)}." if rest else "")
        for first, *rest in by_cause.values()
    ]
