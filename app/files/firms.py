"""The firms table: names, and either model terms, balance sheets or market data."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from crosshold.files.market import figures
from crosshold.files.market.columns import term_of, terms_in_columns
from crosshold.files.settings import RATIOS, Settings
from crosshold.models.arrays import Array, Mask, Names
from crosshold.models.limits import MAX_FIRMS, require_at_most
from crosshold.tables.attributes import further_columns, is_saved_index
from crosshold.tables.formats.cells import NameIndex, key_of
from crosshold.tables.headers import near_miss, without_unit
from crosshold.tables.quantities import MONEY, SIGNED_MONEY, Blank, holds_numbers, numbers
from crosshold.tables.reader import open_table
from crosshold.tables.shaping.combining import joined
from crosshold.tables.shaping.unit_columns import states_unit
from crosshold.tables.source import Record
from crosshold.tables.table import Table
from crosshold.tables.total_rows import drop_sums

VOCABULARY = {
    "name": ("firm", "firm_name", "bank_name", "bank", "institution", "company", "entity"),
    "assets": ("outside_assets", "external_assets", "external_asset"),
    "debt": (),
    "outside_debt": ("external_liabilities", "external_debt"),
    "volatility": ("asset_volatility", "vol"),
    "drift": (),
    "outside_recovery": (),
    "inside_recovery": (),
    "total_assets": (),
    "equity": ("book_equity",),
    "interbank_assets": (),
    "interbank_liabilities": (),
    "market_cap": ("market_equity", "market_capitalisation", "market_capitalization"),
    "equity_volatility": ("equity_vol",),
}
OPTIONAL = ("drift", "outside_recovery", "inside_recovery")
# These become the network and the model. Every other column is kept as an attribute.
RESERVED = ("name", "assets", "debt", "volatility", *OPTIONAL)
RANKS = ("senior", "mezzanine", "junior", "subordinated")


@dataclass(frozen=True, eq=False)
class Firms:
    label: str
    index: NameIndex
    basis: str
    """What `debt` is: "face" value, "book" value today, or only the face value owed "outside"."""
    classes: Names | None
    debt: Array
    """Shape (classes, n)."""
    values: Mapping[str, Array]
    """The columns that were read, NaN where an optional one is blank."""
    attributes: pd.DataFrame
    money_units: Mapping[str, str]
    terms: Mapping[str, object]
    """Keys of [market] that are given as columns."""
    figures: Mapping[str, Array]
    """What a calibration may be fitted to, beside equity and its volatility."""
    is_mixed: bool
    """Whether it is to be fitted to more than those two."""

    @property
    def names(self) -> Names:
        return self.index.names


def read_firms(settings: Settings, record: Record, *, market: bool) -> Firms:
    """Read the table for pricing or, if `market`, for calibration.

    Faults that leave the names known are kept in `record`, so that other tables can be checked.
    """
    classes, totals = settings.classes, settings.reconstruct is not None
    risk = "equity_volatility" if market else "volatility"
    # The ratios to read, and whether a blank has something to fall back on.
    defaults = {key: key in settings.values for key in (risk, *OPTIONAL)}
    if "draws" in settings.values:
        defaults |= {risk: True, "drift": True}
    defaults[risk] |= market and settings.prices is not None
    debt_words = {f"debt_{name}": (f"{name}_debt", name) for name in classes or ()}
    parts = [open_table(source, record, debt_words | VOCABULARY) for source in settings.firms]
    for part in parts:
        find_name_column(part)
        part.require(*["name"] * (len(parts) > 1), otherwise="Tables are joined by name.")
    table = joined(parts)
    require_at_most(len(table.rows), MAX_FIRMS + 1, f"rows in {table.label}", "Merge small firms.")
    classes = classes or _evident_classes(table)
    owed = [f"debt_{name}" for name in classes] if classes else ["debt"]
    further = figures.further_columns_of(table) if market else {}
    is_mixed = bool(further) and _is_mixed(table, settings, further, defaults[risk])
    basis, needed = _basis(table, owed, market, is_mixed)
    if "draws" in settings.values and not {"assets", "total_assets"} & set(table.found):
        basis, needed = _debt_alone(table, owed)
    if is_mixed:
        defaults |= dict.fromkeys((risk, "market_cap", *["equity"] * (basis != "book")), True)
    if totals:
        needed.append("interbank_assets")
    lacking = table.lacks("name", *needed, otherwise=_other_ways(table, needed, market))
    if "name" not in table.found or (lacking and not set(needed) & set(table.found)):
        table.problems.raise_any()
    table.refuse_near_misses([*defaults, *["interbank_liabilities"] * totals])
    drop_sums(table, table.found["name"], [table.found[w] for w in needed if w in table.found])
    table.require_rows()
    names = _names(table)
    optional = ["interbank_liabilities"] * totals + ["debt"] * bool(classes)
    values = {word: np.full(len(names), np.nan) for word in needed}
    for word in dict.fromkeys(w for w in (*needed, *optional, *defaults) if w in table.found):
        unit = RATIOS.get(word, SIGNED_MONEY if word == "equity" and basis == "book" else MONEY)
        blank: Blank = "allowed" if defaults.get(word) else "refused"
        values[word] = numbers(table, table.found[word], unit, blank=blank, owners=names)
    debt = _debt(table, names, values, basis, owed if classes else None)
    if basis == "book":
        record.notes.extend(
            f"The column {word} of {table.label} is not used: total_assets and equity give it."
            for word in ("assets", "debt")
            if word in table.found and word not in values and not (is_mixed and word in further)
        )
    skipped = {*RESERVED, *owed, *["outside_debt"] * (basis == "outside")}
    attributes = further_columns(table, {*skipped, *values})
    attributes = attributes.assign(**{w: v for w, v in values.items() if w not in skipped})
    terms = terms_in_columns(table, settings.values, may_set=True)
    table.found.update(further)
    seen = figures.read_figures(table, names, settings, is_mixed) if market else {}
    with record.gathering():
        table.problems.raise_any()
    if len(set(names)) < len(names):
        debt = debt * np.nan  # nothing can be checked against it
    index, units = NameIndex(names), table.money_units
    return Firms(
        table.label, index, basis, classes, debt, values, attributes, units, terms, seen, is_mixed
    )


def is_plain_attribute(name: str) -> bool:
    """Whether a column of this name is read back as itself, without a `columns` setting."""
    spellings = [*VOCABULARY, *(alias for aliases in VOCABULARY.values() for alias in aliases)]
    special = (
        near_miss(name, spellings) or without_unit(name)[1] or term_of(name) or states_unit(name)
    )
    return name in VOCABULARY or (key_of(name) == name and not special)


def find_name_column(table: Table) -> None:
    """A saved DataFrame has its names in a first column without a header."""
    if table.source.get("transpose") and 0 in table.unclaimed():
        table.found.setdefault("name", 0)
    if "name" in table.found or not table.headers or table.headers[0]:
        return
    has_text = any(not holds_numbers(table.columns[j]) for j in table.unclaimed()[1:])
    if not (has_text and is_saved_index(table, 0)):
        table.found["name"] = 0


def _evident_classes(table: Table) -> Names | None:
    """Classes whose order their names give away: debt_1, debt_2 or senior_debt, junior_debt."""
    if "debt" in table.found or "total_assets" in table.found:
        return None
    keys = {j: key_of(without_unit(table.headers[j])[0]) for j in table.unclaimed()}
    matches = {j: re.fullmatch(r"debt_?(\d+)|debt_(.+)|(.+)_debt", key) for j, key in keys.items()}
    found = {match[match.lastindex or 0]: j for j, match in matches.items() if match}
    if len(found) < 2:
        return None
    if all(re.fullmatch("[0-9]{1,2}", name) for name in found):
        classes = sorted(found, key=int)
    elif set(found) <= set(RANKS) and not set(RANKS[2:]) <= set(found):
        classes = sorted(found, key=RANKS.index)
    else:
        quoted = ", ".join(f'"{name}"' for name in found)
        raise table.problems.fatal(
            "there are several debt columns, and their seniority is not known. List the classes "
            f"in the system file, most senior first, as in classes = [{quoted}]."
        )
    table.found.update({f"debt_{name}": found[name] for name in classes})
    table.record.notes.append(f"Debt classes rank in the order {', '.join(classes)}.")
    return tuple(classes)


def _is_mixed(table: Table, settings: Settings, further: dict[str, int], has_risk: bool) -> bool:
    """Whether some firms need other figures than equity and its volatility."""
    value = "market_cap" if "market_cap" in table.found else "equity"
    if not {value, "equity_volatility", "default_probability", figures.SPREAD} & {
        *table.found,
        *further,
    }:
        return False
    lacks_risk = not has_risk and figures.has_gaps(table, "equity_volatility")
    return "fit" in figures.options_of(settings) or lacks_risk or figures.has_gaps(table, value)


def _basis(table: Table, owed: list[str], market: bool, is_mixed: bool) -> tuple[str, list[str]]:
    """What the debt figures are, and the columns that are then needed."""
    has = table.found.__contains__
    if is_mixed and not (has("market_cap") or has("equity")):
        return _debt_alone(table, owed)
    value = "assets" if not market else "market_cap" if has("market_cap") else "equity"
    plain = owed == ["debt"]
    if has(value) and (has("debt") if plain else not market or not has("total_assets")):
        return "face", [value, *owed]
    if has(value) and plain and has("outside_debt"):
        return "outside", [value, "outside_debt"]
    if has("total_assets"):
        return "book", ["total_assets", "equity", *owed * (not plain), *[value] * market]
    return "face", [value, *owed]


def _debt_alone(table: Table, owed: list[str]) -> tuple[str, list[str]]:
    is_outside = "outside_debt" in table.found and owed[0] not in table.found
    return ("outside", ["outside_debt"]) if is_outside else ("face", [*owed])


def _other_ways(table: Table, needed: list[str], market: bool) -> str:
    missing = set(needed) - set(table.found)
    if not market and "assets" in missing and {"market_cap", "equity"} & set(table.found):
        return "To find outside assets from market data, run `crosshold calibrate` first."
    if market and "equity" in missing:
        return "Calibration needs each firm's market capitalisation, as equity or market_cap."
    if "name" in missing and missing - {"name"}:
        return "With firms across the top, use transpose = true; with a row an item, pivot."
    if missing & {"assets", "debt"}:
        return "A balance sheet has total_assets and equity instead."
    return ""


def _names(table: Table) -> Names:
    names = table.texts(table.found["name"])
    empty = [i for i, name in enumerate(names) if not name]
    table.complain(empty, lambda _: "the name is empty. Give the firm a name, or remove the row.")
    remedy = (
        "Give each firm one row and its own name. In a table of several years or items, choose "
        "rows with the setting where, or make columns of them with pivot."
    )
    table.refuse_repeats(
        names, lambda i, first: f"the name {names[i]!r} is repeated from row {first}. {remedy}"
    )
    return tuple(names)


def _debt(
    table: Table, names: Names, values: Mapping[str, Array], basis: str, owed: list[str] | None
) -> Array:
    def compare(word: str, part: Array, what: str, whole: Array, bad: Mask) -> None:
        table.complain(
            bad,
            lambda i: (
                f"{word} of {names[i]!r}: {part[i]:.10g}, but {what} {whole[i]:.10g}. "
                "Correct one of them."
            ),
        )

    total = values.get("outside_debt" if basis == "outside" else "debt")
    if basis == "book":
        assets = values["total_assets"]
        for word in (word for word in ("equity", "interbank_assets") if word in values):
            compare(word, values[word], "total assets are only", assets, values[word] > assets)
        total = assets - values["equity"]
    if owed is None:
        assert total is not None
        return total[None]
    debt = np.array([values[word] for word in owed])
    if total is not None:
        what = "total assets less equity are" if basis == "book" else "its debt is"
        mismatch = np.abs(debt.sum(axis=0) - total) > 1e-6 * np.abs(total)
        compare("the sum of the classes", debt.sum(axis=0), what, total, mismatch)
    return debt
