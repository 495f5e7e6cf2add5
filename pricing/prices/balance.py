"""Completing sampled payoffs with the balance-sheet identity.

In every scenario, and so in expectation,

    assets + sum_c M_c x_c = sum_c x_c + deadweight loss + fire-sale loss,

where x_c is what claim c pays. Expected assets are known exactly. So one *reference* claim on each
firm, the one that carries most of its noise, is solved for instead of sampled. The identity then
holds to rounding, and the equity of a safe firm has only the noise of its small default losses.
"""

from typing import NamedTuple

import numpy as np

from crosshold.engine.clearing import solve_all
from crosshold.engine.linear import propagate
from crosshold.engine.waterfall import Waterfall
from crosshold.models.arrays import Array, Indices
from crosshold.pricing.simulation.run import Simulation

# In default, the deadweight loss is the reference if it takes more than this part of the assets.
LARGE_COST = 0.1


class Expected(NamedTuple):
    """Expected amounts at maturity, or their derivatives. The first axis is free."""

    loss: Array
    """Shape (rows, classes, n): face value not paid."""
    equity: Array
    deadweight: Array


def reference_claims(simulation: Simulation) -> Indices:
    """Each firm's tranche in a good scenario; one past equity stands for the deadweight loss.

    Even where default is likely, equity is the noisier claim if its upside is long.
    """
    network, model = simulation.network, simulation.model
    equity = len(network.classes)
    if network.closed_group:
        return np.full(network.size, equity)
    spread = np.minimum(model.deviation, 5)
    assets = (model.forward * np.exp(spread**2 + 0.3 * spread))[None]
    value = solve_all(simulation.fast_solver, assets).value
    tranches = simulation.waterfall.tranches(assets, value)[0]
    is_costly = (tranches < equity) & (network.outside_recovery < 1 - LARGE_COST)
    return np.where(is_costly, equity + 1, tranches)


def complete(
    waterfall: Waterfall, reference: Indices, sampled: Expected, surplus: Array
) -> Expected:
    """Replace the reference claims. `surplus` is assets plus debt held less debt, at face value."""
    equity, firms = len(waterfall.network.classes), np.arange(len(reference))
    # Departures from full payment of debt: claims, then the deadweight loss.
    parts = [-sampled.loss, sampled.equity[:, None], sampled.deadweight[:, None]]
    amounts = np.concatenate(parts, axis=1)
    amounts[:, reference, firms] = 0
    direct = surplus + waterfall.income(amounts[:, :-1]) - amounts.sum(axis=1)
    passed_on = waterfall.marginal_holdings(np.minimum(reference, equity))
    passed_on.data *= (reference <= equity)[passed_on.indices]
    amounts[:, reference, firms] = propagate(passed_on, np.ascontiguousarray(direct.T)).T
    return Expected(0 - amounts[:, :equity], amounts[:, equity], amounts[:, -1])


def expected_payoffs(
    simulation: Simulation, sampled: Expected, fire_sale_loss: Array, fixed: Indices | None
) -> tuple[Expected, Indices]:
    """Completed jackknives, and the reference claims that were used."""
    network, waterfall = simulation.network, simulation.waterfall
    surplus = simulation.model.forward + network.debt_held - network.total_debt - fire_sale_loss
    face = network.class_debt
    reference = reference_claims(simulation) if fixed is None else fixed
    found = complete(waterfall, reference, sampled, surplus)
    # A claim that the paths hardly ever reach is a poor reference: noise can push it out of range.
    worst = np.minimum(np.minimum(found.loss[0], face - found.loss[0]).min(axis=0), found.equity[0])
    is_poor = np.minimum(worst, found.deadweight[0]) < -1e-12 * waterfall.terms.scale
    if fixed is None and is_poor.any() and not network.closed_group:
        room = np.minimum(sampled.loss[0], face - sampled.loss[0])
        roomiest = np.vstack([room, sampled.equity[0], sampled.deadweight[0]]).argmax(axis=0)
        reference = np.where(is_poor, roomiest, reference)
        found = complete(waterfall, reference, sampled, surplus)
    np.clip(found.loss[0], 0, face, out=found.loss[0])
    for amounts in (found.equity[0], found.deadweight[0]):
        np.maximum(amounts, 0, out=amounts)
    return found, reference
