"""Greeks of every firm's debt and equity, from one run."""

import math
from dataclasses import dataclass
from typing import Self, get_args

import numpy as np

from crosshold.engine.kernels.blas import single_threaded_blas
from crosshold.models.arrays import Array, Indices, Mask
from crosshold.models.limits import MAX_MATRIX_FIRMS, require_at_most
from crosshold.models.merton import Merton
from crosshold.models.network import Network
from crosshold.pricing.greeks.chosen import ChosenPathwise
from crosshold.pricing.greeks.derivatives import LikelihoodRatio, Pathwise
from crosshold.pricing.greeks.differences import Parameter, own_slopes
from crosshold.pricing.greeks.reach import Reach
from crosshold.pricing.prices.balance import Expected, complete, reference_claims
from crosshold.pricing.prices.valuation import Valuation, payoffs_of
from crosshold.pricing.simulation.estimates import (
    Jackknife,
    means,
    ratio,
)
from crosshold.pricing.simulation.job import Statistic
from crosshold.pricing.simulation.rare import figures
from crosshold.pricing.simulation.run import Simulation

# With fewer effective defaults, a rare firm's Greeks are not scaled to its probability.
FEWEST_HITS = 3
KEYS: tuple[Parameter, ...] = get_args(Parameter)


@dataclass(frozen=True, eq=False)
class Sensitivities:
    """Jackknives of shape (rows, claims, valued firm, moved firm); the last claim is equity."""

    model: Merton
    valuation: Valuation
    delta: Jackknife
    vega: Jackknife
    undefined: Mask
    """Moved firms for which the estimator does not exist."""
    slots: int
    reach: Reach
    is_scaled: Mask

    @classmethod
    def run(
        cls,
        simulation: Simulation,
        model: Merton,
        reference: Indices | None = None,
        defaults: Statistic | None = None,
        chosen: Indices | None = None,
    ) -> Self:
        """`defaults` stands in for the simulation's estimator of default probabilities.

        The `chosen` firms are moved, and by default all.
        """
        network, waterfall = simulation.network, simulation.waterfall
        with single_threaded_blas():
            claims = reference_claims(simulation) if reference is None else reference
            moved = np.arange(network.size) if chosen is None else chosen
            estimator: LikelihoodRatio | Pathwise | ChosenPathwise
            if network.has_costs:
                estimator = LikelihoodRatio(waterfall, model, moved)
            elif chosen is None:
                estimator = Pathwise(waterfall, model, claims)
            else:
                estimator = ChosenPathwise(waterfall, model, claims, chosen)
            slots = (
                1
                << min(max(2**22 // math.prod(estimator.shapes["delta"]), 16), 256).bit_length() - 1
            )
            sums = simulation.run([payoffs_of(simulation, defaults), estimator], slots)
            delta, vega = estimator.jackknives(sums)
            del sums["delta"], sums["vega"]
            valuation = Valuation.of(simulation, sums, reference)
            reach = Reach(simulation.feedback.links, moved)
            is_scaled = (claims == len(network.classes)) & (valuation.hits >= FEWEST_HITS)
            is_scaled &= simulation.is_conditional & (valuation.default_probability[0] < 0.1)
            growth = reach.is_own.T / model.discount
            for key, sampled, direct in zip(KEYS, (delta, vega), (growth, 0 * growth), strict=True):
                sampled *= reach.shares > 0
                _use_closed_forms(valuation, model, key, is_scaled, moved, sampled)
                complete_in_place(simulation, claims, sampled, direct)
        found = delta[:, :-1], vega[:, :-1]
        return cls(model, valuation, *found, estimator.undefined, slots, reach, is_scaled)

    @property
    def equity_volatility(self) -> Jackknife:
        """Today's instantaneous volatility, by Ito's lemma."""
        return ratio(amount_at_risk(self.delta[:, -1], self.model), self.valuation.equity)


def amount_at_risk(delta: Array, model: Merton) -> Array:
    """The volatility, in currency, of claims with these deltas."""
    exposure = delta * (model.assets * model.volatility)
    variance = (exposure * model.dependence.times(exposure)).sum(axis=-1)
    return np.asarray(np.sqrt(np.maximum(variance, 0)))


def most_firms(network: Network) -> int:
    return int(MAX_MATRIX_FIRMS * math.sqrt(3 / (len(network.claims) + 1)))


def require_small_enough(network: Network, chosen: Indices | None = None) -> None:
    most = most_firms(network)
    if chosen is None:
        remedy = "Greeks are matrices by pair of firms; choose some with firms=[...] or --firm."
        require_at_most(network.size, most, "firms", remedy)
    else:
        most = max(most**2 // network.size, 1)
        require_at_most(len(chosen), most, "chosen firms", "Take them in several runs.")


def _use_closed_forms(
    valuation: Valuation,
    model: Merton,
    key: Parameter,
    is_scaled: Mask,
    moved: Indices,
    sampled: Jackknife,
) -> None:
    """A rare firm's paths show well what its default does, but not how often it happens."""
    simulation, counted = valuation.simulation, means(valuation.sums, "default")
    scale = np.where(is_scaled & (counted > 0), ratio(valuation.default_probability, counted), 1)
    sampled *= scale[:, None, :, None]
    if not (exact := np.flatnonzero(simulation.is_exact[moved])).size:
        return
    waterfall, nothing = simulation.waterfall, np.zeros(model.size)
    terms, classes = figures.terms_of(waterfall, nothing), len(waterfall.network.classes)
    slopes = own_slopes(
        lambda law: figures.expected_figures(terms, law, nothing), model, key, waterfall.terms.scale
    )
    equity = (key == "assets") / model.discount + slopes[classes] - slopes[-1]
    paid = np.vstack([-np.diff(slopes[1 : 1 + classes], axis=0, prepend=0), equity, slopes[-1]])
    sampled[:, :, moved[exact], exact] = paid[:, moved[exact]]


def complete_in_place(
    simulation: Simulation, reference: Indices, sampled: Jackknife, direct: Array
) -> None:
    """The balance-sheet identity holds for derivatives too. The result is discounted."""
    step = max(2**18 // sampled[0].size, 1)
    for first in range(0, len(sampled), step):
        rows = sampled[first : first + step].transpose(0, 3, 1, 2)
        flat = rows.reshape(-1, *rows.shape[2:])
        given = Expected(-flat[:, :-2], flat[:, -2], flat[:, -1])
        found = complete(simulation.waterfall, reference, given, np.tile(direct, (len(rows), 1)))
        flat[:, :-2], flat[:, -2] = 0 - found.loss, found.equity
        rows[:] = flat.reshape(rows.shape)
    sampled *= simulation.model.discount
