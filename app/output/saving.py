"""Writing a result as CSV tables, a JSON record and a report."""

import os
import re
from collections.abc import Mapping
from pathlib import Path

from crosshold.files.writing.folder import digest
from crosshold.models.errors import InputError
from crosshold.models.network import Network
from crosshold.output.folder import REPORT, ResultFolder, file_names
from crosshold.output.record import RECORD, record_text
from crosshold.pricing.result import Result
from crosshold.report.page import report_html
from crosshold.report.tidy import tidy_tables
from crosshold.tables.formats.csv_text import csv_text


def save(
    result: Result, directory: str | os.PathLike[str], *, network: Network | None = None
) -> Path:
    """Write a CSV file for each table, result.json and report.html; return the report's path.

    Either all files are written or none is. They replace an earlier result in the folder, of which
    any edited file is kept as NAME.old. Any other file in the way raises `InputError`; `check_save`
    finds that out before a long run. `network` adds its picture to the report.
    """
    return write_result(result, ResultFolder(directory), network, {})


def check_save(directory: str | os.PathLike[str], kind: type[Result]) -> None:
    """Raise `InputError` now if `save` could refuse this folder for a result of class `kind`."""
    if not (isinstance(kind, type) and issubclass(kind, Result)):
        raise InputError("kind is not a class of result. Give one, such as crosshold.PriceResult.")
    ResultFolder(directory).require_writable(file_names([kind]))


def write_result(
    result: Result, folder: ResultFolder, network: Network | None, further: Mapping[str, str]
) -> Path:
    """`save`, with `further` text files by name."""
    if not isinstance(result, Result):
        raise InputError(
            f"result is a {type(result).__name__}. Give the result of an analysis such as `price`; "
            "`save_system` saves a network and its model."
        )
    tables = tidy_tables(result)
    for name in tables:
        if not re.fullmatch(r"\w[\w -]*", name):
            raise InputError(f"The table name {name!r} cannot name a file. Use letters and digits.")
    texts = {f"{name}.csv": csv_text(table) for name, table in tables.items()}
    texts |= {REPORT: report_html(result, network), **further}
    content = {name: text.encode(errors="backslashreplace") for name, text in texts.items()}
    record = record_text(result, {name: digest(data) for name, data in content.items()})
    # The record goes first, so that a save that is killed has listed all that it wrote.
    folder.write({RECORD: record.encode(), **content})
    return folder.path / REPORT
