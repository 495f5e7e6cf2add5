"""A system as the text of files that `load` reads back to the same numbers."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from crosshold.files import firms as firm_columns
from crosshold.files.draws.saving import draws_setting
from crosshold.files.market.fire_sales import sales_tables
from crosshold.files.market.jumps import jumps_text
from crosshold.files.settings import FORMAT, MAX_SYSTEM_BYTES, RATIOS
from crosshold.files.toml_text import percentage, toml_section
from crosshold.models.correlation import Factors
from crosshold.models.draws.draws import Draws, without_draws
from crosshold.models.errors import InputError, listed
from crosshold.models.limits import require_at_most
from crosshold.models.merton import Merton
from crosshold.models.network import Network
from crosshold.tables.formats.cells import MAX_CELLS, NameIndex, cleaned, squashed
from crosshold.tables.formats.csv_text import csv_text, escaped
from crosshold.tables.formats.text import MAX_FILE_BYTES
from crosshold.tables.quantities import holds_numbers
from crosshold.tables.total_rows import has_sums


def system_files(network: Network, given: Merton | Draws) -> dict[str, str]:
    """The text of each file by its name, system.toml first. `draws_files` has those of draws."""
    given = given.aligned(network.names)
    model = without_draws(given)[0]
    layered = network.debt.ndim == 2 or network.classes != ("1",)
    if "" in (*network.names, *network.classes, *network.markets):
        raise InputError(
            "A firm, class or market with an empty name cannot be saved. Give it a name."
        )
    firms, firm_settings = _firms(network, model, layered)
    firms = firms.drop(columns=["volatility"] * isinstance(given, Draws))
    texts = [*network.names, *network.classes, *map(str, firms.columns), *_text_values(firms)]
    texts += network.markets
    distinct = len({squashed(column) for column in firms.columns}) == firms.shape[1]
    exact = not distinct or any(cleaned(str(escaped(text))) != text for text in texts)
    tables: dict[str, pd.DataFrame] = {}

    def table(name: str, frame: pd.DataFrame, **settings: object) -> object:
        tables[name] = frame
        settings |= {"verbatim": True, "separator": ","} if exact else {}
        return {"file": name} | settings if settings else name

    holdings = _holdings(network, layered)
    top = {
        "format": FORMAT,
        "firms": table("firms.csv", firms, **firm_settings),
        "holdings": table("holdings.csv", holdings) if len(holdings) else [],
        **({"classes": list(network.classes)} if layered else {}),
        **({"unit": network.unit} if network.unit else {}),
        **({"assumptions": list(network.assumptions)} if network.assumptions else {}),
        **({"accrual": network.accrual} if network.accrual else {}),
        **_capital_rule(network),
    }
    correlation = model.correlation
    if isinstance(correlation, Factors):
        factors = [f"factor_{k + 1}" for k in range(correlation.loadings.shape[1])]
        loadings = pd.DataFrame(correlation.loadings, pd.Index(network.names, name="name"), factors)
        correlation = table("correlation.csv", loadings, loadings=True)
    elif np.ndim(correlation):
        corner = next(
            word for word in ("name", "firm", "") if NameIndex(network.names).find(word) < 0
        )
        matrix = pd.DataFrame(correlation, pd.Index(network.names, name=corner), network.names)
        correlation = table("correlation.csv", matrix)
    doubtful = abs(model.rate) > (RATIOS["rate"].doubtful or 0)
    rate = percentage(model.rate) if doubtful else model.rate
    market: dict[str, object] = {"rate": rate, "maturity": model.maturity}
    if isinstance(given, Draws):
        market["draws"] = draws_setting(given)
    else:
        market["correlation"] = correlation
    toml = f"{toml_section(top)}\n[market]\n{toml_section(market)}"
    if sales := network.fire_sales:
        sales.require_within(model.assets)
        named = {key: table(f"{key}.csv", frame) for key, frame in sales_tables(sales).items()}
        toml += f"\n[fire_sales]\n{toml_section(named)}"
    toml += jumps_text(model)
    remedy = "Give what varies by firm as columns of the firms table."
    require_at_most(len(toml.encode()), MAX_SYSTEM_BYTES - 2**12, "bytes in system.toml", remedy)
    return {"system.toml": toml} | {name: _text(name, frame) for name, frame in tables.items()}


def _firms(network: Network, model: Merton, layered: bool) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The table, and the settings without which the reader would ask about it or change it."""
    owed = [f"debt_{name}" for name in network.classes] if layered else ["debt"]
    ratios = {"volatility": model.volatility}
    if model.drift is not None:
        ratios["drift"] = model.drift
    if network.has_costs:
        ratios["outside_recovery"] = network.outside_recovery
        ratios["inside_recovery"] = network.inside_recovery
    amounts = {"assets": model.assets, **dict(zip(owed, network.class_debt, strict=True))}
    attributes = network.attributes.reset_index(drop=True).rename(columns=str)
    taken = {*firm_columns.RESERVED, *owed, ""}
    clashes = attributes.columns[attributes.columns.isin(taken) | attributes.columns.duplicated()]
    if len(clashes):
        raise InputError(
            f"The attribute {listed(clashes)} has the name of another column of the firms table. "
            "Rename it before saving."
        )
    settings: dict[str, Any] = {
        "columns": {c: c for c in attributes if not firm_columns.is_plain_attribute(str(c))},
        "text": [name for name, column in attributes.items() if _reads_as_numbers(column)],
    }
    settings = {key: value for key, value in settings.items() if value}
    if any(np.abs(v).max() > (RATIOS[k].doubtful or 0) for k, v in ratios.items()):
        settings["percent"] = False
    if has_sums(list(network.names), np.array(list(amounts.values())).T):
        settings["total_row"] = False
    frame = pd.DataFrame({"name": network.names} | amounts | ratios)
    percent = network.attributes.attrs.get("percent", {})
    for name in attributes.select_dtypes("number").columns.intersection(list(percent)):
        if percent[name] == "cells":
            attributes[name] = attributes[name].map(percentage, na_action="ignore")
        elif name not in settings.get("columns", ()):
            attributes = attributes.rename(columns={name: f"{name} (%)"})
    return pd.concat([frame, attributes], axis=1), settings


def _capital_rule(network: Network) -> dict[str, object]:
    stated = {"capital_ratio": network.capital_ratio, "risk_weights": network.risk_weights}
    by_firm = {key: values.tolist() for key, values in stated.items() if values is not None}
    return {
        key: values[0] if len(set(values)) == 1 else dict(zip(network.names, values, strict=True))
        for key, values in by_firm.items()
    }


def _reads_as_numbers(column: pd.Series) -> bool:
    values = column.dropna().tolist()
    if not values or not all(isinstance(value, str) for value in values):
        return False
    return holds_numbers(values) or {value.casefold() for value in values} <= {"true", "false"}


def _text_values(frame: pd.DataFrame) -> set[str]:
    columns = (column for _, column in frame.items() if not pd.api.types.is_numeric_dtype(column))
    return {value for column in columns for value in column if isinstance(value, str)}


def _holdings(network: Network, layered: bool) -> pd.DataFrame:
    names = np.array(network.names, dtype=object)
    debt = network.debt_holdings if network.debt.ndim == 2 else [network.debt_holdings]
    parts = []
    for rank, matrix in zip((*network.classes, ""), (*debt, network.equity_holdings), strict=True):
        entries = sparse.coo_array(matrix)
        part = {"holder": names[entries.row], "issuer": names[entries.col]}
        labels = {"kind": "debt" if rank else "equity"} | ({"class": rank} if layered else {})
        parts.append(pd.DataFrame({**part, **labels, "share": entries.data}))
    return pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)


def _text(name: str, frame: pd.DataFrame) -> str:
    text = csv_text(frame) if frame.size + len(frame) + frame.shape[1] < MAX_CELLS else None
    if text is None or len(text.encode()) > MAX_FILE_BYTES:
        raise InputError(
            f"{name} would be beyond the limits of a table, {MAX_CELLS:,} cells and "
            f"{MAX_FILE_BYTES // 2**20} MiB, so it could not be read back. Save a smaller system."
        )
    return text
