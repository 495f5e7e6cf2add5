"""Greeks of every firm's debt, equity and default probability, as tables."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from crosshold.engine.kernels.blas import single_threaded_blas
from crosshold.engine.methods import MethodLike
from crosshold.models import arrays
from crosshold.models.arrays import Array, Mask
from crosshold.models.errors import InputError, listed
from crosshold.models.merton import Merton
from crosshold.models.network import Network
from crosshold.pricing.greeks import unseen
from crosshold.pricing.greeks.defaults import DefaultGreeks
from crosshold.pricing.greeks.differences import PRECISION, Parameter, bumped
from crosshold.pricing.greeks.jumps import STEP_ERROR, JumpCounts
from crosshold.pricing.greeks.sensitivities import Sensitivities, require_small_enough
from crosshold.pricing.prices.price import support_cautions, warn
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
from crosshold.pricing.simulation.job import Together
from crosshold.pricing.simulation.options import Options, Progress
from crosshold.pricing.simulation.run import Simulation, aligned_model
from crosshold.pricing.simulation.samplers import SamplerName

PARAMETERS: dict[str, Parameter] = {"delta": "assets", "vega": "volatility"}
# Each firm without a score costs six further runs.
MAX_BUMPED = 64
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
    default_probability_delta = Table()
    default_probability_delta_se = Table()
    default_probability_vega = Table()
    default_probability_vega_se = Table()
    class_delta = Table(_BY_CLASS)
    class_delta_se = Table(_BY_CLASS)
    class_vega = Table(_BY_CLASS)
    class_vega_se = Table(_BY_CLASS)


class _Greek(NamedTuple):
    """By one parameter, [valued firm, moved firm]: of each class, equity and the probability."""

    claims: Jackknife
    chance: Jackknife
    least: Array
    """Shape (3, n, moved): for debt, equity and the probability."""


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
    firms: Iterable[object] | None = None,
    progress: Progress | None = None,
) -> GreeksResult:
    """Derivatives of every price and default probability. The arguments are those of `price`.

    Delta is per unit of outside assets, vega per unit of volatility (1 is 100 points), rho per
    unit of the rate, and theta per year that passes. `firms` also has each equity's volatility,
    and each firm's systemic importance: the value of all debt and equity that is lost for a unit
    lost from its outside assets.

    Parameters
    ----------
    firms
        Move only these firms, in a system of any size. Every firm is still valued. Rho, theta and
        the volatility of equity need all firms moved, and are left out.

    Examples
    --------
    >>> network = Network([1, 1], debt_holdings=[[0, 0.3], [0.3, 0]], names=["A", "B"])
    >>> found = greeks(network, Merton([0.9, 0.9], volatility=0.2, correlation=0.3))
    >>> found.equity_delta.loc["A"].round(2).tolist()
    [0.91, 0.02]
    """
    options = Options(paths, seed, method, sampler, workers, executor, progress)
    model = aligned_model(network, model)
    chosen = None if firms is None else arrays.chosen(firms, network.names)
    require_small_enough(network, chosen)
    if network.has_sales:
        raise InputError(
            "Greeks do not cover fire sales, which make payments jump at points that move with "
            "every input. Use stress with a small shock, or network.replace(fire_sales=None)."
        )
    simulation = Simulation(network, model, options)
    with single_threaded_blas():
        defaults = DefaultGreeks(simulation.conditional, chosen)
        jumps = JumpCounts(simulation, model) if chosen is None else None
        further = Together([defaults, jumps]) if jumps else defaults
        found = Sensitivities.run(simulation, model, None, further, chosen)
        by_name = _with_defaults(found, defaults)
        notes, cautions = _fill_by_bumping(found, defaults.undefined, by_name)
    if network.has_costs:
        notes.insert(0, "Default costs make payments jump, so these are likelihood-ratio Greeks.")
    moved = firm_index(network)[found.reach.moved]
    figures = _importance(found, by_name["delta"])
    if jumps:
        figures = _equity_volatility(found, by_name["delta"]) | figures
        figures |= _rho_and_theta(found, by_name, jumps)
    else:
        notes.append(
            f"The moved firms are {len(moved):,} of {network.size:,}, and ranks are among those. "
            "Rho, theta and the volatility of equity need all firms moved, and are left out."
        )
    tables = {"firms": table(figures, moved), **_matrix_tables(network, by_name, list(moved))}
    notes += warn(cautions + support_cautions(found.valuation, "Greeks"))
    return GreeksResult(tables, **simulation.described(*notes))


def _with_defaults(found: Sensitivities, defaults: DefaultGreeks) -> dict[str, _Greek]:
    model, valuation, reach = found.model, found.valuation, found.reach
    simulation, (sampled, own) = valuation.simulation, defaults.slopes(valuation.sums, model)
    floors = unseen.price_floors(valuation, model, reach, found.is_scaled)
    missed = valuation.unseen.default * simulation.feedback.is_affected
    chance_floors = unseen.default_floors(
        missed, np.asarray(valuation.defaults.upper), model, reach
    )
    by_name = {}
    for k, name in enumerate(PARAMETERS):
        claims, chance = getattr(found, name), sampled[:, k] * (reach.shares > 0) + own[k]
        least = np.array([*floors[k], chance_floors[k] + PRECISION * np.abs(own[k])])
        rounding = np.abs(claims[0] * simulation.is_exact[:, None]).min(axis=0)
        least[:2] += PRECISION * rounding
        by_name[name] = _Greek(claims, chance, least)
    return by_name


def _fill_by_bumping(
    found: Sensitivities, scoreless: Mask, by_name: dict[str, _Greek]
) -> tuple[list[str], list[str]]:
    """The columns of firms that have no score. Returns notes and cautions."""
    simulation, model = found.valuation.simulation, found.model
    feedback, names = simulation.feedback, np.array(simulation.network.names)
    matters = feedback.is_held | (feedback.is_affected & (simulation.network.total_debt > 0))
    lacks = found.undefined | (scoreless & matters & simulation.has_risk)
    places = np.flatnonzero(lacks[found.reach.moved])
    firms = found.reach.moved[places]
    for name, (claims, chance, least) in by_name.items():
        for k, j in zip(places.tolist(), firms.tolist(), strict=True):
            slopes, errors = np.full((1, claims.shape[1] + 1, 1), np.nan), np.zeros((3, 1))
            if name == "vega" and model.assets[j] * model.maturity == 0:
                slopes[:] = 0
            elif len(firms) <= MAX_BUMPED:
                found_by = bumped(simulation, model, found.reach, j, PARAMETERS[name], found.slots)
                slopes, errors = (x * (found.reach.shares[:, k] > 0) for x in found_by)
            chance[..., k], least[2, :, k] = slopes[:, -1], errors[-1]
            if found.undefined[j]:
                claims[..., k] = slopes[:, :-1]
                least[:2, :, k] = errors[:-2].sum(axis=0), errors[-2]
    if not firms.size:
        return [], []
    cause = f"The assets of {listed(names[firms])} are certain, or fixed by those of others, so"
    if len(firms) <= MAX_BUMPED:
        return [f"{cause} some Greeks that move them are differences on common paths."], []
    return [], [f"{cause} some Greeks that move them are NaN. Use a stress test for a finite move."]


def _importance(found: Sensitivities, delta: _Greek) -> Figures:
    importance = delta.claims.sum(axis=(1, 2))
    # What a firm's debt misses its equity gains, so only what is passed on can be missing.
    least = np.hypot.reduce(delta.least[0] * _is_passed_on(found)[:, None], axis=0)
    return {
        "systemic_importance": Estimate.of(importance, least),
        "rank": np.asarray(pd.Series(importance[0]).rank(ascending=False, method="min")),
    }


def _equity_volatility(found: Sensitivities, delta: _Greek) -> Figures:
    valuation, model, volatility = found.valuation, found.model, found.equity_volatility
    at_risk = delta.least[1] @ (model.assets * model.volatility)
    least = ratio(at_risk + volatility[0] * valuation.unseen_equity, valuation.equity[0])
    return {"equity_volatility": Estimate.of(volatility, least)}


def _rho_and_theta(found: Sensitivities, by_name: dict[str, _Greek], jumps: JumpCounts) -> Figures:
    valuation, model, delta, vega = found.valuation, found.model, by_name["delta"], by_name["vega"]
    figures: Figures = {}
    prices = {"debt": (valuation.debt, slice(-1)), "equity": (valuation.equity, slice(-1, None))}
    by_jumps = jumps.slopes(valuation, delta.claims)
    for k, (name, (price, claims)) in enumerate(prices.items()):
        # The rate and the maturity act only through growth, dispersion, jumps and discounting.
        carry = (delta.claims[:, claims] @ model.assets).sum(axis=1) - price
        dispersion = (vega.claims[:, claims] @ model.volatility).sum(axis=1)
        jumping = by_jumps[:, claims].sum(axis=1)
        missed = delta.least[k] @ jumps.exposure + STEP_ERROR * np.abs(jumping[0])
        least = delta.least[k] @ model.assets, vega.least[k] @ model.volatility + 2 * missed
        figures[f"{name}_rho"] = Estimate.of(model.maturity * carry, model.maturity * least[0])
        figures[f"{name}_theta"] = Estimate.of(
            -model.rate * carry - ratio(dispersion + 2 * jumping, 2 * model.maturity),
            abs(model.rate) * least[0] + ratio(least[1], 2 * model.maturity),
        )
    return figures


def _is_passed_on(found: Sensitivities) -> Mask:
    simulation = found.valuation.simulation
    return simulation.feedback.is_held | simulation.network.has_costs


def _matrix_tables(
    network: Network, by_name: dict[str, _Greek], moved: list[str]
) -> dict[str, pd.DataFrame]:
    by_firm, by_class, tables = firm_index(network), class_index(network), {}
    for greek, (claims, chance, least) in by_name.items():
        made = {
            "equity": Estimate.of(claims[:, -1], least[1]),
            "debt": Estimate.of(claims[:, :-1].sum(axis=1), least[0]),
        }
        if network.debt.ndim == 2:
            made["class"] = Estimate.of(
                claims[:, :-1], least[0] * (network.class_debt > 0)[..., None]
            )
        made["default_probability"] = Estimate.of(chance, least[2])
        for key, matrix in columns({f"{claim}_{greek}": x for claim, x in made.items()}).items():
            rows = matrix.swapaxes(0, -2).reshape(-1, len(moved))
            tables[key] = pd.DataFrame(
                rows, by_class if key.startswith("class") else by_firm, moved
            )
    return tables
