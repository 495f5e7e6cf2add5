"""The figures of a pricing run, table by table."""

import numpy as np
import pandas as pd

from crosshold.models.arrays import Array
from crosshold.pricing.prices.valuation import Valuation
from crosshold.pricing.result import class_index, firm_index
from crosshold.pricing.simulation.estimates import (
    Estimate,
    Figures,
    Jackknife,
    effective_paths,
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
    return found


def _firm_figures(valuation: Valuation) -> Figures:
    network, least = valuation.simulation.network, valuation.unseen_errors()
    probability, riskless = valuation.default_probability, valuation.riskless_debt.sum(axis=0)
    thin = valuation.thin_errors(probability, riskless)
    debt = _debt_figures(valuation, valuation.loss, riskless, np.maximum(least, thin))
    lost = ratio(means(valuation.sums, "loss").sum(axis=1), network.total_debt)
    figures: Figures = {
        "debt": debt["debt"],
        "equity": Estimate.of(valuation.equity, np.maximum(valuation.unseen_equity_errors(), thin)),
        "default_probability": valuation.defaults,
        **debt,
        "recovery": _recovery(lost, probability),
    }
    if network.has_costs:
        unseen = least * (probability[0] == 0)
        figures["deadweight_loss"] = Estimate.of(valuation.deadweight_loss, unseen)
    return figures | {"effective_paths": valuation.effective_paths}


def _class_figures(valuation: Valuation) -> Figures:
    simulation, sums, riskless = valuation.simulation, valuation.sums, valuation.riskless_debt
    face, impaired = simulation.network.class_debt, means(sums, "impaired")
    # A class that is wiped out on every path is as uncertain as the equity behind it.
    is_wiped = (valuation.class_loss[0] >= riskless) & (face > 0)
    least = np.maximum(valuation.unseen_class_errors(), valuation.unseen_errors() * is_wiped)
    least = np.maximum(least, valuation.thin_errors(impaired, riskless))
    return {
        "face_value": _by_firm(face),
        **_debt_figures(valuation, *map(_by_firm, (valuation.class_loss, riskless, least))),
        "loss_probability": Estimate.probability(_by_firm(impaired), simulation.unseen),
        "recovery": _recovery(_by_firm(ratio(means(sums, "loss"), face)), _by_firm(impaired)),
    }


def _by_firm(by_class: Array) -> Array:
    return by_class.swapaxes(-1, -2).reshape(*by_class.shape[:-2], -1)


def count_figures(valuation: Valuation) -> tuple[Figures, pd.Index]:
    unseen, sums = valuation.simulation.unseen, valuation.sums
    tails = Estimate.probability(valuation.at_least, unseen)
    tails.error[0] = np.asarray(tails.floor)[0] = 0
    # More defaults are no likelier than fewer, which tightens the bound where no path went.
    upper = np.minimum.accumulate(np.asarray(tails.upper))
    weights, squares = (np.cumsum(sums[key][:, ::-1], 1) for key in ("count", "count_squares"))
    figures: Figures = {
        "probability": Estimate.probability(valuation.count_probability, unseen).at_most(upper),
        "at_least": tails.at_most(upper),
        "effective_paths": effective_paths(weights, squares)[::-1],
    }
    return figures, pd.RangeIndex(len(upper), name="defaults")


def _system_figures(valuation: Valuation) -> tuple[Figures, pd.Index]:
    simulation, totals = valuation.simulation, valuation.totals
    thin = valuation.thin_errors(valuation.default_probability, valuation.riskless_debt.sum(axis=0))
    amount = float((thin * simulation.network.outside_shares[:-1].min(axis=0)).max())
    least = [0, amount, amount, 0]
    if not valuation.default_probability[0].any():
        amount = float(valuation.unseen_errors().sum())
        least = [simulation.unseen / 2, amount, amount, amount * simulation.network.has_costs]
    value = Estimate.of(np.column_stack(list(totals.values())), np.array(least))
    return {"value": value}, pd.Index(totals, name="measure")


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


def _recovery(lost: Jackknife, probability: Jackknife) -> Estimate:
    """The part of the face value that is paid, given that some is not."""
    return Estimate.of(np.clip(1 - ratio(lost, probability), 0, 1))
