"""Telling rows of totals from other rows, some of which are called Total."""

import json
import re

import numpy as np

from crosshold.models.arrays import LARGEST_AMOUNT, Array
from crosshold.models.errors import listed
from crosshold.tables import subtotals
from crosshold.tables.problems import in_rows
from crosshold.tables.quantities import rough_numbers
from crosshold.tables.table import Table

_WORDS = (
    r"(?:grand |sub-? ?)?totals?|sum|summe|gesamt(?:summe|ergebnis)?|insgesamt|totale|totaal|totalt"
    r"|average|mean|median"
    r"|total général|somme|suma|summa|razem|итого|всего|合计|总计|合計|합계|σ|all(?: banks| firms)?"
)
_ONLY = re.compile(rf"\W*(?:{_WORDS})\W*(?:\(.*\))?", re.IGNORECASE)
_PART = re.compile(rf"\W*(?:{_WORDS})\b.*|.*\b(?:sub)?total\W*", re.IGNORECASE)
_AVERAGE = re.compile(r"(?:average|mean|median)\W*", re.IGNORECASE)
# Totals of rounded figures are themselves a little off.
SUM_TOLERANCE = 2e-3


def says_total(label: str) -> bool:
    return len(label) < 200 and bool(_PART.fullmatch(label))


def drop_totals(table: Table, places: list[int]) -> None:
    if places:
        rows = ", ".join(str(table.rows[i]) for i in places[:10]) + ", ..." * (len(places) > 10)
        table.record.notes.append(f"Row {rows} of {table.label} holds totals and was left out.")
        table.drop_rows(places)


def drop_named_totals(table: Table, column: int) -> None:
    words = set(filter(says_total, set(table.texts(column))))
    drop_totals(table, [i for i, text in enumerate(table.texts(column)) if text in words])


def drop_sums(table: Table, label_column: int, amount_columns: list[int]) -> None:
    """Leave out rows that add up others, and ask about a row that may or may not."""
    setting = table.source.get("total_row")
    if setting is False or len(table.rows) < 2:
        return
    labels = table.texts(label_column)
    amounts = np.array([rough_numbers(table, j) for j in amount_columns]).T
    amounts = amounts.reshape(len(labels), -1)
    totals, doubtful = find_totals(labels, amounts)
    likely, possible = _unnamed_sums(labels, amounts, totals)
    if not table.source.trusted:
        totals += [i for i in likely if says_total(labels[i]) or not labels[i]]
    doubtful = sorted({*doubtful, *likely} - set(totals))
    if setting:
        stated = [i for i in doubtful if says_total(labels[i]) or i in likely] or [len(labels) - 1]
        totals = [*totals, *stated] if doubtful or not totals else totals
    elif doubtful:
        quoted = ", ".join(json.dumps(labels[i], ensure_ascii=False) for i in doubtful[:20])
        table.doubt(
            f"{listed((labels[i] for i in doubtful), 20)}, in "
            f"{in_rows(table.rows[i] for i in doubtful)}, may be totals of other rows. To leave "
            f"them out use {table.source.hint(f'exclude = [{quoted}]')}, or total_row = true; "
            "to keep them, total_row = false.",
            table.rows[doubtful[0]],
        )
    if possible := [i for i in possible if i not in (*totals, *doubtful)]:
        table.record.warn(
            f"In {table.label}, the amounts of {listed(labels[i] for i in possible)} "
            f"({in_rows(table.rows[i] for i in possible)}) are the sums of other rows. If they are "
            "subtotals, leave them out with the setting exclude; if not, set total_row = false."
        )
    drop_totals(table, sorted(set(totals)))


def has_sums(labels: list[str], amounts: Array) -> bool:
    """Whether reading these rows would drop one, or say anything about one."""
    return any(find_totals(labels, amounts)) or any(_unnamed_sums(labels, amounts, []))


def _unnamed_sums(
    labels: list[str], amounts: Array, totals: list[int]
) -> tuple[list[int], list[int]]:
    rest = np.setdiff1d(np.arange(len(labels)), totals)
    usable = np.where(np.abs(amounts) <= LARGEST_AMOUNT, amounts, np.nan)[rest]
    likely, possible = subtotals.suspects([labels[i] for i in rest], usable)
    return rest[likely].tolist(), rest[possible].tolist()


def find_totals(labels: list[str], amounts: Array) -> tuple[list[int], list[int]]:
    """The rows that are surely totals, and those that may be. `amounts` is (rows, columns)."""
    amounts = np.where(np.abs(amounts) < 1e200, amounts, np.nan)
    last = len(labels) - 1
    suspects = [i for i, label in enumerate(labels) if not label or says_total(label)][:1000]
    is_item = np.ones(len(labels), dtype=bool)
    totals: list[int] = []
    doubtful: list[int] = []
    is_plain = is_item.copy()
    is_plain[suspects] = False
    for i in suspects:
        is_item[i] = False
        above = is_item & (np.arange(len(labels)) < i)
        block = above & (np.arange(len(labels)) > (totals[-1] if totals else -1))
        bare = bool(_ONLY.fullmatch(labels[i]))
        groups = [rows for rows in (above, block, is_item, is_plain) if rows.sum() >= 2 - bare]
        adds_up = any(_adds_up(amounts[i], amounts[rows], SUM_TOLERANCE) for rows in groups)
        if adds_up or _AVERAGE.fullmatch(labels[i]) or (bare and np.isnan(amounts[i]).all()):
            totals.append(i)
            continue
        # A total that is out of date is still at least as large as each of its parts.
        largest = not (amounts[i] < amounts[is_item]).any() and is_item.sum() > 1
        near = largest and _adds_up(amounts[i], amounts[is_item], 0.1)
        if labels[i] and (near or (bare and largest and i in (0, last))):
            doubtful.append(i)
        is_item[i] = True
    unmarked = last >= 3 and last not in suspects and amounts.shape[1] > 1
    # Small round numbers add up by chance.
    unmarked = unmarked and any(float(f"{x:.2g}") != x for x in amounts[last])
    if unmarked and _adds_up(amounts[last], amounts[:last][is_item[:last]], 1e-6):
        doubtful.append(last)
    return totals, doubtful


def _adds_up(row: Array, parts: Array, tolerance: float) -> bool:
    given = ~np.isnan(row)
    sums = np.nansum(parts, axis=0)
    close = np.abs(row - sums) <= tolerance * np.abs(sums)
    return bool(row[given].any() and close[given].all())
