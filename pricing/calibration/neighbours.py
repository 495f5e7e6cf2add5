"""The response of a large network, with no matrix by pair of firms.

Each claim is taken to pass on a fixed part of any change in its issuer's value. That gives sparse
slopes, which need only be good enough for Newton's method.

An equity volatility is the length of a firm's exposures to the shocks. Along any direction, that
exposure is a covariance of its equity with the shocks (Stein's lemma), and so is sampled without
Greeks. The sparse slopes give the direction. If it is off by a small angle, the length is off by
half its square, and the error allows for that.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.special import ndtr, ndtri

from crosshold.models import standalone
from crosshold.models.arrays import Array, Sparse
from crosshold.models.correlation import Factors, Matrix
from crosshold.models.merton import Merton
from crosshold.pricing.calibration.response import Response, volatility_estimate
from crosshold.pricing.prices.valuation import Valuation, payoffs_of
from crosshold.pricing.simulation.estimates import means, ratio
from crosshold.pricing.simulation.job import Block, Sums
from crosshold.pricing.simulation.run import Simulation

# Holdings are followed this far, while they bring this part of a firm's risk.
HOPS, SMALLEST_PART = 8, 5e-4
PILOT_PATHS, SLOTS, STEP = 512, 32, 1e-3


@dataclass(frozen=True, eq=False)
class Exposures:
    """Sums for the covariance of each firm's equity with the shocks, along its own direction.

    Its linear part is known, so that only the rest is sampled.
    """

    deltas: Sparse
    amounts: Array
    """The amounts at risk of outside assets."""
    debt: Array

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        return dict.fromkeys(("bend", "along", "bend_along"), self.debt.shape)

    def add(self, block: Block, sums: Sums) -> None:
        bend = np.maximum(block.value - self.debt, 0) - (self.deltas @ block.assets.T).T
        along = np.ascontiguousarray((self.deltas @ (block.shocks * self.amounts).T).T)
        for key, values in zip(self.shapes, (bend, along, bend * along), strict=True):
            block.add_weighted(sums[key], values)


def from_neighbours(simulation: Simulation, model: Merton, like: Valuation | None) -> Response:
    """`like` is that of a model nearby, and tells how often each claim is at risk."""
    network, amounts, n = simulation.network, model.assets * model.volatility, model.size
    reference = None if like is None else like.reference
    if like is None:
        options = replace(simulation.options, paths=PILOT_PATHS, sampler="random", progress=None)
        like = Valuation.run(Simulation(network, model, options))
    parts = _parts_passed_on(like, model)
    passed = [
        sparse.csr_array(held * part) for held, part in zip(network.claims, parts, strict=True)
    ]
    deltas, dropped = _deltas(sum(passed[1:], passed[0]), model)
    by_risk, at_risk = _risk(deltas, model)
    held_risk = _risk(sparse.csr_array(deltas - sparse.eye_array(n)), model)[1]

    exposures = Exposures(deltas, amounts, network.total_debt)
    sums = simulation.run([payoffs_of(simulation), exposures], SLOTS)
    valuation = Valuation.of(simulation, sums, reference)
    bend, along, product = (means(sums, key) for key in exposures.shapes)
    lacking = model.discount / math.sqrt(model.maturity) * (product - bend * along)
    volatility = ratio(at_risk + np.nan_to_num(ratio(lacking, at_risk)), valuation.equity)
    # What passes through a default depends on who else fails, so all of it is in doubt.
    chance = np.maximum(valuation.defaults.value, like.defaults.value)
    doubt = dropped + chance * held_risk + network.claims[-1] @ (chance * at_risk)
    doubt += sum(held @ at_risk for held in passed[:-1])
    angle = np.minimum(np.nan_to_num(ratio(doubt, at_risk)), 1)

    by_value, by_amount = _as_one_firm(valuation, model, np.asarray(deltas @ model.assets), at_risk)
    # More risk moves value from a firm's most junior creditors to its shareholders.
    moved = (network.claims[-1] - network.claims[-2]) * (by_amount[0] * by_risk.diagonal())
    value = sparse.csr_array(sparse.hstack([deltas, moved]))
    risk = sparse.csr_array(sparse.hstack([sparse.csr_array((n, n)), by_risk]))
    equity, quantile = (
        sparse.csr_array(value * first[:, None] + risk * second[:, None])
        for first, second in zip((parts[-1], by_value[1]), by_amount, strict=True)
    )
    estimate = volatility_estimate(valuation, volatility, angle**2 / 2)
    return Response(
        valuation, estimate, at_risk, held_risk, value, equity, risk, quantile, by_value[1] < 0
    )


def _parts_passed_on(valuation: Valuation, model: Merton) -> Array:
    """Shape (claims, n): the part of a further unit of a firm's value that each claim gets."""
    network = valuation.simulation.network
    level = ndtri(np.clip(np.maximum.accumulate(valuation.impaired[0]), 0, 1))
    ends = ndtr(level - model.deviation)
    debt = np.diff(ends, axis=0, prepend=0)
    if network.has_costs:
        # A default that is avoided saves its cost too, at the rate of a normal tail.
        steepness = np.maximum(-level[-1].clip(-10, 10), 0.8)
        saved = ratio(valuation.deadweight_loss[0] * steepness, model.assets * model.deviation)
        shares = ratio(valuation.class_loss[0], valuation.loss[0])
        debt = debt * network.outside_recovery + np.nan_to_num(saved * shares)
    return np.vstack([np.clip(debt, 0, 1), np.maximum(1 - ends[-1], 0.01)])


def _deltas(passed: Sparse, model: Merton) -> tuple[Sparse, Array]:
    """Those of each firm's value, and the amount at risk that they leave out."""
    amounts, own = model.assets * model.volatility, sparse.eye_array(model.size, format="csr")
    weights = amounts + 0.01 * model.assets
    whole = given = np.column_stack([amounts, weights])
    for _ in range(8 * HOPS):
        whole = given + passed @ whole

    def pruned(matrix: Sparse, sizes: Array) -> Sparse:
        least = np.repeat(SMALLEST_PART * whole[:, 1], np.diff(matrix.indptr))
        matrix.data *= matrix.data * sizes[matrix.indices] >= least
        matrix.eliminate_zeros()
        return matrix

    passed, deltas = pruned(passed.copy(), whole[:, 1]), sparse.csr_array(own)
    for _ in range(HOPS):
        deltas = sparse.csr_array(own + pruned(passed @ deltas, weights))
    return deltas, np.maximum(whole[:, 0] - deltas @ amounts, 0)


def _risk(deltas: Sparse, model: Merton) -> tuple[Sparse, Array]:
    """The slopes by each amount at risk, and the amount at risk, of claims with these deltas."""
    amounts, dependence = model.assets * model.volatility, model.dependence
    rows, columns = np.repeat(np.arange(model.size), np.diff(deltas.indptr)), deltas.indices
    exposures = deltas.copy()
    exposures.data *= amounts[columns]
    if isinstance(dependence, Matrix):
        correlated = np.asarray(exposures @ dependence.values)[rows, columns]
    elif isinstance(dependence, Factors):
        correlated = exposures.data * dependence.own_variance[columns]
        for loading in dependence.loadings.T:
            correlated += (exposures @ loading)[rows] * loading[columns]
    else:
        rho = dependence.value
        correlated = (1 - rho) * exposures.data + rho * np.asarray(deltas @ amounts)[rows]
    at_risk = np.sqrt(np.bincount(rows, exposures.data * correlated, model.size).clip(0))
    slopes = deltas.copy()
    slopes.data *= correlated / np.maximum(at_risk, 1e-300)[rows]
    return slopes, at_risk


def _as_one_firm(
    valuation: Valuation, model: Merton, exposed: Array, at_risk: Array
) -> tuple[Array, Array]:
    """Slopes of equity and of the default's quantile, by value and by the amount at risk.

    They are those of a firm that holds nothing, with the same net worth, risk and jumps.
    """
    worth = valuation.equity[0] - valuation.loss[0] + valuation.deadweight_loss[0]
    exposed = np.maximum(exposed, 1e-100)
    at_risk, debt = np.maximum(at_risk, 1e-9 * exposed), np.maximum(exposed - worth, 1e-9 * exposed)

    def figures(value: Array, risk: Array) -> Array:
        terms = value, risk / value * math.sqrt(model.maturity), debt
        chance = model.series.mean(standalone.default_probability, *terms)
        equity = model.series.mean(standalone.equity, *terms)
        return np.array([equity, ndtri(np.clip(chance, 1e-100, 1 - 1e-12))])

    step, now = STEP * at_risk, figures(exposed, at_risk)
    moved = figures(exposed + step, at_risk), figures(exposed, at_risk + step)
    return (moved[0] - now) / step, (moved[1] - now) / step
