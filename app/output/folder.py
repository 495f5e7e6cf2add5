"""The folder of a result, whose record lists what was written."""

from collections.abc import Iterable
from inspect import getmembers
from pathlib import Path

from crosshold.files.writing.folder import Folder, Written, digest
from crosshold.models.errors import InputError
from crosshold.output.record import FORMAT, RECORD, is_intact, read_record
from crosshold.pricing.result import Result, Table

REPORT = "report.html"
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


def file_names(kinds: Iterable[type[Result]]) -> list[str]:
    """The files that results of these kinds may have. A matrix shares its file with its errors."""
    members = (item for kind in kinds for item in getmembers(kind))
    tables = (name.removesuffix("_se") for name, member in members if isinstance(member, Table))
    return [*dict.fromkeys(f"{name}.csv" for name in tables), RECORD, REPORT]


def _presumed_digest(report: Path, record: Path) -> str:
    """Older records lack the report's. It counts as unchanged if it is whole and of their age."""
    page = report.read_bytes()
    is_ours = b" Crosshold</title>" in page and page.rstrip().endswith(b"</body>\n</html>")
    is_as_old = abs(report.stat().st_mtime - record.stat().st_mtime) < _SAME_SAVE
    return digest(page) if is_ours and is_as_old else ""
