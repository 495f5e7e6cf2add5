"""Writing a result as CSV tables, a JSON record and a report."""

import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path

from crosshold.models.errors import InputError
from crosshold.models.network import Network
from crosshold.output.folder import Folder
from crosshold.output.record import RECORD, digest, record_text
from crosshold.pricing.result import Result
from crosshold.report.page import report_html
from crosshold.report.summary import Summary
from crosshold.report.tidy import tidy_tables
from crosshold.tables.formats.csv_text import csv_text

REPORT = "report.html"


def write_result(
    result: Result,
    directory: str | os.PathLike[str],
    *,
    network: Network | None = None,
    summary: Summary | None = None,
    files: Mapping[str, str] | None = None,
    keep: Iterable[Path] = (),
) -> Path:
    """Write a CSV file for each table, result.json and report.html; return the report's path.

    Parameters
    ----------
    summary
        Findings, tables and figures to use in place of those of the result's kind.
    files
        Further text files, by name.
    keep
        Files that must not be overwritten or removed, such as the inputs.
    """
    if not isinstance(result, Result):
        raise InputError(
            f"result is a {type(result).__name__}. Give the result of an analysis such as `price`; "
            "`save_system` saves a network and its model."
        )
    tables = tidy_tables(result)
    for name in tables:
        if not re.fullmatch(r"\w[\w -]*", name):
            raise InputError(f"The table name {name!r} cannot name a file. Use letters and digits.")
    texts = {f"{name}.csv": csv_text(table) for name, table in tables.items()} | dict(files or {})
    content = {name: text.encode(errors="backslashreplace") for name, text in texts.items()}
    record = record_text(result, {name: digest(data) for name, data in content.items()})
    folder = Folder(directory, keep)
    folder.write({**content, RECORD: record, REPORT: report_html(result, network, summary)})
    return folder.path / REPORT
