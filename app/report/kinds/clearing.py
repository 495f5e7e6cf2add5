"""One cleared scenario as a result, so that it is shown and saved like any other."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from crosshold.engine.clearing import Equilibrium
from crosshold.engine.solver import Trace
from crosshold.models.arrays import Array, Names
from crosshold.models.network import Network
from crosshold.pricing.result import Result, Table, fingerprints
from crosshold.pricing.sales import sales_tables
from crosshold.report.charts import rows_chart, rows_for
from crosshold.report.kinds.sales import with_sales
from crosshold.report.numerals import number
from crosshold.report.summary import Summary, named, summarise
from crosshold.report.views import View
from crosshold.report.wording import money
from crosshold.text import counted


class ClearingResult(Result):
    """The result of `crosshold clear`."""

    kind = "clearing"

    firms = Table()
    diagnostics = Table()
    classes = Table("The network has one class of debt.")
    markets = Table("The network has no fire sales.")
    sales = Table("The network has no fire sales.")
    trace = Table("Ask for it with --trace.")


def clearing_result(
    network: Network, assets: Array, cleared: Equilibrium, notes: Iterable[str] = ()
) -> ClearingResult:
    face = network.total_debt
    relative = np.divide(cleared.margin, face, np.full(len(face), np.nan), where=face > 0)
    firms = cleared.to_frame().assign(relative_margin=relative, assets=assets, face_value=face)
    if network.has_costs:
        firms["deadweight_loss"] = cleared.deadweight_loss
    measures = (
        "residual",
        "iterations",
        "linear_solves",
        *["discount_error"] * bool(network.markets),
    )
    work = {key: float(getattr(cleared, key)) for key in measures}
    tables = {"firms": firms, "diagnostics": pd.DataFrame({"value": work}).rename_axis("measure")}
    if network.debt.ndim == 2:
        levels = [network.names, network.classes]
        pairs = pd.MultiIndex.from_product(levels, names=["name", "class"])
        paid = {"face_value": network.class_debt.T.ravel(), "debt": cleared.class_debt.T.ravel()}
        tables["classes"] = pd.DataFrame(paid, index=pairs)
    if network.fire_sales:
        firms["sold"] = cleared.sold_fraction * network.fire_sales.securities.sum(axis=1)
        tables |= sales_tables(network.fire_sales, cleared.sold_fraction, cleared.discount)
    if cleared.trace:
        steps = cleared.trace.items()
        tables["trace"] = pd.concat([_trace_table(*step, network.names) for step in steps])
    settings = {"method": cleared.method}
    return ClearingResult(tables, settings, (*notes, *cleared.notes), fingerprints(network))


@summarise.register
def clearing_summary(result: ClearingResult) -> Summary:
    tables = result.tables
    firms, work = tables["firms"].sort_values("relative_margin"), tables["diagnostics"]["value"]
    failed, borderline = firms[firms["defaulted"]], firms.index[firms["borderline"]]
    findings = ["No firm defaults."]
    if len(failed):
        unpaid = money((failed["face_value"] - failed["debt"]).sum(), result.unit)
        findings = [
            f"In default: {named(failed.index)} ({len(failed):,} of {counted(len(firms), 'firm')})."
            f" Creditors lose {unpaid}."
        ]
    if len(borderline):
        findings.append(f"Borderline, and counted as solvent: {named(borderline)}.")
    safe = firms.loc[~firms["defaulted"] & ~firms["borderline"], "relative_margin"].dropna()
    if len(safe):
        findings.append(
            f"The solvent firm nearest to default is {named(safe.index[:1])}, with a margin of "
            f"{number(100 * safe.iloc[0], 3)}% of its debt."
        )
    findings.append(
        f"Clearing took {counted(int(work['iterations']), 'iteration')} and "
        f"{counted(int(work['linear_solves']), 'linear solve')}; the residual is "
        f"{number(work['residual'], 2)}."
    )
    states = np.select(
        [firms["defaulted"], firms["borderline"]], ["default", "borderline"], "solvent"
    )
    title = "Payments at maturity, smallest relative margin first"
    views = [View(title, firms.assign(state=states), ("debt", "equity", "margin", "state"))]
    if "classes" in tables:
        classes = tables["classes"].assign(loss=lambda t: t["face_value"] - t["debt"])
        views.append(View("Payments by class", classes, rank="loss"))
    if "trace" in tables:
        views.append(View("Iterates, summed over firms", _iterates(tables["trace"])))
    charts = [rows_chart("Margins to default", "plot_margins", result, rows_for(len(firms)))]
    return with_sales(Summary("Clearing", findings, views, charts), tables, unit=result.unit)


def _trace_table(direction: str, trace: Trace, names: Names) -> pd.DataFrame:
    index = pd.MultiIndex.from_product(
        [[direction], range(len(trace.debt)), names], names=["direction", "iterate", "name"]
    )
    keys = ("debt", "equity", "defaulted")
    return pd.DataFrame({key: getattr(trace, key).ravel() for key in keys}, index=index)


def _iterates(trace: pd.DataFrame) -> pd.DataFrame:
    steps = trace.reset_index("name").groupby(["direction", "iterate"], sort=False)
    failed = [named(rows.loc[rows["defaulted"], "name"], 3) or "none" for _, rows in steps]
    return steps[["debt", "equity"]].sum().assign(default_set=failed)
