"""One simulation of a calibration, as two equations a firm with their slopes and their noise.

The unknowns are each firm's assets and its amount at risk, which is assets times volatility. The
Greeks give the slopes of equity values and default probabilities. Those of an equity volatility
would need second derivatives. So it is first turned into the amount at risk that it implies in
Merton's single-firm model, which takes out the leverage and moves nearly like the true one.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse
from scipy.special import ndtri

from crosshold.engine.kernels.blas import single_threaded_blas
from crosshold.models import standalone
from crosshold.models.arrays import Array, Indices, Mask, Sparse
from crosshold.models.merton import MAX_VOLATILITY, Merton
from crosshold.models.network import Network
from crosshold.pricing.calibration import steps
from crosshold.pricing.calibration.neighbours import from_neighbours
from crosshold.pricing.calibration.response import Response, from_greeks
from crosshold.pricing.calibration.targets import (
    ASSETS,
    EQUITY,
    EQUITY_VOLATILITY,
    PROBABILITY,
    VOLATILITY,
    Targets,
)
from crosshold.pricing.greeks.sensitivities import most_firms
from crosshold.pricing.prices.valuation import Valuation
from crosshold.pricing.simulation.estimates import Estimate, Jackknife, ratio
from crosshold.pricing.simulation.options import Options
from crosshold.pricing.simulation.run import Simulation

# A network is sparse up to so many holdings a firm.
FEW_HOLDINGS = 32
# From so many firms, rough trials take this part of the paths.
MANY_FIRMS, ROUGH_PART, FEWEST_PATHS = 8, 16, 2048


class Equations(NamedTuple):
    """One for each firm: `slopes @ step = gap`."""

    gap: Jackknife
    slopes: Sparse
    """Shape (n, 2 n)."""
    unseen: Array
    """The error of the gap from events too rare for the paths to show."""


class Trial(NamedTuple):
    """Unknowns and equations come in arrays of shape (2, n)."""

    model: Merton
    figures: dict[int, Estimate]
    residual: Array
    """Found over wanted, less 1."""
    error: Array
    """The standard error of the residual."""
    gap: Jackknife
    unseen: Array
    jacobian: Sparse
    at_risk: Array
    held_risk: Array
    valuation: Valuation

    @property
    def noise(self) -> Array:
        """Rows of shape (2, n) whose products add up to the covariance of the gaps."""
        spread, unseen = self.gap[1:] - self.gap[1:].mean(axis=0), self.unseen.ravel()
        if self.model.size <= steps.DENSE_FIRMS:
            apart = np.diag(unseen)[unseen != 0]
        else:
            # Random signs stand for a row for each equation.
            signs = np.random.default_rng(0).choice([-1, 1], (len(spread), len(unseen)))
            apart = signs * unseen / math.sqrt(len(signs))
        apart = apart.reshape(-1, *self.unseen.shape)
        return np.concatenate([spread * np.sqrt(1 - 1 / len(spread)), apart])

    @property
    def unknowns(self) -> Array:
        return np.array([self.model.assets, self.model.assets * self.model.volatility])

    def solve(self, gaps: Array, free: Mask | None = None) -> Array:
        """Newton steps for gaps of shape (rows, 2, n). A fixed unknown drops its equation."""
        chosen = np.ones(gaps[0].size, dtype=bool) if free is None else free.ravel()
        size = np.tile(np.maximum(self.at_risk, 1e-9 * self.model.assets), 2)
        rows = gaps.reshape(len(gaps), -1)
        return steps.solve(self.jacobian, rows, chosen, size).reshape(gaps.shape)

    def completed(self, forced: Array, free: Mask, gap: Array) -> Array:
        """A step in which the free unknowns make up for the forced moves of the others."""
        rest = gap - (self.jacobian @ forced.ravel()).reshape(forced.shape)
        return np.asarray(forced + self.solve(rest[None], free)[0])


@dataclass(frozen=True, eq=False)
class Problem:
    network: Network
    market: Merton
    """Gives the correlation, the rate, the maturity and the jumps."""
    targets: Targets
    options: Options
    shift: tuple[Array | float, Array | float] = (0.0, 0.0)
    """Added to every gap, and to every residual."""

    def rough(self) -> Self:
        """The problem on fewer paths, where that saves much."""
        paths = self.options.paths
        if self.network.size < MANY_FIRMS or paths < 4 * FEWEST_PATHS:
            return self
        fewer = max(paths // ROUGH_PART, FEWEST_PATHS)
        return replace(self, options=replace(self.options, paths=fewer))

    def near(self, fit: Trial) -> Self:
        """The rough problem, shifted to agree with this trial. Changes need few paths."""
        if (rough := self.rough()) is self:
            return self
        seen = rough.trial(fit.unknowns, fit)
        return replace(rough, shift=(fit.gap[0] - seen.gap[0], fit.residual - seen.residual))

    def trial(self, unknowns: Array, like: Trial | None = None) -> Trial:
        """With `like`, on the very paths of that trial, so that the two differ without noise."""
        model, targets, n = self._model(unknowns), self.targets, self.network.size
        response = self._response(model, like.valuation if like else None)
        valuation, wanted = response.valuation, targets.values
        figures = {
            EQUITY: Estimate.of(valuation.equity, valuation.unseen_equity),
            PROBABILITY: valuation.defaults,
            EQUITY_VOLATILITY: response.equity_volatility,
        }
        none, volatility = np.zeros(valuation.equity.shape), np.nan_to_num(wanted[VOLATILITY])
        own, own_risk = (sparse.csr_array(sparse.eye_array(n, 2 * n, k=k)) for k in (0, n))
        equity = self._equity(response, figures[EQUITY])
        by_figure = [
            Equations(none, own, none[0]),
            equity,
            self._probability(response),
            self._equity_volatility(response, figures, equity.slopes),
            Equations(none, _mix((1, own_risk), (-volatility, own)), none[0]),
        ]
        gap = targets.chosen(np.array([each.gap.T for each in by_figure])).transpose(2, 0, 1)
        slopes = sparse.csr_array(sparse.vstack([each.slopes for each in by_figure]))
        jacobian = sparse.csr_array(slopes[(n * targets.figures + np.arange(n)).ravel()])
        unseen = targets.chosen(np.array([each.unseen for each in by_figure]))
        residual, error = np.zeros((2, *wanted.shape))
        for key, figure in figures.items():
            residual[key] = np.nan_to_num(figure.value / wanted[key] - 1, nan=-1)
            error[key] = np.nan_to_num(figure.error / wanted[key])
        gap += self.shift[0]
        residual, error = targets.chosen(residual) + self.shift[1], targets.chosen(error)
        risks = response.at_risk, response.held_risk
        return Trial(model, figures, residual, error, gap, unseen, jacobian, *risks, valuation)

    def _response(self, model: Merton, like: Valuation | None) -> Response:
        other = like.simulation if like else None
        is_smooth = bool(self.targets.given[PROBABILITY].any())
        simulation = Simulation(self.network, model, self.options, like=other, smooth=is_smooth)
        with single_threaded_blas():
            if other is not None and other.is_conditional:
                # Other corrections would move the probabilities by their noise.
                effort = other.conditional.effort
                simulation.conditional = replace(simulation.conditional, effort=effort)
            if is_large(self.network):
                return from_neighbours(simulation, model, like)
            return from_greeks(simulation, model, like.reference if like else None, is_smooth)

    def _model(self, unknowns: Array) -> Merton:
        given = self.targets.values[[ASSETS, VOLATILITY]]
        volatility = np.clip(ratio(unknowns[1], unknowns[0]), 0, MAX_VOLATILITY)
        assets, volatility = np.where(self.targets.free, [unknowns[0], volatility], given)
        return self.market.replace(assets=assets, volatility=volatility)

    def _equity(self, response: Response, found: Estimate) -> Equations:
        wanted = np.where(self.targets.given[EQUITY], self.targets.values[EQUITY], found.value)
        # Equity is convex and its logarithm concave, so that neither step overshoots.
        equity, is_reached = found.sampled, found.value > 1e-6 * wanted
        rise = equity * np.log(np.maximum(np.nan_to_num(ratio(wanted, equity)), 1))
        gap = np.where(equity < wanted, rise, wanted - equity)
        # Far from the fit, no path may reach a firm's equity.
        gap = np.where(is_reached, gap, wanted + response.valuation.loss)
        slopes = _mix((is_reached, response.equity), (~is_reached, response.value))
        return Equations(gap, slopes, found.floor + 0 * wanted)

    def _equity_volatility(
        self, response: Response, figures: dict[int, Estimate], equity_slopes: Sparse
    ) -> Equations:
        risk, at_risk = response.risk, response.at_risk
        given, values = self.targets.given, self.targets.values
        firms = np.flatnonzero(given[EQUITY_VOLATILITY])
        gap, unseen = np.zeros(figures[EQUITY].sampled.shape), np.zeros(len(at_risk))
        if not len(firms):
            return Equations(gap, risk, unseen)
        least = 1e-6 * np.fmin(values[EQUITY], np.maximum(at_risk, 1e-100))[firms]
        equity = np.maximum(figures[EQUITY].sampled[:, firms], least)
        volatility = np.fmax(figures[EQUITY_VOLATILITY].sampled[:, firms], 1e-6)
        aim = np.where(given[EQUITY, firms], values[EQUITY, firms], equity)
        # The last two rows show how the gap moves with the equity and with its volatility.
        target = np.vstack([aim, aim[:1] * 1.0001, aim[:1]])
        observed = np.tile(values[EQUITY_VOLATILITY, firms], (len(target), 1))
        observed[-1] += np.minimum((figures[EQUITY_VOLATILITY].floor + unseen)[firms], observed[0])
        implied = self._implied(
            np.vstack([equity, target]), np.vstack([volatility, observed]), firms
        )
        found, wanted = np.split(implied, [len(equity)])
        gap[:, firms], unseen[firms] = wanted[:-2] - found, wanted[-1] - wanted[0]
        stretch, follows = np.zeros((2, len(at_risk)))
        stretch[firms] = np.clip(found[0] / np.maximum(at_risk[firms], 1e-300), 0.2, 5)
        follows[firms] = (wanted[-2] - wanted[0]) / (1e-4 * aim[0]) * ~given[EQUITY, firms]
        return Equations(gap, _mix((stretch, risk), (-follows, equity_slopes)), unseen)

    def _implied(self, equity: Array, volatility: Array, firms: Indices) -> Array:
        root_time = math.sqrt(self.market.maturity)
        debt = self.market.discount * self.network.total_debt[firms]
        value, deviation = standalone.implied_by_equity(equity, volatility * root_time, debt)
        return value * deviation / root_time

    def _probability(self, response: Response) -> Equations:
        """In normal quantiles, which move nearly like a distance to default."""
        found = response.valuation.defaults
        wanted = np.nan_to_num(self.targets.values[PROBABILITY], nan=0.5)
        level = ndtri(np.clip(found.sampled, 1e-16 * wanted, 1 - 1e-16))
        has_slope = response.has_quantile & (found.value > 1e-16 * wanted) & (level[0] < 6)
        # The slopes of a normal value serve where the probability is too remote to have any.
        normal = -1.0 * ~has_slope / np.maximum(response.at_risk, 1e-100)
        slopes = _mix(
            (has_slope, response.quantile),
            (normal / math.sqrt(self.market.maturity), response.value),
            (normal * level[0], response.risk),
        )
        unseen = ndtri(np.clip(wanted + found.floor, 0, 1 - 1e-16)) - ndtri(wanted)
        return Equations(ndtri(wanted) - level, slopes, unseen)


def is_large(network: Network) -> bool:
    """Whether Greeks by pair of firms are too many, or mostly negligible."""
    is_sparse = sum(held.nnz for held in network.claims) <= FEW_HOLDINGS * network.size
    return network.size > (steps.DENSE_FIRMS if is_sparse else most_firms(network))


def _mix(*terms: tuple[Array | Mask | float, Sparse]) -> Sparse:
    """The sum of matrices, each with a weight for every row."""
    first, *others = (matrix * np.reshape(weight, (-1, 1)) for weight, matrix in terms)
    return sparse.csr_array(sum(others, first))
