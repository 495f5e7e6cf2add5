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
from scipy.special import ndtri

from crosshold.engine.kernels.blas import single_threaded_blas
from crosshold.models import standalone
from crosshold.models.arrays import Array, Indices, Mask
from crosshold.models.merton import MAX_VOLATILITY, Merton
from crosshold.models.network import Network
from crosshold.pricing.calibration.targets import (
    ASSETS,
    EQUITY,
    EQUITY_VOLATILITY,
    PROBABILITY,
    VOLATILITY,
    Targets,
)
from crosshold.pricing.greeks.defaults import DefaultGreeks
from crosshold.pricing.greeks.sensitivities import Sensitivities, amount_at_risk
from crosshold.pricing.simulation.estimates import Estimate, Jackknife, ratio, standard_error
from crosshold.pricing.simulation.options import Options
from crosshold.pricing.simulation.run import Simulation

# A delta with a larger standard error than this misleads more than a guess does.
NOISY_DELTA = 0.1
# From so many firms, rough trials take this part of the paths.
MANY_FIRMS, ROUGH_PART, FEWEST_PATHS = 8, 16, 2048


class Equations(NamedTuple):
    """One for each firm: `slopes @ step = gap`."""

    gap: Jackknife
    slopes: Array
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
    jacobian: Array
    at_risk: Array
    """The amount at risk of each whole firm, with its holdings."""
    held_risk: Array
    """What would be left of that if the firm's own assets were certain."""
    run: Sensitivities

    @property
    def noise(self) -> Array:
        """Rows of shape (2, n) whose products add up to the covariance of the gaps."""
        spread, unseen = self.gap[1:] - self.gap[1:].mean(axis=0), self.unseen.ravel()
        apart = np.diag(unseen)[unseen != 0].reshape(-1, *self.unseen.shape)
        return np.concatenate([spread * np.sqrt(1 - 1 / len(spread)), apart])

    @property
    def unknowns(self) -> Array:
        return np.array([self.model.assets, self.model.assets * self.model.volatility])

    def solve(self, gaps: Array, free: Mask | None = None) -> Array:
        """Newton steps for gaps of shape (rows, 2, n). A fixed unknown drops its equation."""
        chosen = np.ones(gaps[0].size, dtype=bool) if free is None else free.ravel()
        # In units of each firm's own size, so that a small firm is not lost among large ones.
        size = np.tile(np.maximum(self.at_risk, 1e-9 * self.model.assets), 2)[chosen]
        matrix = self.jacobian[np.ix_(chosen, chosen)] * np.where(size > 0, size, 1)
        scale = np.maximum(np.abs(matrix).max(axis=1, keepdims=True), 1e-300)
        steps = np.zeros((len(gaps), len(chosen)))
        wanted = gaps.reshape(steps.shape)[:, chosen].T / scale
        steps[:, chosen] = np.linalg.lstsq(matrix / scale, wanted)[0].T * size
        return steps.reshape(gaps.shape)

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
        run, defaults = self._run(model, like)
        simulation, figures = run.valuation.simulation, _figures(run)
        claims = _claim_slopes(run, figures[PROBABILITY].value)
        value = np.eye(n, 2 * n) + simulation.waterfall.income(claims.transpose(2, 0, 1)).T
        at_risk = amount_at_risk(value[:, :n], model)
        held_risk = amount_at_risk(value[:, :n] * (1 - np.eye(n)), model)
        exposure = model.dependence.times(value[:, :n] * model.assets * model.volatility)
        risk = value[:, :n] * exposure / np.maximum(at_risk, 1e-300)[:, None]
        # So far the slopes by assets hold the volatility fixed, not the amount at risk.
        for slopes in (claims, value):
            slopes[..., :n] -= slopes[..., n:] * model.volatility
        risk = np.hstack([np.zeros((n, n)), risk])

        rows, wanted = len(figures[EQUITY].sampled), targets.values
        volatility = np.nan_to_num(wanted[VOLATILITY])
        equity = self._equity(run, figures[EQUITY], claims[-1], value)
        by_figure = [
            Equations(np.zeros((rows, n)), np.eye(n, 2 * n), np.zeros(n)),
            equity,
            self._probability(run, defaults, value, risk, at_risk),
            self._equity_volatility(figures, equity.slopes, risk, at_risk),
            Equations(
                np.zeros((rows, n)), np.hstack([-np.diag(volatility), np.eye(n)]), np.zeros(n)
            ),
        ]
        gap = targets.chosen(np.array([each.gap.T for each in by_figure])).transpose(2, 0, 1)
        jacobian = targets.chosen(np.array([each.slopes for each in by_figure])).reshape(2 * n, -1)
        unseen = targets.chosen(np.array([each.unseen for each in by_figure]))
        residual, error = np.zeros((2, *wanted.shape))
        for key, figure in figures.items():
            residual[key] = np.nan_to_num(figure.value / wanted[key] - 1, nan=-1)
            error[key] = np.nan_to_num(figure.error / wanted[key])
        gap += self.shift[0]
        residual, error = targets.chosen(residual) + self.shift[1], targets.chosen(error)
        return Trial(
            model, figures, residual, error, gap, unseen, jacobian, at_risk, held_risk, run
        )

    def _run(self, model: Merton, like: Trial | None) -> tuple[Sensitivities, DefaultGreeks | None]:
        other, reference = None, None
        if like is not None:
            other, reference = like.run.valuation.simulation, like.run.valuation.reference
        is_smooth, defaults = bool(self.targets.given[PROBABILITY].any()), None
        simulation = Simulation(self.network, model, self.options, like=other, smooth=is_smooth)
        with single_threaded_blas():
            if other is not None and other.is_conditional:
                # Other corrections would move the probabilities by their noise.
                effort = other.conditional.effort
                simulation.conditional = replace(simulation.conditional, effort=effort)
            if is_smooth:
                defaults = DefaultGreeks(simulation.conditional)
            return Sensitivities.run(simulation, model, reference, defaults), defaults

    def _model(self, unknowns: Array) -> Merton:
        given = self.targets.values[[ASSETS, VOLATILITY]]
        volatility = np.clip(ratio(unknowns[1], unknowns[0]), 0, MAX_VOLATILITY)
        assets, volatility = np.where(self.targets.free, [unknowns[0], volatility], given)
        return self.market.replace(assets=assets, volatility=volatility)

    def _equity(
        self, run: Sensitivities, found: Estimate, slopes: Array, value: Array
    ) -> Equations:
        wanted = np.where(self.targets.given[EQUITY], self.targets.values[EQUITY], found.value)
        # Equity is convex and its logarithm concave, so that neither step overshoots.
        equity, is_reached = found.sampled, found.value > 1e-6 * wanted
        rise = equity * np.log(np.maximum(np.nan_to_num(ratio(wanted, equity)), 1))
        gap = np.where(equity < wanted, rise, wanted - equity)
        # Far from the fit, no path may reach a firm's equity.
        gap = np.where(is_reached, gap, wanted + run.valuation.loss)
        return Equations(
            gap, np.where(is_reached[:, None], slopes, value), found.floor + 0 * wanted
        )

    def _equity_volatility(
        self, figures: dict[int, Estimate], equity_slopes: Array, risk: Array, at_risk: Array
    ) -> Equations:
        given, values = self.targets.given, self.targets.values
        firms = np.flatnonzero(given[EQUITY_VOLATILITY])
        gap, unseen = np.zeros(figures[EQUITY].sampled.shape), np.zeros(len(risk))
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
        slopes = risk.copy()
        slopes[firms] *= np.clip(found[0] / np.maximum(at_risk[firms], 1e-300), 0.2, 5)[:, None]
        follows = (wanted[-2] - wanted[0]) / (1e-4 * aim[0]) * ~given[EQUITY, firms]
        slopes[firms] -= follows[:, None] * equity_slopes[firms]
        return Equations(gap, slopes, unseen)

    def _implied(self, equity: Array, volatility: Array, firms: Indices) -> Array:
        root_time = math.sqrt(self.market.maturity)
        debt = self.market.discount * self.network.total_debt[firms]
        value, deviation = standalone.implied_by_equity(equity, volatility * root_time, debt)
        return value * deviation / root_time

    def _probability(
        self,
        run: Sensitivities,
        defaults: DefaultGreeks | None,
        value: Array,
        risk: Array,
        at_risk: Array,
    ) -> Equations:
        """In normal quantiles, which move nearly like a distance to default."""
        found, model = run.valuation.defaults, run.model
        wanted = np.nan_to_num(self.targets.values[PROBABILITY], nan=0.5)
        level = ndtri(np.clip(found.sampled, 1e-16 * wanted, 1 - 1e-16))
        # The slopes of a normal value serve where the probability is too remote to have any.
        scale = np.maximum(at_risk, 1e-100)[:, None]
        slopes = -(value / math.sqrt(model.maturity) + level[0, :, None] * risk) / scale
        if defaults is not None:
            sampled, own = defaults.slopes(run.valuation.sums, model)
            # A score is noisy, most of all for a firm with little risk of its own.
            is_clear = np.abs(sampled[0]) > 2 * standard_error(sampled)
            delta, vega = own + sampled[0] * (is_clear | np.eye(model.size, dtype=bool))
            vega = np.nan_to_num(ratio(vega, model.assets))
            exact = np.hstack([delta - vega * model.volatility, vega])
            exact *= math.sqrt(2 * math.pi) * np.exp(np.minimum(level[0, :, None] ** 2 / 2, 600))
            has_slope = (np.diag(delta) < 0) & (found.value > 1e-16 * wanted) & (level[0] < 6)
            slopes[has_slope] = exact[has_slope]
        unseen = ndtri(np.clip(wanted + found.floor, 0, 1 - 1e-16)) - ndtri(wanted)
        return Equations(ndtri(wanted) - level, slopes, unseen)


def _figures(run: Sensitivities) -> dict[int, Estimate]:
    valuation, simulation = run.valuation, run.valuation.simulation
    # One more path on which a firm fails would move its deltas by this part.
    missed = np.minimum(simulation.unseen, np.asarray(valuation.defaults.upper)) / 2
    volatility = run.equity_volatility
    return {
        EQUITY: Estimate.of(valuation.equity, valuation.unseen_equity),
        PROBABILITY: valuation.defaults,
        EQUITY_VOLATILITY: Estimate.of(volatility, missed * np.nan_to_num(volatility[0])),
    }


def _claim_slopes(run: Sensitivities, probability: Array) -> Array:
    """Shape (claims, n, 2 n): deltas, and vegas for a unit of the amount at risk."""
    delta, vega = run.delta[0].copy(), np.nan_to_num(ratio(run.vega[0], run.model.assets))
    # Under default costs, the Greeks of a firm with almost no risk of its own are mostly noise.
    noise = Estimate.of(np.diagonal(run.delta[:, -1], axis1=1, axis2=2)).error
    firms = np.flatnonzero(run.undefined | (noise > NOISY_DELTA))
    delta[..., firms] = vega[..., firms] = 0
    delta[-1, firms, firms] = np.maximum(1 - probability[firms], 0.01)
    return np.concatenate([delta, vega], axis=-1)
