"""Adding paths until the estimates are as precise as was asked."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from crosshold.models.arrays import Array, number, whole_number
from crosshold.models.errors import InputError, listed
from crosshold.models.limits import MAX_PATHS
from crosshold.pricing.prices.valuation import Valuation, payoffs_of
from crosshold.pricing.simulation.estimates import ENOUGH_PATHS, ratio, standard_error
from crosshold.pricing.simulation.job import Statistic
from crosshold.pricing.simulation.options import Options
from crosshold.pricing.simulation.run import Simulation

DEFAULT_MAX_PATHS = 2**24
# Smaller probabilities do not count, nor do prices below this part of a firm's debt.
NEGLIGIBLE = 1e-9
# One step multiplies the paths by at most this, since a thin estimate says little of its needs.
LARGEST_STEP = 8


@dataclass(frozen=True)
class Target:
    """`tolerance` is for default probabilities, and `relative_error` for prices too."""

    tolerance: float | None = None
    floor: float = NEGLIGIBLE
    max_paths: int | None = None
    relative_error: float | None = None

    def __post_init__(self) -> None:
        number(self.floor, "tolerance_floor", 0, 1)
        for name, value in self._asked.items():
            number(value, name, 1e-12, 1)
        if self.tolerance == 1:
            raise InputError("tolerance is 1, which is 100%. For 1%, give 0.01.")
        if self.max_paths is not None:
            if not self._asked:
                raise InputError(
                    "max_paths caps a run to a requested error. Give relative_error too, or "
                    "tolerance."
                )
            whole_number(self.max_paths, "max_paths", 2, MAX_PATHS)

    @property
    def _asked(self) -> dict[str, float]:
        asked = {"tolerance": self.tolerance, "relative_error": self.relative_error}
        return {name: value for name, value in asked.items() if value is not None}

    @property
    def settings(self) -> dict[str, Any]:
        return self._asked | ({} if self.tolerance is None else {"tolerance_floor": self.floor})

    def capped(self, options: Options) -> Options:
        return replace(options, paths=min(options.paths, int(self.max_paths or options.paths)))

    def reach(
        self, simulation: Simulation, further: Sequence[Statistic] = ()
    ) -> tuple[Valuation, list[str]]:
        """The valuation, whose sums include the further ones, and a caution if it falls short."""
        statistics = [payoffs_of(simulation), *further]
        sums, cap = simulation.run(statistics), int(self.max_paths or DEFAULT_MAX_PATHS)
        while True:
            valuation = Valuation.of(simulation, sums)
            if not self._asked or (excess := self._excess(valuation)).max() <= 1:
                return valuation, []
            if simulation.paths >= cap or simulation.is_drawn:
                return valuation, [self._caution(simulation, excess)]
            # With some to spare, so that a run seldom stops on a lucky error.
            factor = min(max(1.25 * min(excess.max(), LARGEST_STEP) ** 2, 1.5), LARGEST_STEP)
            factor = 2 ** math.ceil(math.log2(factor - 1)) + 1 if self.tolerance else 2
            simulation.extend(
                statistics, sums, min(int(simulation.paths * (factor - 1)), cap - simulation.paths)
            )

    def _excess(self, valuation: Valuation) -> Array:
        """By firm, its largest error over the one that is allowed."""
        defaults, excess = valuation.defaults, [np.zeros(valuation.simulation.network.size)]
        error = np.nan_to_num(ratio(defaults.error, defaults.value), nan=np.inf)
        error = np.where(valuation.effective_paths < ENOUGH_PATHS, np.inf, error)
        for allowed, floor in ((self.tolerance, self.floor), (self.relative_error, NEGLIGIBLE)):
            if allowed is not None:
                counts = (np.asarray(defaults.upper) > floor) & (defaults.error > 0)
                excess.append(np.where(counts, error / allowed, 0))
        if self.relative_error is not None:
            small = NEGLIGIBLE * valuation.riskless_debt.sum(axis=0)
            for price in (valuation.debt, valuation.equity):
                found = ratio(standard_error(price), price[0]) / self.relative_error
                excess.append(np.where(price[0] > small, found, 0))
        return np.asarray(np.max(excess, axis=0))

    def _caution(self, simulation: Simulation, excess: Array) -> str:
        worst = np.argsort(-excess, kind="stable")[: int((excess > 1).sum())]
        asked = " and ".join(f"{k.replace('_', ' ')} of {x:g}" for k, x in self._asked.items())
        remedy = "Raise max_paths" + ", or use sampler 'importance'" * (
            not simulation.is_conditional
        )
        return (
            f"The {asked} was not reached in {simulation.paths:,} paths for "
            f"{listed(simulation.network.names[i] for i in worst)}. "
            f"{'Give more draws' if simulation.is_drawn else remedy}."
        )
