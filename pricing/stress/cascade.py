"""Shocked systems cleared at once, without simulation, and their defaults round by round."""

from itertools import chain

import numpy as np
import pandas as pd

from crosshold.engine.kernels.blas import single_threaded_blas
from crosshold.engine.methods import MethodLike, resolve
from crosshold.models.errors import listed
from crosshold.models.merton import Merton
from crosshold.models.network import Network
from crosshold.pricing.capital.rule import ByFirmOrColumn, CapitalRule
from crosshold.pricing.result import Result, Table, class_index, firm_index
from crosshold.pricing.simulation.options import Progress
from crosshold.pricing.stress.cascade_rounds import Outcome, Rounds, Totals
from crosshold.pricing.stress.scenarios.cases import Cases, stacked
from crosshold.pricing.stress.scenarios.scenario import BASE, Scenarios

CERTAIN_ASSETS = (
    "Nothing is simulated: outside assets grow from today's values at the risk-free rate and meet "
    "the face values due at maturity. Amounts are discounted to today. Volatility and correlation "
    "play no part."
)
CAUSES = np.array(["solvent", "fundamental", "contagion"])


class CascadeResult(Result):
    """The result of `cascade`. Its figures are exact, so they have no standard errors."""

    kind = "cascade"

    firms = Table()
    """By (scenario, name): `defaulted`, `round` (0 for a survivor), `cause`, `assets`, `value`,
    `debt`, `equity`, `margin`, `creditor_loss`, `deadweight_loss`, `loss_on_debt_held`,
    `debt_change` and `equity_change`. With a `capital_ratio`, also `capital_ratio`,
    `minimum_ratio`, `breached` and `capital_shortfall`."""
    rounds = Table()
    """By (scenario, round): `new_defaults`, then so far `defaults`, `creditor_loss`,
    `outside_creditor_loss` and `deadweight_loss`. A scenario without defaults has no rows."""
    system = Table()
    """By scenario: `defaults`, `fundamental`, `contagion`, `rounds`, `asset_loss` and the three
    losses of `rounds`. With a `capital_ratio`, also `breaches` and `capital_shortfall`."""
    classes = Table("The network has one class of debt.")
    """By (scenario, name, class): `face_value`, `debt` and `creditor_loss`."""
    scenarios = Table()
    """By scenario: `group`, `sweep_value`, `failed_firm` and `description`."""


def cascade(
    network: Network,
    model: Merton,
    scenarios: Scenarios = (),
    method: MethodLike = "auto",
    *,
    capital_ratio: "ByFirmOrColumn | None" = None,
    risk_weights: ByFirmOrColumn = 1.0,
    progress: Progress | None = None,
) -> CascadeResult:
    """Clear the base case and each scenario, and find who fails in which round.

    The end state is `clear(network, model.forward)` for the shocked system, discounted to today.
    Firms of round 1 fail even if all their debtors pay in full; later ones fail by contagion.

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
            system[total] = [tables["firms"][column].sum() for tables in by_scenario.values()]
    settings = {"method": resolve(method).name, "rate": model.rate, "maturity": model.maturity}
    return CascadeResult(
        stacked(by_scenario) | {"system": system, "scenarios": listing},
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
