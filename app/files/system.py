"""A system from its file, or from tables given in Python."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from crosshold.files.draws.system import drawn_system
from crosshold.files.firms import Firms, read_firms
from crosshold.files.market.jumps import read_jumps
from crosshold.files.market.terms import by_firm, correlation_of, horizon_of
from crosshold.files.network import read_structure
from crosshold.files.settings import Settings, keyword_settings, read_settings
from crosshold.models.draws.draws import Draws
from crosshold.models.errors import InputError
from crosshold.models.merton import Merton
from crosshold.models.network import Network
from crosshold.tables.problems import in_file
from crosshold.tables.source import Record, TableLike


@dataclass(frozen=True, eq=False)
class System:
    network: Network
    model: Merton | Draws
    inputs: dict[str, str]
    """SHA-256 of each file that was read, by its name as written."""
    columns: pd.DataFrame = field(default_factory=pd.DataFrame)
    """What each column of each table was `read_as`."""


def load(path: str | os.PathLike[str]) -> tuple[Network, Merton | Draws]:
    """Read a system file and the tables that it names.

    What had to be assumed on the way is in `network.assumptions`.
    """
    system = load_system(path)
    return system.network, system.model


def load_system(path: str | os.PathLike[str]) -> System:
    """`load`, with a fingerprint of every file read."""
    return _system(*read_settings(Path(path)))


def from_tables(
    firms: TableLike | Sequence[TableLike],
    holdings: TableLike | Sequence[TableLike] | None = None,
    **settings: object,
) -> tuple[Network, Merton | Draws]:
    """Build a system from DataFrames or paths, exactly as a system file would.

    `settings` are the other keys of a system file, those of [market] among them. A table with
    settings of its own is a dict, such as `{"file": frame, "rows": "holders"}`.

    >>> import pandas as pd
    >>> firms = pd.DataFrame({"name": ["A", "B"], "assets": [9, 5], "debt": [8, 4]})
    >>> loans = pd.DataFrame({"lender": ["A"], "borrower": ["B"], "amount": [1]})
    >>> network, model = from_tables(firms, loans, volatility=0.2)
    >>> network.debt_holdings.tolist()
    [[0.0, 0.25], [0.0, 0.0]]
    """
    given = keyword_settings({"firms": firms, "holdings": holdings} | settings, "from_tables")
    system = _system(given, Record())
    return system.network, system.model


def read_basics(settings: Settings, record: Record, *, market: bool) -> tuple[Settings, Firms]:
    """The firms, and the settings with what the firms' columns add to them."""
    record.errors += settings.faults
    firms = None
    with record.gathering():
        firms = read_firms(settings, record, market=market)
    if firms is None:
        with record.gathering():
            horizon_of(settings, record)
        record.raise_any()
    assert firms is not None
    return replace(settings, values={**firms.terms, **settings.values}), firms


def _system(settings: Settings, record: Record) -> System:
    settings, firms = read_basics(settings, record, market=False)
    if "draws" in settings.values:
        return System(*drawn_system(settings, record, firms), record.inputs, columns_read(record))
    with record.gathering():
        volatility = by_firm("volatility", settings, record, firms)
        if volatility is None and not settings.faults:
            raise InputError(
                f"{settings.label}: no volatility of outside assets is given. Add it to [market], "
                f"or as a column of {firms.label}; `crosshold calibrate` finds it from market data."
            )
    with record.gathering():
        structure = read_structure(settings, record, firms, with_assets=True)
    with record.gathering():
        correlation = correlation_of(settings, record, firms)
    record.raise_any()
    assert volatility is not None
    assert structure.assets is not None
    jumps = read_jumps(settings, firms, structure.horizon.maturity)
    drift = by_firm("drift", settings, record, firms)
    if settings.prices is not None:
        record.notes.append("The prices table is for calibration, and is not used here.")
    network = structure.network([*settings.assumptions, *record.notes])
    with in_file(settings.label):
        model = Merton(
            structure.assets,
            volatility,
            correlation,
            *structure.horizon,
            drift=drift,
            jumps=jumps,
            names=firms.names,
        )
    return System(network, model, record.inputs, columns_read(record))


def columns_read(record: Record) -> pd.DataFrame:
    rows = [row for of_table in record.columns for row in of_table()]
    return pd.DataFrame(rows, columns=["table", "column", "read_as"]).set_index(["table", "column"])
