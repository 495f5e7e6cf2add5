"""Why firms fail.

A default is fundamental if it happens even when all debts to all firms are paid in full, and
nobody sells securities. Shares that the firm holds then have their value in that same world.
"""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from crosshold.engine.clearing import solve_all
from crosshold.engine.methods import AutoSolver
from crosshold.engine.waterfall import Waterfall
from crosshold.models.network import Network
from crosshold.pricing.prices.valuation import Valuation
from crosshold.pricing.risk.screening import Screen
from crosshold.pricing.simulation.estimates import Estimate, Figures, means
from crosshold.pricing.simulation.job import Block, Sums
from crosshold.pricing.simulation.rare.feedback import Feedback
from crosshold.pricing.simulation.rare.proposal import FARTHEST
from crosshold.pricing.simulation.run import Simulation


class Causes:
    def __init__(self, simulation: Simulation) -> None:
        network, self._waterfall = simulation.network, simulation.waterfall
        guaranteed = Waterfall(Network(network.total_debt, equity_holdings=network.claims[-1]))
        self._solver = AutoSolver(guaranteed) if network.claims[-1].nnz else None
        self._conditional = None
        self.shapes: dict[str, tuple[int, ...]] = {"fundamental": (network.size,)}
        if simulation.is_conditional:
            whole, feedback = simulation.conditional, Feedback(guaranteed.network)
            effort = whole.effort and whole.effort.only(feedback.equity_return > 0)
            self._conditional = replace(
                whole,
                waterfall=guaranteed,
                solver=self._solver or AutoSolver(guaranteed),
                feedback=feedback,
                effort=effort,
                cash=network.debt_held,
                key="guaranteed",
            )
            self.shapes = self._conditional.shapes
        else:
            self._screen = Screen(guaranteed, network.debt_held)

    def add(self, block: Block, sums: Sums) -> None:
        cash = self._waterfall.network.debt_held
        if self._conditional is None:
            fundamental = self._waterfall.defaulted(block.value)
            rows = self._screen.narrow(block.assets, block.value, fundamental)
            if self._solver is not None and rows.size:
                value = solve_all(self._solver, block.assets[rows] + cash).value
                fundamental[rows] &= self._waterfall.defaulted(value)
            block.add_weighted(sums["fundamental"], fundamental)
        elif self._solver is not None:
            value = solve_all(self._solver, block.assets + cash).value
            self._conditional.add(block._replace(value=value), sums)

    def figures(self, valuation: Valuation) -> Figures:
        simulation, defaults = valuation.simulation, valuation.defaults
        is_exposed = simulation.feedback.downstream(
            (simulation.network.debt_held > 0) | simulation.feedback.is_exposed
        )
        unseen = simulation.unseen * is_exposed * simulation.has_risk
        if self._conditional is None:
            found, least = means(valuation.sums, "fundamental"), 0 * unseen
        else:
            found, unseen = self._conditional.jackknife(valuation.sums)[:, 0], 0 * unseen
            least = ndtr(-FARTHEST) * self._conditional.feedback.is_affected * simulation.has_risk
            least += self._conditional.uncorrected(valuation.sums, found[0])
        found = np.where(is_exposed, found, defaults.sampled)
        found[0] = np.clip(found[0], 0, defaults.value)
        causes = {
            "fundamental": (found, unseen, np.where(is_exposed, least, defaults.floor)),
            "contagious": (defaults.sampled - found, unseen, is_exposed * (defaults.floor + least)),
        }
        upper = np.asarray(defaults.upper)
        return {key: Estimate.probability(*x).at_most(upper) for key, x in causes.items()}
