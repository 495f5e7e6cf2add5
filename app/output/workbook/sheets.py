"""What the workbook holds: a sheet of findings, and one for each table."""

import textwrap
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd
from rich.cells import cell_len

from crosshold.models.errors import InputError
from crosshold.output.workbook.cells import Font, Pool, Style
from crosshold.output.workbook.package import Sheet, sheet_name, workbook_bytes
from crosshold.pricing.result import Result
from crosshold.report.columns import COMPANIONS, estimates_of, header_of, rank_of, table_meaning
from crosshold.report.summary import Summary
from crosshold.report.views import plain
from crosshold.report.wording import Topic
from crosshold.text import counted, heading, printable

FIRST = "Findings"
# Beside the CSV files, the largest tables are cut so that the workbook stays quick to open.
CELLS_BESIDE_CSV = 1_000_000
# Excel's limits, less a row for the header.
MOST_ROWS, MOST_COLUMNS = 2**20 - 1, 2**14
_READING = (
    "Findings are rounded to the digits that their errors support. The sheets have every digit.",
    "A simulated figure has its standard error beside it. An error of 0 is shown as exact.",
    "Probabilities and rates are fractions: 0.01 is 1%, and 1.00E-09 is one in a billion.",
    "An upper bound holds with 95% confidence. Rely on it where a probability is 0 but not exact, "
    "or has fewer than 30 effective paths.",
)
_WRAPPED = 'vertical="top" horizontal="left" wrapText="1"'
_WIDEST = 60
_FIRST_WIDTHS = (30, 100)


def workbook(
    result: Result, summary: Summary, tables: Mapping[str, pd.DataFrame], *, whole: bool
) -> bytes:
    """`tables` are the tidy ones. Unless `whole`, CSV files hold what is too much for it."""
    pool, sheets, contents = Pool(), list[Sheet](), dict[str, str]()
    flat = {name: _flat(name, table) for name, table in tables.items()}
    share = np.inf if whole else _fair_share([table.size for table, _ in flat.values()])
    for name, (table, labels) in flat.items():
        for part, rows in _parts(name, table, share):
            taken = [FIRST, *contents]
            title = sheet_name(name + " (part)" * (table.size > share), taken)
            sheets.append(_table_sheet(title, part, labels, result.unit, pool))
            contents[title] = f"{table_meaning(name)} {rows}".strip()
    return workbook_bytes([_first_sheet(result, summary, contents, pool), *sheets], pool)


def _flat(name: str, table: pd.DataFrame) -> tuple[pd.DataFrame, int]:
    """The labels come first, and each error follows its figure."""
    if table.shape[1] + table.index.nlevels > MOST_COLUMNS:
        raise InputError(f"The table {name!r} has too many columns for a workbook. Transpose it.")
    if table.columns.is_unique:
        beside = ((key, *(f"{key}{s}" for s in COMPANIONS)) for key in estimates_of(table))
        order = [key for keys in beside for key in keys if key in table]
        table = table[order] if len(order) == table.shape[1] else table
    is_counter = table.index.names == [None] and table.index.equals(pd.RangeIndex(len(table)))
    if is_counter and table.shape[1]:
        return table, 0
    names = ["name" if level is None else level for level in table.index.names]
    return table.rename_axis(names).reset_index(allow_duplicates=True), len(names)


def _fair_share(sizes: list[int]) -> float:
    """The most cells that a table may keep. Small tables leave their share to large ones."""
    left = CELLS_BESIDE_CSV
    for k, size in enumerate(sorted(sizes)):
        if size * (len(sizes) - k) > left:
            return left / (len(sizes) - k)
        left -= size
    return np.inf


def _parts(name: str, table: pd.DataFrame, share: float) -> Iterator[tuple[pd.DataFrame, str]]:
    """The rows of each sheet, and a sentence that says which they are."""
    total = len(table)
    if table.size > share:
        kept, rank = int(share // table.shape[1]), rank_of(name, table)
        order = np.arange(total) if rank is None else (-table[rank].abs()).to_numpy().argsort()
        which = "the first" if rank is None else f"the largest by {heading(rank).lower()}"
        said = f"Only {kept:,} of {total:,} rows are here, {which}. {name}.csv has them all."
        yield table.iloc[np.sort(order[:kept])], said
    elif total <= MOST_ROWS:
        yield table, f"{counted(total, 'row')}."
    else:
        for start in range(0, total, MOST_ROWS):
            part = table.iloc[start : start + MOST_ROWS]
            yield part, f"Rows {start + 1:,} to {start + len(part):,} of {total:,}."


def _table_sheet(name: str, table: pd.DataFrame, labels: int, unit: str, pool: Pool) -> Sheet:
    columns, widths, lines = [], [], 1
    for j, (key, column) in enumerate(table.items()):
        role = next((s for s in COMPANIONS if str(key).endswith(s)), "")
        role = role if str(key).removesuffix(role) in table else ""
        header = header_of(key, unit)
        if role:
            header = f"{heading(str(key).removesuffix(role))}, {COMPANIONS[role]}"
        is_figure = j >= labels and column.dtype.kind in "fiu"
        if is_figure:
            cells, width = pool.figures(column.to_numpy(float, na_value=np.nan), role)
        else:
            codes, values = pd.factorize(column.map(_label))
            if key == "measure":
                values = pd.Index([header_of(measure, unit) for measure in values])
            distinct = [*(pool.value(x, Style(align='horizontal="left"')) for x in values), ""]
            cells = [distinct[code] for code in codes.tolist()]
            width = min(max((cell_len(str(value)) for value in values), default=0), _WIDEST)
        # The filter's button takes room from the header.
        width = max(width, len(header) // 3 + 2, *(len(word) + 2 for word in header.split()), 8)
        lines = max(lines, len(textwrap.wrap(header, width - 1)))
        side = 'horizontal="right" indent="2"' if is_figure else 'horizontal="left"'
        style = Style("faint" if role else "bold", "", f'{side} wrapText="1"', is_filled=True)
        columns.append([pool.text(header, style), *cells])
        widths.append(width + 3)
    return Sheet(name, columns, widths, labels, {1: lines})


def _label(value: object) -> object:
    return plain(value) if isinstance(value, list | tuple | dict) else value


def _first_sheet(
    result: Result, summary: Summary, contents: Mapping[str, str], pool: Pool
) -> Sheet:
    text, bar = Style(align=_WRAPPED), Style("bold", is_filled=True)
    rows = [
        [pool.text(summary.title, Style("title")), ""],
        [pool.text(f"Crosshold {result.version}", Style("faint")), ""],
    ]
    lines: dict[int, int] = {}

    def section(title: str, pairs: Sequence[tuple[str, object]], font: Font = "plain") -> None:
        if pairs:
            rows.extend([["", ""], [pool.text(title, bar), pool.text("", bar)]])
        for label, value in pairs:
            rows.append([pool.text(label, text._replace(font=font)), pool.value(value, text)])
            lines[len(rows)] = max(map(_lines, (label, value), _FIRST_WIDTHS))

    has_errors = any(str(k).endswith("_se") for t in result.tables.values() for k in t.columns)
    section("Main findings", [row for x in summary.findings for row in _finding(x)], "bold")
    section("Assumptions and warnings", [("", note) for note in dict.fromkeys(result.notes)])
    section("How to read the figures", [("", sentence) for sentence in _READING] * has_errors)
    section("Sheets", list(contents.items()), "link")
    links = dict(enumerate(contents, len(rows) - len(contents) + 1))
    facts = {heading(key): _label(value) for key, value in result.settings.items()}
    facts |= {f"SHA-256 of {name}": mark for name, mark in result.inputs.items()}
    section("Settings", list(facts.items()))
    return Sheet(FIRST, list(zip(*rows, strict=True)), _FIRST_WIDTHS, lines=lines, links=links)


def _finding(finding: str) -> list[tuple[str, str]]:
    if not isinstance(finding, Topic):
        return [("", finding)]
    return [(finding.subject * (k == 0), text) for k, text in enumerate(finding.sentences)]


def _lines(value: object, width: int) -> int:
    return max(len(textwrap.wrap(printable(value), width)), 1)
