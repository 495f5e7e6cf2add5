"""Opening a workbook of any kind, which is told by its content and not by its name."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager

from crosshold.models.errors import InputError
from crosshold.tables.formats.cells import Grid, HeaderScore
from crosshold.tables.formats.sheets import Sheet, chosen, in_use

MAX_UNPACKED_BYTES = 128 * 2**20
_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _OLE))


def read_sheet(
    data: bytes, label: str, sheet: str | int | None, role: str, score: HeaderScore
) -> tuple[Grid, str]:
    """The chosen sheet and its title."""
    with _opened(data, label) as sheets:
        found = chosen(sheets, label, sheet, role, score)
        return found.grid(), found.title


def sheet_titles(data: bytes, label: str) -> list[str]:
    """Of the sheets that are neither hidden nor empty."""
    with _opened(data, label) as sheets:
        return [sheet.title for sheet in sheets if in_use(sheet)]


@contextmanager
def _opened(data: bytes, label: str) -> Iterator[list[Sheet]]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            yield _sheets(data, label)
    except (InputError, MemoryError, ImportError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # damage surfaces as any exception, or as a panic in calamine
        raise InputError(
            f"{label} is not a readable workbook ({str(error)[:100]}). "
            "Save it as .xlsx without a password, or as CSV."
        ) from None


def _sheets(data: bytes, label: str) -> list[Sheet]:
    members = _members(data, label) if data.startswith(_ZIP) else None
    if members is not None and not members & {"xl/workbook.bin", "content.xml"}:
        from crosshold.tables.formats import xlsx

        return xlsx.sheets(data, label)
    from crosshold.tables.formats import calamine, styles

    if members is None:
        return calamine.sheets(data, label, styles.of_xls)
    styles_of = styles.of_ods if "content.xml" in members else styles.of_xlsb
    return calamine.sheets(data, label, styles_of)


def _members(data: bytes, label: str) -> set[str]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        # zipfile never unpacks more than the size that a member declares.
        unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked > MAX_UNPACKED_BYTES:
            raise InputError(
                f"{label} unpacks to {unpacked / 2**20:,.0f} MiB, above the limit of "
                f"{MAX_UNPACKED_BYTES // 2**20} MiB. Save the sheet that is needed as CSV."
            )
        return set(archive.namelist())
