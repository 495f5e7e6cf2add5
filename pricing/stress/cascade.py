"""Shocked systems cleared at once, without simulation, and their defaults round by round."""

import warnings
from itertools import chain

import numpy as np
import pandas as pd

from crosshold.engine.kernels.blas import single_threaded_blas
from crosshold.engine.methods import MethodLike, resolve
from crosshold.engine.sales.selling import not_converged, sold_fraction
from crosshold.models.draws.draws import Draws, without_draws
from crosshold.models.errors import AccuracyWarning, listed
from crosshold.models.limits import MAX_OUTPUT_BYTES, require_at_most
from crosshold.models.merton import Merton
from crosshold.models.network import Network
from crosshold.pricing.capital.rule import ByFirmOrColumn, CapitalRule
from crosshold.pricing.result import Result, Table, class_index, firm_index
from crosshold.pricing.sales import opening_notes, sales_tables
from crosshold.pricing.simulation.options import Progress
from crosshold.pricing.stress.cascade_rounds import Outcome, Rounds, Totals
from crosshold.pricing.stress.channels import Position, losses_by_channel
from crosshold.pricing.stress.scenarios.cases import Cases, stacked
from crosshold.pricing.stress.scenarios.scenario import BASE, Scenarios

CERTAIN_ASSETS = (
    "Nothing is simulated: outside assets grow from today's values at the risk-free rate and meet "
    "the face values due at maturity. Amounts are discounted to today. Volatility and correlation "
    "play no part."
)
CAUSES = np.array(["solvent", "fundamental", "contagion"])
SALE_BYTES = 128


class CascadeResult(Result):
    """The result of `cascade`. Its figures are exact, so they have no standard errors."""

    kind = "cascade"

    firms = Table()
    """By (scenario, name): `defaulted`, `round` (0 for a survivor), `cause`, `assets`, `value`,
    `debt`, `equity`, `margin`, `creditor_loss`, `deadweight_loss`, `loss_on_debt_held`,
    `debt_change` and `equity_change`. With a `capital_ratio`, also `capital_ratio`,
    `minimum_ratio`, `breached` and `capital_shortfall`. With fire sales, also `sold`,
    `fire_sale_loss` and `by_fire_sales`."""
    rounds = Table()
    """By (scenario, round): `new_defaults`, then so far `defaults`, `creditor_loss`,
    `outside_creditor_loss` and `deadweight_loss`. A scenario without defaults has no rows."""
    system = Table()
    """By scenario: `defaults`, `fundamental`, `contagion`, `rounds`, `asset_loss` and the three
    losses of `rounds`. With a `capital_ratio`, also `breaches` and `capital_shortfall`. With fire
    sales, also `sold`, `fire_sale_loss` and `by_fire_sales`."""
    channels = Table("It was saved by an earlier release.")
    """By (scenario, name), losses against the base case: `own_shock`, `direct_contagion`,
    `default_costs`, `fire_sales` and their `total`."""
    system_channels = Table("It was saved by an earlier release.")
    """By scenario: `channels`, summed over the firms."""
    markets = Table("The network has no fire sales.")
    """By (scenario, market): `discount`, and the amounts `held` and `sold`."""
    sales = Table("The network has no fire sales.")
    """By (scenario, name, market), for each sale: `sold` and `proceeds`."""
    classes = Table("The network has one class of debt.")
    """By (scenario, name, class): `face_value`, `debt` and `creditor_loss`."""
    scenarios = Table()
    """By scenario: `group`, `sweep_value`, `failed_firm` and `description`."""


def cascade(
    network: Network,
    model: Merton | Draws,
    scenarios: Scenarios = (),
    method: MethodLike = "auto",
    *,
    capital_ratio: "ByFirmOrColumn | None" = None,
    risk_weights: "ByFirmOrColumn | None" = None,
    progress: Progress | None = None,
) -> CascadeResult:
    """Clear the base case and each scenario, and find who fails in which round.

    The end state is `clear(network, model.forward)` for the shocked system, discounted to today.
    Firms of round 1 fail even if all their debtors pay in full and nobody sells; later ones fail by
    contagion.

    Parameters
    ----------
    scenarios, capital_ratio, risk_weights
        As for `stress`.
    progress
        Called with the scenarios done and the scenarios planned, the base case among them.

    Examples
    --------
    >>> network = Network([10, 10], debt_holdings=[[0, 0], [0.5, 0]], names=["A", "B"])
    >>> shock = {"on": "assets", "where": "A", "wipe_out": True}
    >>> result = cascade(network, Merton([11, 6], volatility=0.2), {"A fails": shock})
    >>> result.firms.loc["A fails", "cause"].tolist()
    ['fundamental', 'contagion']
    """
    cases = Cases(network, model, scenarios, method)
    rule = CapitalRule.of(network, capital_ratio, risk_weights)
    systems = chain([(BASE, None, cases.base)], ((c.name, c.firm, system) for c, system in cases))
    by_scenario: dict[str, dict[str, pd.DataFrame]] = {}
    summaries, survivors, notes = [], [], dict.fromkeys([CERTAIN_ASSETS])
    notes |= dict.fromkeys([*without_draws(model)[1], *opening_notes(*cases.base)])
    if network.fire_sales:
        rows = np.count_nonzero(network.fire_sales.securities) * (len(cases) + 1)
        require_at_most(
            int(rows), MAX_OUTPUT_BYTES // SALE_BYTES, "possible sales", "Use fewer scenarios."
        )
    errors, start = [], None
    with single_threaded_blas():
        rounds = Rounds(network, method)
        for name, wiped, (shocked, market) in systems:
            rounds = rounds if shocked is rounds.network else Rounds(shocked, method)
            outcome = rounds.follow(market.forward)
            firms = _firm_table(shocked, market, outcome)
            base = by_scenario[BASE]["firms"] if by_scenario else firms
            for column in ("debt", "equity"):
                firms[f"{column}_change"] = firms[column] - base[column]
            if rule:
                capital = rule.columns(outcome.end.value, shocked.total_debt, market.discount)
                firms = firms.assign(**capital)
            by_scenario[name] = {"firms": firms, "rounds": _round_table(market, outcome)}
            position = _position(shocked, market, outcome)
            start = start or position
            channels = {key: x[0] for key, x in losses_by_channel(start, position).items()}
            by_scenario[name]["channels"] = pd.DataFrame(channels, index=firms.index)
            if shocked.fire_sales:
                by_scenario[name] |= _with_sales(firms, shocked, market, outcome)
            errors.append(outcome.discount_error)
            if shocked.debt.ndim == 2:
                by_scenario[name]["classes"] = _class_table(shocked, market, outcome)
            summaries.append(_summary(rounds, cases.base[1], market, outcome))
            notes |= dict.fromkeys(shocked.notes)
            if wiped is not None and not firms.loc[wiped, "defaulted"]:
                survivors.append(wiped)
            if progress:
                progress(len(by_scenario), len(cases) + 1)
    if survivors:
        shown = listed(dict.fromkeys(survivors))
        notes[f"Even without outside assets, holdings cover the debt of {shown}."] = None
    listing = cases.table()
    system = pd.DataFrame(summaries, index=listing.index)
    if rule:
        for total, column in (("breaches", "breached"), ("capital_shortfall", "capital_shortfall")):
            system[total] = [found["firms"][column].sum() for found in by_scenario.values()]
    tables = stacked(by_scenario)
    if "sales" in tables:
        # A function can bring fire sales into some scenarios only.
        sales = tables["firms"][["sold", "fire_sale_loss", "by_fire_sales"]].astype(float).fillna(0)
        sales = sales.astype({"by_fire_sales": bool})
        tables["firms"][sales.columns] = sales
        system = system.join(_by_scenario(sales))
    tables |= {"system": system, "system_channels": _by_scenario(tables["channels"])}
    for caution in not_converged(np.array(errors)):
        notes[caution] = None
        warnings.warn(caution, AccuracyWarning, stacklevel=2)
    settings = {"method": resolve(method).name, "rate": model.rate, "maturity": model.maturity}
    return CascadeResult(
        tables | {"scenarios": listing},
        settings | {"scenarios": len(cases)},
        tuple(notes),
        cases.inputs,
    )


def _firm_table(network: Network, model: Merton, outcome: Outcome) -> pd.DataFrame:
    end = outcome.end
    losses = zip(network.claims[:-1], end.class_loss, strict=True)
    amounts = {
        "value": end.value,
        "debt": (network.class_debt - end.class_loss).sum(axis=0),
        "equity": end.equity,
        "margin": end.value - network.total_debt,
        "creditor_loss": end.class_loss.sum(axis=0),
        "deadweight_loss": end.deadweight,
        "loss_on_debt_held": np.sum([matrix @ loss for matrix, loss in losses], axis=0),
    }
    table = {
        "defaulted": outcome.failed_in > 0,
        "round": outcome.failed_in,
        "cause": CAUSES[np.minimum(outcome.failed_in, 2)],
        "assets": model.assets,
        **{key: model.discount * amount for key, amount in amounts.items()},
    }
    return pd.DataFrame(table, index=firm_index(network))


def _position(network: Network, model: Merton, outcome: Outcome) -> Position:
    end = outcome.end
    amounts = (end.class_loss, end.equity, end.deadweight, end.fire_sale_loss)
    return Position(
        network, model.discount, model.assets, *(model.discount * x[None] for x in amounts)
    )


def _with_sales(
    firms: pd.DataFrame, network: Network, model: Merton, outcome: Outcome
) -> dict[str, pd.DataFrame]:
    sales, end = network.fire_sales, outcome.end
    assert sales is not None
    sold = sold_fraction(sales, network.total_debt, end.value, end.discount)
    firms = firms.assign(
        sold=model.discount * sold * sales.securities.sum(axis=1),
        fire_sale_loss=model.discount * end.fire_sale_loss,
        by_fire_sales=outcome.by_fire_sales,
    )
    return {"firms": firms} | sales_tables(sales, sold, end.discount, model.discount)


def _by_scenario(table: pd.DataFrame) -> pd.DataFrame:
    return table.groupby("scenario", sort=False).sum()


def _round_table(model: Merton, outcome: Outcome) -> pd.DataFrame:
    new = np.bincount(outcome.failed_in)[1:]
    losses = model.discount * np.reshape(outcome.totals, (len(new), len(Totals._fields)))
    table = {"new_defaults": new, "defaults": np.cumsum(new)}
    index = pd.Index(np.arange(1, len(new) + 1), name="round")
    return pd.DataFrame(table | dict(zip(Totals._fields, losses.T, strict=True)), index=index)


def _class_table(network: Network, model: Merton, outcome: Outcome) -> pd.DataFrame:
    face, loss = network.class_debt.T.ravel(), outcome.end.class_loss.T.ravel()
    table = {
        "face_value": face,
        "debt": model.discount * (face - loss),
        "creditor_loss": model.discount * loss,
    }
    index = class_index(network)
    return pd.DataFrame(table, index=index)


def _summary(rounds: Rounds, base: Merton, model: Merton, outcome: Outcome) -> dict[str, float]:
    failed_in = outcome.failed_in
    return {
        "defaults": int((failed_in > 0).sum()),
        "fundamental": int((failed_in == 1).sum()),
        "contagion": int((failed_in > 1).sum()),
        "rounds": len(outcome.totals),
        "asset_loss": float((base.assets - model.assets).sum()),
        **{
            key: model.discount * loss for key, loss in rounds.totals(outcome.end)._asdict().items()
        },
    }
