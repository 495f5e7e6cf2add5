"""Writing a result as CSV tables, a workbook, a JSON record and a report."""

import os
import re
from collections.abc import Mapping
from pathlib import Path

from crosshold.files.writing.folder import Folder, digest
from crosshold.models.errors import InputError
from crosshold.models.network import Network
from crosshold.output.folder import REPORT, WORKBOOK, LoneWorkbook, destination, file_names
from crosshold.output.record import RECORD, record_text
from crosshold.output.workbook.sheets import workbook
from crosshold.pricing.result import Result
from crosshold.report.kinds import summary_of
from crosshold.report.page import report_html
from crosshold.report.tidy import tidy_tables
from crosshold.tables.formats.csv_text import csv_text


def save(
    result: Result, directory: str | os.PathLike[str], *, network: Network | None = None
) -> Path:
    """Write the tables as CSV, results.xlsx, result.json and report.html; return the report's path.

    Either all files are written or none is. They replace an earlier result in the folder, of which
    any edited file is kept as NAME.old. Any other file in the way raises `InputError`; `check_save`
    finds that out before a long run. `network` adds its picture to the report.

    Given a name that ends in .xlsx, it writes only the workbook, as safely, and returns that path.
    """
    return write_result(result, destination(directory), network, {})


def check_save(directory: str | os.PathLike[str], kind: type[Result]) -> None:
    """Raise `InputError` now if `save` could refuse this folder for a result of class `kind`."""
    if not (isinstance(kind, type) and issubclass(kind, Result)):
        raise InputError("kind is not a class of result. Give one, such as crosshold.PriceResult.")
    destination(directory).require_writable(file_names([kind]))


def write_result(
    result: Result, folder: Folder, network: Network | None, further: Mapping[str, str]
) -> Path:
    """`save`, with `further` text files by name, for which a lone workbook has no place."""
    if not isinstance(result, Result):
        raise InputError(
            f"result is a {type(result).__name__}. Give the result of an analysis such as `price`; "
            "`save_system` saves a network and its model."
        )
    tables, summary = tidy_tables(result), summary_of(result)
    if isinstance(folder, LoneWorkbook):
        folder.write({folder.index: workbook(result, summary, tables, whole=True)})
        return folder.path / folder.index
    for name in tables:
        if not re.fullmatch(r"\w[\w -]*", name):
            raise InputError(f"The table name {name!r} cannot name a file. Use letters and digits.")
    texts = {f"{name}.csv": csv_text(table) for name, table in tables.items()}
    texts |= {REPORT: report_html(result, network), **further}
    content = {name: text.encode(errors="backslashreplace") for name, text in texts.items()}
    content = {WORKBOOK: workbook(result, summary, tables, whole=False), **content}
    record = record_text(result, {name: digest(data) for name, data in content.items()})
    # The record goes first, so that a save that is killed has listed all that it wrote.
    folder.write({RECORD: record.encode(), **content})
    return folder.path / REPORT
