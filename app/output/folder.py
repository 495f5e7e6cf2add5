"""Where a result goes: a folder whose record lists what was written, or one workbook."""

import os
import warnings
from collections.abc import Callable, Collection, Iterable
from inspect import getmembers
from pathlib import Path

from crosshold.files.writing.folder import Folder, Written, digest
from crosshold.models.errors import InputError
from crosshold.output.record import FORMAT, RECORD, is_intact, read_record
from crosshold.output.workbook.package import is_unchanged
from crosshold.pricing.result import Result, Table

REPORT, WORKBOOK = "report.html", "results.xlsx"
# One save writes its files within this many seconds of each other.
_SAME_SAVE = 5.0


class ResultFolder(Folder):
    index = RECORD

    def listed(self) -> Written:
        file, report = self.path / RECORD, self.path / REPORT
        try:
            record = read_record(file) if file.is_file() else {}
        except InputError:
            return set()
        files = record.get("files")
        if not isinstance(files, dict) or "checksum" not in record or record["format"] > FORMAT:
            return set()
        marks = {**files, RECORD: digest(file.read_bytes()) if is_intact(record) else ""}
        if REPORT not in marks and report.is_file():
            marks[REPORT] = _presumed_digest(report, file)
        return {(name, str(mark)) for name, mark in marks.items()}


class LoneWorkbook(Folder):
    """A workbook without the other files. It holds its own digest."""

    def __init__(self, file: Path, inputs: Iterable[Path], tell: Callable[[str], None]) -> None:
        super().__init__(file.parent, inputs, tell)
        self.index = file.name

    def listed(self) -> Written:
        file = self.path / self.index
        if not file.is_file() or (is_intact := is_unchanged(file)) is None:
            return set()
        return {(self.index, digest(file.read_bytes()) if is_intact else "")}

    def remedy(self) -> str:
        return "Choose another name."

    def require_writable(self, names: Collection[str]) -> None:
        super().require_writable([self.index])


def destination(
    path: str | os.PathLike[str],
    inputs: Iterable[Path] = (),
    tell: Callable[[str], None] = warnings.warn,
) -> Folder:
    return (LoneWorkbook if names_a_workbook(path) else ResultFolder)(Path(path), inputs, tell)


def names_a_workbook(path: str | os.PathLike[str]) -> bool:
    """A folder that exists stays a folder, whatever its name."""
    return Path(path).suffix.lower() == ".xlsx" and not os.path.isdir(path)  # noqa: PTH112


def file_names(kinds: Iterable[type[Result]]) -> list[str]:
    """The files that results of these kinds may have. A matrix shares its file with its errors."""
    members = (item for kind in kinds for item in getmembers(kind))
    tables = (name.removesuffix("_se") for name, member in members if isinstance(member, Table))
    return [*dict.fromkeys(f"{name}.csv" for name in tables), RECORD, REPORT, WORKBOOK]


def _presumed_digest(report: Path, record: Path) -> str:
    """Older records lack the report's. It counts as unchanged if it is whole and of their age."""
    page = report.read_bytes()
    is_ours = b" Crosshold</title>" in page and page.rstrip().endswith(b"</body>\n</html>")
    is_as_old = abs(report.stat().st_mtime - record.stat().st_mtime) < _SAME_SAVE
    return digest(page) if is_ours and is_as_old else ""
