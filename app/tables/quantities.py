"""Columns of numbers: deciding the decimal mark and the unit, and checking the range."""

import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal, cast

import numpy as np

from crosshold.models.arrays import LARGEST_AMOUNT, Array, Mask
from crosshold.tables.formats.cells import Cell, Shown, Uncalculated, shifted
from crosshold.tables.headers import without_unit
from crosshold.tables.numerals import NOTHING, Reading, is_missing, is_nil, reading
from crosshold.tables.table import Table
from crosshold.tables.units import Units, currencies_in, magnitude_in

Blank = Literal["refused", "allowed", "missing"]

_PLAIN_COLUMN = re.compile(r"[-+0-9.eE\n]*")
_SIMPLE_COLUMN = re.compile(r"(?:(?:-?[0-9]{1,40}(?:\.[0-9]{1,40})?)?\n)*+")
# The marks of footnotes that no number could end in.
_STARS = re.compile(r"(?<=[0-9%)]) ?([*†‡]+|\([a-z]\)|\[\w\])$")
_PROVES_POINT = re.compile(r"\.(?![0-9]{3}(?![0-9]))|(?<![0-9])0\.|[0-9]{4}\.")


@dataclass(frozen=True)
class Quantity:
    low: float
    high: float
    doubtful: float | None = None
    """A fraction above this may be a percentage without its sign. None for money."""
    slack: float = 0
    """How far beyond its bounds a value is still let through."""
    own_unit: bool = False
    """Whether its currency may differ from that of the table's other amounts."""
    if_negative: str = "Give a number of 0 or more."


MONEY = Quantity(0, LARGEST_AMOUNT)
SIGNED_MONEY = Quantity(-LARGEST_AMOUNT, LARGEST_AMOUNT)
FRACTION = Quantity(0, 1, 1)
ANY_NUMBER = Quantity(-math.inf, math.inf, math.inf)


def numbers(
    table: Table,
    column: int,
    quantity: Quantity,
    *,
    blank: Blank = "refused",
    owners: Sequence[str] = (),
) -> Array:
    """A checked column, NaN where it is blank or a problem was recorded.

    `blank` is "refused", "allowed" (an empty cell or a dash), or "missing" (also n/a or NaN).
    `owners` names each row, for messages.
    """
    table, column = table.home(column)
    cells, header = table.columns[column], table.headers[column]
    table.uses.setdefault(column, "numbers")
    low, high = quantity.low - quantity.slack, quantity.high + quantity.slack
    is_money = quantity.doubtful is None
    plain = _plain(table, column, quantity, blank != "refused")
    if plain is not None:
        if is_money:
            _check_money_unit(table, column, quantity, set())
        return plain
    seen = {cell: reading(cell) for cell in cells}
    starred = {c: _STARS.sub("", c) for c in seen if isinstance(c, str) and c[-1:] in "*†‡)]"}
    seen |= {c: reading(bare) for c, bare in starred.items() if not seen[c].is_number}
    if nil := {c for c in seen if is_money and blank == "refused" and is_nil(c)}:
        seen |= dict.fromkeys(nil, Reading(0.0, 0.0))
        count = sum(cell in nil for cell in cells)
        dashes = "1 dash is" if count == 1 else f"{count:,} dashes are"
        table.record.notes.append(f"In {header} of {table.label}, {dashes} read as 0.")
    mark = _decimal_mark(table, column, seen)
    side = int(mark == ",")
    values = np.array([seen[cell][side] for cell in cells], dtype=np.float64)

    def complain(rows: Mask, fault: Callable[[int], str]) -> None:
        what = header or "the value"
        table.complain(
            rows, lambda i: f"{what}{f' of {owners[i]!r}' if owners else ''} {fault(i)}", header
        )
        values[rows] = np.nan

    unread = np.isnan(values)
    if blank != "refused":
        skipped = {
            c for c in seen if c in NOTHING or is_nil(c) or (blank == "missing" and is_missing(c))
        }
        unread &= np.array([cell not in skipped for cell in cells], dtype=bool)
    complain(unread, lambda i: _not_a_number(table, cells[i], mark))
    # 0.5 and a percentage of 0.5 are one key of `seen`, so only text can be looked up there.
    signed = np.array(
        [(seen[c] if isinstance(c, str) else reading(c)).percent for c in cells], bool
    )
    if quantity.doubtful is None:
        merged = np.array([isinstance(cell, Shown) and cell.merged for cell in cells], dtype=bool)
        complain(merged & (values != 0), lambda _: "is merged over rows. Give each its own amount.")
        complain(signed, lambda i: f"is a percentage, {_shown(cells[i])}. Give an amount.")
        _check_money_unit(table, column, quantity, {found.currency for found in seen.values()})
    elif _in_percent(table, column, quantity):
        values[~signed] = [shifted(value, -2) for value in values[~signed]]
    elif table.source.get("percent") is not False:
        doubtful = ~signed & (np.abs(values) > quantity.doubtful * (1 + 1e-9))
        doubtful &= (values / 100 >= low) & (values / 100 <= high)
        complain(doubtful, lambda i: _doubtful(table, column, values[i], quantity))
    outside = (values < low) | (values > high * (1 + 1e-9))
    complain(outside, lambda i: _out_of_range(values[i], quantity))
    return np.minimum(values, high)


def _plain(table: Table, column: int, quantity: Quantity, gaps: bool) -> Array | None:
    """The fast way through a column as programs write it, or None if anything needs a look."""
    cells = table.columns[column]
    if table.source.get("decimal") == "," or table.source.get("percent"):
        return None
    if without_unit(table.headers[column])[1] == "%" or (not gaps and "" in cells):
        return None
    try:
        text = "\n".join(cast(list[str], [cell for cell in cells if type(cell) is not float]))
        if not _PLAIN_COLUMN.fullmatch(text) or ("." in text and not _PROVES_POINT.search(text)):
            return None
        filled = [np.nan if cell == "" else cell for cell in cells] if gaps else cells
        values = np.fromiter(map(float, cast(list[str], filled)), np.float64, len(cells))
    except (TypeError, ValueError):
        return None
    largest = quantity.high if quantity.doubtful is None else min(quantity.high, quantity.doubtful)
    return None if ((values < quantity.low) | (np.abs(values) > largest)).any() else values


def holds_numbers(cells: list[Cell]) -> bool:
    """Whether there are numbers, and nothing else but gaps."""
    with suppress(TypeError):
        if _SIMPLE_COLUMN.fullmatch("\n".join(cast(list[str], cells)) + "\n"):
            return any(cells)
    present = [cell for cell in set(cells) if not is_missing(cell)]
    return bool(present) and all(reading(cell).is_number for cell in present)


def rough_numbers(table: Table, column: int) -> Array:
    """A column's numbers without any checks, NaN for whatever is not one."""
    table, column = table.home(column)
    if (plain := _plain(table, column, ANY_NUMBER, gaps=True)) is not None:
        return plain
    readings = [reading(cell) for cell in table.columns[column]]
    marks = {found.mark for found in readings} - {None} or _table_marks(table)
    comma = table.source.get("decimal", "," if marks == {","} else ".") == ","
    return np.array([found[int(comma)] for found in readings], dtype=np.float64)


def _decimal_mark(table: Table, column: int, seen: dict[Cell, Reading]) -> str:
    """The setting, else what the column proves, else what the table proves."""
    if table.source.get("decimal"):
        return str(table.source.get("decimal"))
    proofs = [found.mark for found in seen.values()]
    if "." in proofs or "," in proofs:
        return "," if proofs.count(",") > proofs.count(".") else "."
    open_ended = [cell for cell, found in seen.items() if found.point != found.comma]
    if not open_ended:
        return "."
    if len(_table_marks(table)) == 1:
        return next(iter(_table_marks(table)))
    cell = next((c for c in open_ended if "," in str(c)), open_ended[0])
    # Where commas separate the cells, a point is the decimal mark unless something says otherwise.
    if "," not in str(cell) and table.separator == "," and not _table_marks(table):
        return "."
    point, comma = table.source.hint('decimal = "."'), 'decimal = ","'
    table.problems.add(
        table.rows[table.columns[column].index(cell)],
        f"{table.headers[column]} is {cell!r}, which is ambiguous, and no other number in the "
        f"table settles it. For {seen[cell].point:g} use {point}, and for {seen[cell].comma:g} "
        f"use {comma}.",
    )
    return "."


def _table_marks(table: Table) -> set[str]:
    if table.decimal_marks is None:
        labels = {table.found.get(word) for word in table.source.role.labels}
        table.decimal_marks = set()
        for j, cells in enumerate(table.columns):
            if j in labels or table.is_listed(j, "text") or not holds_numbers(cells):
                continue
            marks = {mark for cell in set(cells) if (mark := reading(cell).mark)}
            # In a column that we do not know, "1,2" may be a list, and so proves nothing.
            own = table.source.role.open_ended and j in table.unclaimed()
            unsure = own and table.separator == "," and table.source.role.key
            table.decimal_marks |= {".", ","} if unsure and "," in marks else marks
    return table.decimal_marks


def _in_percent(table: Table, column: int, quantity: Quantity) -> bool:
    setting = table.source.get("percent")
    if setting is False:
        return False
    if setting is not True and table.is_listed(column, "percent"):
        return True
    by_header = (column in table.found.values() or table.source.role.has_amounts) and without_unit(
        table.headers[column]
    )[1] == "%"
    return quantity != ANY_NUMBER and (setting is True or by_header)


def _check_money_unit(table: Table, column: int, quantity: Quantity, symbols: set[str]) -> None:
    header = table.headers[column]
    shown = [] if table.separator else [c for c in table.columns[column] if isinstance(c, Shown)]
    symbols = symbols | {cell.currency for cell in shown}
    unit = without_unit(header)[1]
    if unit == "%":
        table.problems.add(None, f"{header!r} is in percent. Give amounts.")
        return
    if any(cell.shortened for cell in shown):
        table.record.warn(
            f"The number format of {header!r} in {table.label} shows thousands or millions. "
            "The full amounts are read: check that the other amounts are in that unit too."
        )
    magnitudes = {cell.magnitude for cell in shown}
    is_name = column not in table.found.values() and not table.mapping
    if not quantity.own_unit and (unit or not is_name):
        symbols |= currencies_in(header) if len(currencies_in(header)) == 1 else set()
        magnitudes.add(magnitude_in(unit or " ".join(re.findall(r"[(\[](.*?)[)\]]", header))))
        table.money_units.setdefault(unit.replace(" ", ""), header)
        table.money_units.pop("", None)
        if len({magnitude_in(without_unit(h)[1]) for h in table.money_units.values()}) > 1:
            first = next(iter(table.money_units.values()))
            message = f"{first!r} and {header!r} state different units. Convert them to one."
            table.problems.add(None, message)
            table.money_units.popitem()
            return
    units = Units() if quantity.own_unit else table.record.units
    if clash := units.clash(f"{header!r} of {table.label}", symbols, magnitudes):
        table.problems.add(None, clash)


def _not_a_number(table: Table, cell: Cell, mark: str) -> str:
    if isinstance(cell, Uncalculated):
        return cell.fault
    if cell == "":
        return "is empty. Give a number."
    if reading(cell).is_number:
        return (
            f"is {_shown(cell)}, but the decimal mark of the column is {mark!r}. "
            "Write all numbers one way, and set it with the decimal setting if that is wrong."
        )
    return f"is {_shown(cell)}, which is not a number. Give a finite number, without a unit."


def _doubtful(table: Table, column: int, value: float, quantity: Quantity) -> str:
    word = next((word for word, j in table.found.items() if j == column), None)
    setting = table.source.hint(f'percent = ["{word}"]' if word else "percent = true")
    literal = f" If {100 * value:g}% is meant, use percent = false." * bool(value <= quantity.high)
    return (
        f"is {value:g}, which is ambiguous: as a fraction it is {100 * value:g}%. Write "
        f"{value:g}% or {value / 100:g}, or, if all are in percent, use {setting}.{literal}"
    )


def _out_of_range(value: float, quantity: Quantity) -> str:
    if value < 0 <= quantity.low:
        return f"is negative, {value:g}. {quantity.if_negative}"
    above = f" ({100 * float(value):g}%, above 100%)" * (quantity.low == 0 and quantity.high == 1)
    return f"is {value:g}{above}. Give a finite number from {quantity.low:g} to {quantity.high:g}."


def _shown(cell: Cell) -> str:
    return repr(str(cell)[:60])
