"""The tables of a pricing run."""

import numpy as np
import pandas as pd

from crosshold.models.arrays import Array
from crosshold.pricing.prices.valuation import Valuation
from crosshold.pricing.simulation.estimates import (
    Jackknife,
    columns,
    effective_paths,
    means,
    probability_columns,
    ratio,
    standard_error,
)


def firm_table(valuation: Valuation) -> pd.DataFrame:
    simulation, least = valuation.simulation, valuation.unseen_errors()
    probability = valuation.default_probability
    riskless, loss = valuation.riskless_debt.sum(axis=0), valuation.loss
    thin = valuation.thin_errors(probability, riskless)
    debt = _debt_columns(valuation, loss, riskless, np.maximum(least, thin))
    lost = ratio(means(valuation.sums, "loss").sum(axis=1), simulation.network.total_debt)
    table = {
        "debt": debt.pop("debt"),
        "debt_se": debt.pop("debt_se"),
        **columns("equity", valuation.equity, np.maximum(valuation.unseen_equity_errors(), thin)),
        **valuation.default_columns(),
        **debt,
        **_recovery_columns(lost, probability),
    }
    if simulation.network.has_costs:
        table |= columns(
            "deadweight_loss", valuation.deadweight_loss, least * (probability[0] == 0)
        )
    table["effective_paths"] = valuation.effective_paths
    return _frame(table, pd.Index(simulation.network.names, name="name"))


def class_table(valuation: Valuation) -> pd.DataFrame:
    simulation, sums = valuation.simulation, valuation.sums
    network, impaired = simulation.network, means(sums, "impaired")
    # A class that is wiped out on every path is as uncertain as the equity behind it.
    is_wiped = (valuation.class_loss[0] >= valuation.riskless_debt) & (network.class_debt > 0)
    least = np.maximum(valuation.unseen_class_errors(), valuation.unseen_errors() * is_wiped)
    least = np.maximum(least, valuation.thin_errors(impaired, valuation.riskless_debt))
    table = {
        "face_value": network.class_debt,
        **_debt_columns(valuation, valuation.class_loss, valuation.riskless_debt, least),
        **probability_columns("loss_probability", impaired, simulation.unseen),
        **_recovery_columns(ratio(means(sums, "loss"), network.class_debt), impaired),
    }
    index = pd.MultiIndex.from_product([network.names, network.classes], names=["name", "class"])
    return pd.DataFrame({key: values.T.ravel() for key, values in table.items()}, index=index)


def count_table(valuation: Valuation) -> pd.DataFrame:
    unseen, sums = valuation.simulation.unseen, valuation.sums
    tails = probability_columns("at_least", valuation.at_least, unseen)
    tails["at_least_se"][0] = 0
    # More defaults are no likelier than fewer, which tightens the bound where no path went.
    tails["at_least_upper"] = np.minimum.accumulate(tails["at_least_upper"])
    exact = probability_columns("probability", valuation.count_probability, unseen)
    exact["probability_upper"] = np.minimum(exact["probability_upper"], tails["at_least_upper"])
    for name, table in (("at_least", tails), ("probability", exact)):
        is_unseen = table[name] == 0
        table[f"{name}_se"][is_unseen] = table[f"{name}_upper"][is_unseen] / 2
    weights, squares = (np.cumsum(sums[key][:, ::-1], 1) for key in ("count", "count_squares"))
    support = {"effective_paths": effective_paths(weights, squares)[::-1]}
    return _frame(exact | tails | support, pd.RangeIndex(len(squares.T), name="defaults"))


def measure_table(measures: dict[str, Jackknife], least_errors: dict[str, float]) -> pd.DataFrame:
    """One row for each figure of the system as a whole."""
    least = np.array([least_errors.get(name, 0.0) for name in measures])
    table = columns("value", np.column_stack(list(measures.values())), least)
    return _frame(table, pd.Index(measures, name="measure"))


def system_table(valuation: Valuation) -> pd.DataFrame:
    thin = valuation.thin_errors(valuation.default_probability, valuation.riskless_debt.sum(axis=0))
    outside = valuation.simulation.network.outside_shares[:-1].min(axis=0)
    least = dict.fromkeys(
        ("outside_creditor_loss", "outside_equity"), float((thin * outside).max())
    )
    if not valuation.default_probability[0].any():
        amount, simulation = float(valuation.unseen_errors().sum()), valuation.simulation
        least = {"expected_defaults": simulation.unseen / 2, "outside_creditor_loss": amount}
        least |= {
            "outside_equity": amount,
            "deadweight_loss": amount * simulation.network.has_costs,
        }
    return measure_table(valuation.totals, least)


def _frame(table: dict[str, Array], index: pd.Index) -> pd.DataFrame:
    # Several times quicker than from a dict, which shows in a small run.
    return pd.DataFrame(np.array(list(table.values())).T, index, list(table))


def _debt_columns(
    valuation: Valuation, loss: Jackknife, riskless: Array, least: Array
) -> dict[str, Array]:
    model = valuation.simulation.model
    price, error = riskless - loss[0], np.maximum(standard_error(loss), least)
    spread = valuation.spread_of(loss[0], riskless)
    spread_error = ratio(error, price * model.maturity)
    return {
        "debt": price,
        "debt_se": error,
        "spread": spread,
        "spread_se": spread_error,
        "bond_yield": model.rate + spread,
        "bond_yield_se": spread_error,
    }


def _recovery_columns(lost: Jackknife, probability: Jackknife) -> dict[str, Array]:
    """The part of the face value that is paid, given that some is not."""
    return columns("recovery", np.clip(1 - ratio(lost, probability), 0, 1))
