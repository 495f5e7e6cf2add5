"""The figures of a pricing run, table by table."""

import numpy as np
import pandas as pd

from crosshold.models.arrays import Array
from crosshold.pricing.prices.sales import unseen_chance
from crosshold.pricing.prices.valuation import Valuation
from crosshold.pricing.result import class_index, firm_index
from crosshold.pricing.simulation.estimates import (
    Estimate,
    Figures,
    Jackknife,
    means,
    ratio,
)


def price_figures(valuation: Valuation) -> dict[str, tuple[Figures, pd.Index]]:
    network = valuation.simulation.network
    found = {
        "firms": (_firm_figures(valuation), firm_index(network)),
        "default_count": count_figures(valuation),
        "system": _system_figures(valuation),
    }
    if network.debt.ndim == 2:
        found["classes"] = _class_figures(valuation), class_index(network)
    return found | market_figures(valuation)


def market_figures(valuation: Valuation) -> dict[str, tuple[Figures, pd.Index]]:
    """The table of expected discounts, if the network has fire sales."""
    simulation, sums = valuation.simulation, valuation.sums
    if (sales := simulation.network.fire_sales) is None:
        return {}
    worst = sales.discounts(np.ones(simulation.network.size))
    sampled = means(sums, "discount") if worst.any() else 0 * valuation.equity[:, :1] * worst
    discount = Estimate.of(sampled, worst * unseen_chance(simulation, sums))
    return {"markets": ({"discount": discount}, pd.Index(sales.markets, name="market"))}


def sale_figures(valuation: Valuation, unit: float = 1.0) -> Figures:
    """`unit` is what an amount of 1 today is reported as."""
    if valuation.simulation.network.fire_sales is None:
        return {}
    loss = Estimate.of(unit * valuation.fire_sale_loss, unit * valuation.unseen_sales)
    return {"fire_sale_loss": loss}


def _firm_figures(valuation: Valuation) -> Figures:
    network, unseen = valuation.simulation.network, valuation.unseen
    riskless, least = valuation.riskless_debt.sum(axis=0), unseen.loss + unseen.upside
    debt = _debt_figures(valuation, valuation.loss, riskless, least)
    figures: Figures = {
        "debt": debt["debt"],
        "equity": Estimate.of(valuation.equity, valuation.unseen_equity),
        "default_probability": valuation.defaults,
        **debt,
        "recovery": _recovery(valuation.unpaid.sum(axis=1), valuation.defaults, network.total_debt),
    }
    if network.has_costs:
        figures["deadweight_loss"] = Estimate.of(
            valuation.deadweight_loss, _unseen_costs(valuation)
        )
    return figures | sale_figures(valuation) | {"effective_paths": valuation.effective_paths}


def _unseen_costs(valuation: Valuation) -> Array:
    network, unseen = valuation.simulation.network, valuation.unseen
    cost = 1 - np.minimum(network.outside_recovery, network.inside_recovery)
    return np.asarray(cost * unseen.default * valuation.riskless_debt.sum(axis=0))


def _class_figures(valuation: Valuation) -> Figures:
    riskless, unseen = valuation.riskless_debt, valuation.unseen
    face = _by_firm(valuation.simulation.network.class_debt)
    # A class that is wiped out on every path is as uncertain as the equity behind it.
    is_wiped = (valuation.class_loss[0] >= riskless) & (riskless > 0)
    least = unseen.class_loss + unseen.upside * is_wiped
    impaired = Estimate.probability(_by_firm(valuation.impaired), 0, _by_firm(unseen.impaired))
    return {
        "face_value": face,
        **_debt_figures(valuation, *map(_by_firm, (valuation.class_loss, riskless, least))),
        "loss_probability": impaired,
        "recovery": _recovery(_by_firm(valuation.unpaid), impaired, face),
    }


def _by_firm(by_class: Array) -> Array:
    return by_class.swapaxes(-1, -2).reshape(*by_class.shape[:-2], -1)


def count_figures(valuation: Valuation) -> tuple[Figures, pd.Index]:
    figures: Figures = dict(
        zip(("probability", "at_least", "effective_paths"), valuation.counts, strict=True)
    )
    return figures, pd.RangeIndex(valuation.simulation.network.size + 1, name="defaults")


def _system_figures(valuation: Valuation) -> tuple[Figures, pd.Index]:
    outside, unseen = valuation.simulation.network.outside_shares, valuation.unseen
    # What one firm misses has little to do with what another does, so these add in quadrature.
    lost = np.hypot.reduce((unseen.loss + unseen.upside) * outside[:-1].max(axis=0))
    totals: dict[str, tuple[Jackknife, Array]] = {
        "expected_defaults": (valuation.default_probability, unseen.default),
        "outside_creditor_loss": ((valuation.class_loss * outside[:-1]).sum(axis=1), lost[None]),
        "outside_equity": (valuation.equity * outside[-1], lost[None]),
        "deadweight_loss": (valuation.deadweight_loss, _unseen_costs(valuation)),
    }
    if valuation.simulation.network.fire_sales:
        # The same missed path costs every holder, so these add up.
        missed = valuation.unseen_sales.sum(keepdims=True)
        totals["fire_sale_loss"] = valuation.fire_sale_loss, missed
    sampled = np.column_stack([by_firm.sum(axis=1) for by_firm, _ in totals.values()])
    least = np.array([np.hypot.reduce(missed) for _, missed in totals.values()])
    return {"value": Estimate.of(sampled, least)}, pd.Index(totals, name="measure")


def _debt_figures(valuation: Valuation, loss: Jackknife, riskless: Array, least: Array) -> Figures:
    model, debt = valuation.simulation.model, Estimate.of(-loss, least, riskless)
    with np.errstate(divide="ignore", invalid="ignore"):
        spread = ratio(-np.log1p(-ratio(loss, riskless)), model.maturity)
    error, floor = ratio(np.array([debt.error, debt.floor]), debt.value * model.maturity)
    return {
        "debt": debt,
        "spread": Estimate(spread, error, 0, floor),
        "bond_yield": Estimate(spread, error, model.rate, floor),
    }


def _recovery(unpaid: Jackknife, probability: Estimate, face: Array) -> Estimate:
    """The part of the face value that is paid, given that some is not."""
    lost = np.clip(ratio(unpaid, face * np.maximum(probability.sampled, 0)), 0, 1)
    # If one replicate has all the defaults, leaving it out leaves nothing to divide by.
    lost = np.where(np.isnan(lost), lost[0], lost)
    # Defaults that no path saw may lose anything from nothing to several times as much.
    unseen = np.minimum(ratio(np.asarray(probability.floor), probability.value), 0.5)
    few = np.minimum(ratio(probability.error, probability.value), 1e6) ** 2
    return Estimate.of(1 - lost, unseen + np.minimum(2 * few * lost[0], 0.5))
