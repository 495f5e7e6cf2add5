"""The least errors of a valuation: what its paths may have missed, whatever their scatter says."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from crosshold.models import standalone
from crosshold.models.arrays import Array, Numbers
from crosshold.pricing.simulation.estimates import (
    ENOUGH_PATHS,
    Jackknife,
    effective_paths,
    ratio,
    standard_error,
)
from crosshold.pricing.simulation.job import Sums
from crosshold.pricing.simulation.rare.proposal import FARTHEST
from crosshold.pricing.simulation.run import Simulation

SMALLEST_BOUND = 1e-18
# A debtor's default is tried at these multiples of its mean loss, each e times as rare as the last.
DEPTHS = np.array([1.0, 3.0, 5.0, 9.0])


class Unseen(NamedTuple):
    """Amounts are those at maturity. Arrays by class have shape (classes, n)."""

    default: Array
    impaired: Array
    class_loss: Array
    loss: Array
    upside: Array
    """What a firm that failed on every path may be worth more."""


def when_counted(
    simulation: Simulation, sums: Sums, chance: Jackknife, impaired: Jackknife
) -> Unseen:
    network, law, unseen = simulation.network, simulation.model, simulation.unseen
    face, upside = network.class_debt, _upside(simulation, sums)
    default, missed = np.full(network.size, unseen), np.zeros(face.shape)
    if (is_unseen := impaired[0] == 0).any():
        default = np.minimum(unseen, np.maximum(simulation.probability_bounds, SMALLEST_BOUND))
        waterfall, kept = simulation.waterfall, network.outside_recovery
        top = waterfall.terms.floor[1:] + kept * waterfall.burden
        levels = np.where(kept > 0, ratio(top, np.where(kept > 0, kept, 1)), np.inf)
        alone = [
            t * law.chance_below(x) - kept * law.mean_below(x)
            for t, x in zip(top, levels, strict=True)
        ]
        missed = np.clip(alone, 0, default * face) * is_unseen / 2
    loss = np.where(
        chance[0] == 0, missed.sum(axis=0), _few_losses(simulation, chance, face.sum(axis=0))
    )
    return Unseen(
        np.where(chance[0] == 0, default, unseen * _agree(chance)) / 2,
        np.where(is_unseen, default, unseen * _agree(impaired)) / 2 * (face > 0),
        np.maximum(missed, _few_losses(simulation, impaired, face)),
        loss,
        upside,
    )


def when_conditioned(
    simulation: Simulation, sums: Sums, chance: Array, impaired: Array, class_loss: Array
) -> Unseen:
    network, uncorrected = simulation.network, simulation.conditional.uncorrected(sums, chance)
    face, upside = network.class_debt, _upside(simulation, sums)
    per_default = np.where(impaired > 0, np.clip(ratio(class_loss, impaired), 0, face), face)
    through, amount = _through_a_debtor(simulation, sums, impaired, per_default)
    through += _through_a_seller(simulation, sums)
    # No ray goes further, and no proposal looks for a rare survival.
    alone = simulation.model.chance_below(network.total_debt + simulation.waterfall.burden)
    remote = np.minimum(ndtr(-FARTHEST), alone)
    missed = through + remote + (upside > 0) * simulation.unseen / 2
    share = uncorrected / np.maximum(chance, remote + 1e-100)
    at_stake = np.maximum(per_default, np.minimum(amount, face))
    by_class = share * np.abs(class_loss) + (through + remote) * at_stake
    by_chance = (share * np.abs(impaired) + missed) * (face > 0)
    return Unseen(uncorrected + missed, by_chance, by_class, by_class.sum(axis=0), upside)


def _agree(probability: Jackknife) -> Array:
    """1 where the replicates do not differ: all hits, or equal counts of Sobol points."""
    return np.where(standard_error(probability) <= 1e-12 * probability[0], 1.0, 0.0)


def _upside(simulation: Simulation, sums: Sums) -> Array:
    always = sums["default"].sum(axis=0) >= sums["weight"].sum() * (1 - 1e-13)
    size = simulation.network.total_debt * simulation.model.deviation.max()
    return np.asarray(always * size * simulation.unseen / 2)


def _few_losses(simulation: Simulation, probability: Jackknife, face: Array) -> Array:
    """The few paths that reached a loss may all have lost little."""
    law, error = simulation.model, standard_error(probability)
    is_thin = (probability[0] > 0) & (probability[0] ** 2 < ENOUGH_PATHS * error**2)
    if not is_thin.any():
        return np.zeros(is_thin.shape)
    chance = np.where(is_thin, np.minimum(probability[0], 0.5), 0.5)
    typical = standalone.loss_given_default(law.forward, law.deviation, chance)
    return np.where(is_thin, error * np.minimum(typical, face), 0.0)


def _through_a_debtor(
    simulation: Simulation, sums: Sums, impaired: Array, per_default: Array
) -> tuple[Array, Array]:
    """What one more path could add on which a seldom seen debtor fails, and the loss behind it.

    The debtor's probability is known without its paths, and a normal approximation gives the
    chance that its creditor follows.
    """
    network, held = simulation.network, simulation.waterfall.holdings.tocoo()
    n, unseen = network.size, _unseen_share(sums, "default")
    likely = np.append(np.clip(impaired, 0, 0.5).ravel(), np.zeros(n))
    is_thin = (likely[held.col] * unseen[held.col % n] > 0) & (network.total_debt[held.row] > 0)
    holders, claims, shares = held.row[is_thin], held.col[is_thin], held.data[is_thin]
    chances = likely[claims] * np.exp(1 - DEPTHS)[:, None]
    lost = shares * np.minimum(
        DEPTHS[:, None] * per_default.flat[claims], network.class_debt.flat[claims]
    )
    added = (
        _following(simulation, holders, claims % n, chances, lost).max(axis=0) * unseen[claims % n]
    )
    found = np.zeros((2, n))
    np.maximum.at(found[0], holders, added)
    largest = (added == found[0, holders]) & (added > 0)
    found[1, holders[largest]] = lost[0, largest]
    return found[0], found[1]


def _through_a_seller(simulation: Simulation, sums: Sums) -> Array:
    """The same for a firm that is seldom seen to start a fire sale."""
    n, market = simulation.network.size, simulation.feedback.market
    found = np.zeros(n)
    if market is not None:
        damage, unseen = simulation.feedback.sale_damage.tocoo(), _unseen_share(sums, "seller")
        sells = simulation.model.chance_below(
            market.limit[:n] - simulation.conditional.usual_income
        )
        chances = np.minimum(sells, 0.5)[damage.col]
        added = _following(simulation, damage.row, damage.col, chances, damage.data)
        np.maximum.at(found, damage.row, added * unseen[damage.col])
    return found


def _unseen_share(sums: Sums, event: str) -> Array:
    """By firm, the part of the event that one more path would stand for; 0 if many saw it."""
    support = effective_paths(sums[event], sums[f"{event}_squares"])
    return np.asarray(1.5 * np.maximum(1 / np.maximum(support, 1) - 1 / ENOUGH_PATHS, 0))


def _following(
    simulation: Simulation, holders: Numbers, sources: Numbers, chances: Array, lost: Array
) -> Array:
    """The chance that a source's rare event happens, and that its loss brings the holder down."""
    network, law, conditional = simulation.network, simulation.model, simulation.conditional
    needed = (network.total_debt - conditional.usual_income)[holders]
    median = law.at_maturity(np.zeros((1, network.size)))[0, holders]
    rho = conditional.split.between(holders.astype(np.int64), sources.astype(np.int64))

    def follows(level: Array) -> Array:
        tiny, deviation = 1e-100, law.deviation[holders]
        z = np.log(np.maximum(level, tiny) / np.maximum(median, 2 * tiny)) / np.maximum(
            deviation, tiny
        )
        return np.asarray(
            ndtr(
                (z - rho * ndtri(np.maximum(chances, 1e-300)))
                / np.sqrt(np.maximum(1 - rho**2, 1e-6))
            )
        )

    return np.asarray(chances * (follows(needed + lost) - follows(needed)))
