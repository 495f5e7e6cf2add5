"""Results that carry the tables of a further analysis, for a full report."""

from dataclasses import replace
from typing import TypeVar

import pandas as pd

from crosshold.pricing.prices.price import PriceResult
from crosshold.pricing.result import Result
from crosshold.pricing.stress.scenarios.scenario import BASE

Main = TypeVar("Main", bound=Result)
CAUSES = "causes"


def with_risk(result: Main, risk: Result) -> Main:
    """Add the tables of `systemic_risk`; its `firms` is called `causes`."""
    added = {name: table for name, table in risk.tables.items() if name not in result.tables}
    tables = {**result.tables, CAUSES: risk.tables["firms"], **added}
    return replace(result, tables=tables, notes=tuple(dict.fromkeys((*result.notes, *risk.notes))))


def with_diagnostics(result: Main, prices: PriceResult) -> Main:
    added = {name: prices.tables[name] for name in ("borderline", "iterations", "diagnostics")}
    settings = {**result.settings, "band": prices.settings["band"]}
    return replace(result, tables={**result.tables, **added}, settings=settings)


def base_case(stressed: Result) -> PriceResult:
    """A stress test's base case, as a pricing run would give it."""
    tables = {
        name: pd.DataFrame(table.xs(BASE)) if "scenario" in table.index.names else table
        for name, table in stressed.tables.items()
        if name != "scenarios"
    }
    return PriceResult(tables, stressed.settings, stressed.notes)
