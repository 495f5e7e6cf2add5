"""A system as it was read, before anything is simulated."""

import numpy as np
import pandas as pd

from crosshold.engine.clearing import clear
from crosshold.engine.uncompiled import Uncompiled
from crosshold.models.arrays import Array
from crosshold.models.draws.draws import Draws, without_draws
from crosshold.models.jumps.sources import as_table
from crosshold.models.merton import Merton
from crosshold.models.network import Network
from crosshold.pricing.result import Result, Table, fingerprints
from crosshold.pricing.sales import opening_notes
from crosshold.report.summary import Summary, named, summarise
from crosshold.report.views import View
from crosshold.report.wording import money
from crosshold.text import counted


class Overview(Result):
    """The result of `crosshold check`."""

    kind = "check"

    firms = Table()
    system = Table()
    columns = Table()
    markets = Table("The network has no fire sales.")
    jumps = Table("The model has no jumps.")


def overview(network: Network, given: Merton | Draws, columns: pd.DataFrame) -> Overview:
    given = given.aligned(network.names)
    model, of_draws = without_draws(given)
    debt, outside = network.total_debt, network.outside_shares
    owed_inside = ((1 - outside[:-1]) * network.class_debt).sum(axis=0)
    expected = clear(network, model.forward, Uncompiled())
    firms = {
        "assets": model.assets,
        "debt": debt,
        **_risk(given),
        "debt_held": network.debt_held,
        "debt_share_inside": np.divide(owed_inside, debt, np.zeros(len(debt)), where=debt > 0),
        "equity_share_inside": 1 - outside[-1],
        "forward_margin": expected.margin,
        "forward_default": expected.defaulted,
    }
    totals = {
        "firms": network.size,
        "debt_classes": len(network.classes),
        "debt_holdings": sum(matrix.count_nonzero() for matrix in network.claims[:-1]),
        "equity_holdings": network.claims[-1].count_nonzero(),
        "outside_assets": model.assets.sum(),
        "debt": debt.sum(),
        "debt_held_inside": owed_inside.sum(),
    }
    if sales := network.fire_sales:
        held = sales.securities.sum(axis=1)
        firms |= {"securities": held, "max_leverage": sales.max_leverage}
        totals |= {"securities": held.sum()}
    tables = {
        "firms": pd.DataFrame(firms, index=pd.Index(network.names, name="name")),
        "system": pd.DataFrame({"value": totals}, dtype=float).rename_axis("measure"),
        "columns": columns,
    }
    if sales:
        terms = {"held": sales.securities.sum(axis=0), "impact": sales.impact}
        terms |= {
            "exponent": sales.exponent,
            "discount_if_all_sold": sales.discounts(np.ones(len(debt))),
        }
        tables["markets"] = pd.DataFrame(terms, index=pd.Index(sales.markets, name="market"))
    if model.jumps:
        tables["jumps"] = as_table(model.jumps, network.names)
    notes = (*network.notes, *of_draws, *opening_notes(network, model))
    settings = {"rate": model.rate, "maturity": model.maturity, "default_costs": network.has_costs}
    return Overview(tables, settings, notes, fingerprints(network, given))


def _risk(model: Merton | Draws) -> dict[str, Array]:
    if isinstance(model, Draws):
        return {"deviation_of_draws": np.sqrt(model.variance)}
    return {"volatility": model.volatility}


def market_overview(network: Network, columns: pd.DataFrame) -> Overview:
    """Of a system that is still to be calibrated."""
    firms = {"debt": network.total_debt, "debt_held": network.debt_held}
    index = pd.Index(network.names, name="name")
    return Overview(
        {"firms": pd.DataFrame(firms, index), "columns": columns}, {}, network.notes, {}
    )


@summarise.register
def overview_summary(result: Overview) -> Summary:
    firms, views = result.tables["firms"], []
    if "markets" in result.tables:
        views.append(View("Markets for fire sales", result.tables["markets"], rank="held"))
    if "jumps" in result.tables:
        views.append(View("Jumps", result.tables["jumps"]))
    if "columns" in result.tables:
        views.append(View("How the columns were read", result.tables["columns"], most=200))
    if "system" not in result.tables:
        finding = f"The file has market data for {counted(len(firms), 'firm')}. Next, calibrate it."
        return Summary("The system", [finding], [View("Debts", firms, rank="debt"), *views])
    totals = result.tables["system"]["value"]
    classes = f" in {totals['debt_classes']:.0f} classes" * int(totals["debt_classes"] > 1)
    keys = ("outside_assets", "debt", "debt_held_inside")
    assets, debt, inside = (money(totals[key], result.unit) for key in keys)
    failing = firms.index[firms["forward_default"]]
    findings = [
        f"The system is valid: {counted(len(firms), 'firm')}, "
        f"{counted(int(totals['debt_holdings']), 'holding')} of debt{classes} and "
        f"{totals['equity_holdings']:,.0f} of equity"
        f"{', with default costs' * result.settings['default_costs']}.",
        f"Outside assets total {assets}. Debts total {debt}, of which {inside} is held inside "
        "the system.",
        "If outside assets grow at the risk-free rate until maturity, "
        + (f"{named(failing)} will default." if len(failing) else "no firm defaults."),
    ]
    columns = ("assets", "debt_held", "debt", "volatility", "deviation_of_draws", "forward_margin")
    return Summary("The system", findings, [View("Balance sheets", firms, columns, "debt"), *views])
