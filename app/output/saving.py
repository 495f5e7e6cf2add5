"""Writing a result as CSV tables, a JSON record and a report."""

import os
import re
from collections.abc import Mapping
from pathlib import Path

from crosshold.models.errors import InputError
from crosshold.models.network import Network
from crosshold.output.folder import Folder
from crosshold.output.record import RECORD, digest, record_text
from crosshold.pricing.result import Result
from crosshold.report.page import report_html
from crosshold.report.tidy import tidy_tables
from crosshold.tables.formats.csv_text import csv_text

REPORT = "report.html"


def save(
    result: Result, directory: str | os.PathLike[str], *, network: Network | None = None
) -> Path:
    """Write a CSV file for each table, result.json and report.html; return the report's path.

    Either all files are written or none is. Tables that an earlier result left in the folder are
    removed. `network` adds its picture to the report.
    """
    return write_result(result, Folder(directory), network, {})


def write_result(
    result: Result, folder: Folder, network: Network | None, further: Mapping[str, str]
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
    texts = {f"{name}.csv": csv_text(table) for name, table in tables.items()} | dict(further)
    content = {name: text.encode(errors="backslashreplace") for name, text in texts.items()}
    record = record_text(result, {name: digest(data) for name, data in content.items()})
    folder.write({**content, RECORD: record, REPORT: report_html(result, network)})
    return folder.path / REPORT
