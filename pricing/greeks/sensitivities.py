"""Greeks of every firm's debt and equity, from one run."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from crosshold.engine.kernels.blas import single_threaded_blas
from crosshold.engine.methods import MethodLike
from crosshold.models.arrays import Array, Indices, Mask
from crosshold.models.errors import listed
from crosshold.models.limits import MAX_MATRIX_FIRMS, require_at_most
from crosshold.models.merton import Merton
from crosshold.models.network import Network
from crosshold.pricing.greeks.derivatives import LikelihoodRatio, Pathwise
from crosshold.pricing.prices.balance import Expected, complete, reference_claims
from crosshold.pricing.prices.price import support_cautions, warn
from crosshold.pricing.prices.valuation import Valuation, payoffs_of
from crosshold.pricing.result import Result, Table, class_index, firm_index
from crosshold.pricing.simulation.estimates import (
    Estimate,
    Figures,
    Jackknife,
    columns,
    ratio,
    table,
)
from crosshold.pricing.simulation.executors import ExecutorLike
from crosshold.pricing.simulation.options import Options, Progress
from crosshold.pricing.simulation.run import Simulation, aligned_model
from crosshold.pricing.simulation.samplers import SamplerName

_BY_CLASS = "The network has one class of debt."


class GreeksResult(Result):
    """The result of `greeks`. Matrices are indexed [valued firm, moved firm]."""

    kind = "greeks"

    firms = Table()
    equity_delta = Table()
    equity_delta_se = Table()
    debt_delta = Table()
    debt_delta_se = Table()
    equity_vega = Table()
    equity_vega_se = Table()
    debt_vega = Table()
    debt_vega_se = Table()
    class_delta = Table(_BY_CLASS)
    class_delta_se = Table(_BY_CLASS)
    class_vega = Table(_BY_CLASS)
    class_vega_se = Table(_BY_CLASS)


@dataclass(frozen=True, eq=False)
class Sensitivities:
    """Jackknives of shape (rows, claims, valued firm, moved firm); the last claim is equity."""

    model: Merton
    valuation: Valuation
    delta: Jackknife
    vega: Jackknife
    undefined: Mask
    """Moved firms for which the estimator does not exist."""

    @classmethod
    def run(cls, simulation: Simulation, model: Merton, reference: Indices | None = None) -> Self:
        network, waterfall = simulation.network, simulation.waterfall
        with single_threaded_blas():
            claims = reference_claims(simulation) if reference is None else reference
            estimator = (
                LikelihoodRatio(waterfall, model)
                if network.has_costs
                else Pathwise(waterfall, model, claims)
            )
            slots = min(max(2**22 // math.prod(estimator.shapes["delta"]), 16), 256)
            sums = simulation.run([payoffs_of(simulation), estimator], 1 << slots.bit_length() - 1)
            delta, vega = estimator.jackknives(sums)
            del sums["delta"], sums["vega"]
            growth = np.eye(network.size) / model.discount
            for sampled, direct in ((delta, growth), (vega, 0 * growth)):
                _complete_in_place(simulation, claims, sampled, direct)
        valuation = Valuation.of(simulation, sums, reference)
        return cls(model, valuation, delta[:, :-1], vega[:, :-1], estimator.undefined)

    @property
    def equity_volatility(self) -> Jackknife:
        """Today's instantaneous volatility, by Ito's lemma."""
        return ratio(amount_at_risk(self.delta[:, -1], self.model), self.valuation.equity)


def amount_at_risk(delta: Array, model: Merton) -> Array:
    """The volatility, in currency, of claims with these deltas."""
    exposure = delta * (model.assets * model.volatility)
    variance = (exposure * model.dependence.times(exposure)).sum(axis=-1)
    return np.asarray(np.sqrt(np.maximum(variance, 0)))


def require_small_enough(network: Network) -> None:
    most = int(MAX_MATRIX_FIRMS * math.sqrt(3 / (len(network.claims) + 1)))
    remedy = "Greeks are matrices by pair of firms; use stress tests for the firms of interest."
    require_at_most(network.size, most, "firms", remedy)


def greeks(
    network: Network,
    model: Merton,
    paths: int = 65536,
    seed: int = 0,
    method: MethodLike = "auto",
    sampler: SamplerName = "auto",
    workers: int | None = None,
    executor: ExecutorLike | None = None,
    *,
    progress: Progress | None = None,
) -> GreeksResult:
    """Derivatives of every price, without bumping. The arguments are those of `price`.

    Delta is per unit of outside assets, vega per unit of volatility (1 is 100 points), rho per
    unit of the rate, and theta per year that passes. `firms` also has each equity's volatility,
    and each firm's systemic importance: the value of all debt and equity that is lost for a unit
    lost from its outside assets.

    Examples
    --------
    >>> network = Network([1, 1], debt_holdings=[[0, 0.3], [0.3, 0]], names=["A", "B"])
    >>> found = greeks(network, Merton([0.9, 0.9], volatility=0.2, correlation=0.3))
    >>> found.equity_delta.loc["A"].round(2).tolist()
    [0.91, 0.02]
    """
    options = Options(paths, seed, method, sampler, workers, executor, progress)
    model = aligned_model(network, model)
    require_small_enough(network)
    simulation = Simulation(network, model, options)
    found = Sensitivities.run(simulation, model)
    notes = []
    if network.has_costs:
        notes.append("Default costs make payments jump, so these are likelihood-ratio Greeks.")
    if found.undefined.any():
        notes.append(
            f"The assets of {listed(np.array(network.names)[found.undefined])} are certain, or "
            "fixed by those of others. With default costs there is then no unbiased estimator, so "
            "Greeks that move them are NaN. Use a stress test for a finite move."
        )
    tables = {"firms": _firm_table(found), **_matrix_tables(found)}
    notes += warn(support_cautions(found.valuation, "Greeks"))
    return GreeksResult(tables, **simulation.described(*notes))


def _complete_in_place(
    simulation: Simulation, reference: Indices, sampled: Jackknife, direct: Array
) -> None:
    """The balance-sheet identity holds for derivatives too. The result is discounted."""
    for row in sampled:
        by_moved = row.transpose(2, 0, 1)
        given = Expected(-by_moved[:, :-2], by_moved[:, -2], by_moved[:, -1])
        found = complete(simulation.waterfall, reference, given, direct)
        by_moved[:, :-2], by_moved[:, -2] = 0 - found.loss, found.equity
    sampled *= simulation.model.discount


def _firm_table(found: Sensitivities) -> pd.DataFrame:
    valuation, model = found.valuation, found.model
    unknown = np.nan if (found.undefined & (model.assets > 0)).any() else 0.0
    importance = found.delta.sum(axis=(1, 2)) + np.where(found.undefined, np.nan, 0)
    figures: Figures = {
        "equity_volatility": Estimate.of(found.equity_volatility),
        "systemic_importance": Estimate.of(importance),
        "rank": np.asarray(pd.Series(importance[0]).rank(ascending=False, method="min")),
    }
    prices = {"debt": (valuation.debt, slice(-1)), "equity": (valuation.equity, slice(-1, None))}
    for name, (price, claims) in prices.items():
        # The rate and the maturity act only through growth, dispersion and discounting.
        carry = (found.delta[:, claims] @ model.assets).sum(axis=1) - price + unknown
        dispersion = (found.vega[:, claims] @ model.volatility).sum(axis=1)
        figures[f"{name}_rho"] = Estimate.of(model.maturity * carry)
        decay = -model.rate * carry - ratio(dispersion, 2 * model.maturity)
        figures[f"{name}_theta"] = Estimate.of(decay)
    return table(figures, firm_index(valuation.simulation.network))


def _matrix_tables(found: Sensitivities) -> dict[str, pd.DataFrame]:
    valuation, simulation = found.valuation, found.valuation.simulation
    network, model = simulation.network, found.model
    by_firm, by_class = firm_index(network), class_index(network)
    # Where no path crossed a firm's boundary, its own Greeks are still not known exactly.
    missed = np.minimum(simulation.unseen, simulation.probability_bounds) / 2
    missed *= valuation.unseen_errors() > 0
    tail_move = math.sqrt(model.maturity) * np.sqrt(-2 * np.log(np.maximum(missed, 1e-300)))
    tables = {}
    for greek, values, least, undefined in (
        ("delta", found.delta, missed, found.undefined),
        (
            "vega",
            found.vega,
            missed * model.assets * tail_move,
            found.undefined & (model.assets > 0),
        ),
    ):
        claims = {"equity": values[:, -1], "debt": values[:, :-1].sum(axis=1)}
        if network.debt.ndim == 2:
            claims["class"] = values[:, :-1]
        made = {f"{key}_{greek}": Estimate.of(x, np.diag(least)) for key, x in claims.items()}
        for key, matrix in columns(made).items():
            matrix = matrix.swapaxes(0, -2).reshape(-1, network.size)
            index = by_class if key.startswith("class") else by_firm
            tables[key] = pd.DataFrame(np.where(undefined, np.nan, matrix), index, list(by_firm))
    return tables
