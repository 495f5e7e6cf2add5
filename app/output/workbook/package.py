"""Sheets as the bytes of an .xlsx file.

The XML is written here because spreadsheet libraries round numbers to 16 digits, stamp files with
the time, and take several times as long as all the other files of a large result together.
"""

import hashlib
import io
import re
import zipfile
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from crosshold.output.workbook.cells import Cell, Pool, escaped

_XML = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
# Names that the standard fixes. Nothing is fetched from them.
_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN, _OFFICE = f'xmlns="{_SCHEMAS}/spreadsheetml/2006/main"', f"{_SCHEMAS}/officeDocument/2006"
_TYPE = "application/vnd.openxmlformats-officedocument"
_SEAL_PART, _SEAL_NAME = "docProps/custom.xml", "Crosshold SHA-256"
_LARGEST_SEAL = 2**20


@dataclass(frozen=True)
class Sheet:
    name: str
    columns: Sequence[Sequence[Cell]]
    widths: Sequence[float]
    labels: int | None = None
    """For a table, how many columns name its rows. They and the header stay in view."""
    lines: dict[int, int] = field(default_factory=dict)
    """The lines of wrapped text, by the row's number. Not every program fits a row to them."""
    links: dict[int, str] = field(default_factory=dict)
    """The sheet to which the first cell of a row leads, by the row's number."""


def workbook_bytes(sheets: Sequence[Sheet], pool: Pool) -> bytes:
    """The same sheets give the same bytes."""
    inside = {f"worksheets/sheet{k}.xml": "worksheet" for k in range(1, len(sheets) + 1)}
    inside |= {"styles.xml": "styles", "sharedStrings.xml": "sharedStrings"}
    types = {f"xl/{name}": f"spreadsheetml.{kind}" for name, kind in inside.items()}
    types |= {"xl/workbook.xml": "spreadsheetml.sheet.main", _SEAL_PART: "custom-properties"}
    frame = {
        "[Content_Types].xml": _content_types(types),
        "_rels/.rels": _relationships(
            {"xl/workbook.xml": "officeDocument", _SEAL_PART: "custom-properties"}
        ),
        "xl/workbook.xml": _book(sheets),
        "xl/_rels/workbook.xml.rels": _relationships(inside),
        "xl/styles.xml": f"<styleSheet {_MAIN}>{pool.styles_xml()}</styleSheet>",
        "xl/sharedStrings.xml": f"<sst {_MAIN}>{pool.texts_xml()}</sst>",
    }
    stream, mark = io.BytesIO(), hashlib.sha256()
    with zipfile.ZipFile(stream, "w") as archive:

        def add(name: str, text: str) -> None:
            data = (_XML + text).encode()
            mark.update(name.encode() + data)
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED, 2)

        for name, text in frame.items():
            add(name, text)
        for name, sheet in zip(inside, sheets, strict=False):
            add(f"xl/{name}", _sheet(sheet))
        add(_SEAL_PART, _seal(mark.hexdigest()))
    return stream.getvalue()


def is_unchanged(file: Path) -> bool | None:
    """Whether a workbook of ours is as we wrote it. None for any other file.

    Its digest is a document property, which spreadsheet programs keep when they save it.
    """
    try:
        with zipfile.ZipFile(file) as archive:
            with archive.open(_SEAL_PART) as part:
                seal = part.read(_LARGEST_SEAL)
            if f'name="{_SEAL_NAME}"'.encode() not in seal:
                return None
            mark = hashlib.sha256()
            for name in (name for name in archive.namelist() if name != _SEAL_PART):
                mark.update(name.encode())
                with archive.open(name) as part:
                    while block := part.read(2**20):
                        mark.update(block)
    except (EOFError, KeyError, RuntimeError, ValueError, zipfile.BadZipFile, zlib.error):
        return None
    return seal == (_XML + _seal(mark.hexdigest())).encode()


def sheet_name(wanted: str, taken: Iterable[str]) -> str:
    """Within Excel's rules: 31 letters, few signs, and no two alike but for case."""
    name = stem = re.sub(r"[^\w ()-]", "_", wanted)[:31].strip() or "table"
    used, number = {"history", *(other.casefold() for other in taken)}, 1
    while name.casefold() in used:
        number += 1
        name = f"{stem[: 28 - len(str(number))]} ({number})"
    return name


def _sheet(sheet: Sheet) -> str:
    letters = [_letters(j) for j in range(len(sheet.columns))]
    heights = {i: f' ht="{min(15 * k + 3, 409)}" customHeight="1"' for i, k in sheet.lines.items()}
    numbers = [str(i + 1) for i in range(len(sheet.columns[0]))]
    placed = [
        [
            f'<c r="{letter}{i}"{cell}' if cell else ""
            for i, cell in zip(numbers, cells, strict=True)
        ]
        for letter, cells in zip(letters, sheet.columns, strict=True)
    ]
    rows = "".join(
        f'<row r="{i}"{heights.get(i, "")}>{"".join(row)}</row>'
        for i, row in enumerate(zip(*placed, strict=True), 1)
    )
    widths = "".join(
        f'<col min="{j}" max="{j}" width="{width:g}" customWidth="1"/>'
        for j, width in enumerate(sheet.widths, 1)
    )
    area, view, after = f"A1:{letters[-1]}{numbers[-1]}", ' showGridLines="0">', ""
    if sheet.labels is not None:
        across = f'xSplit="{sheet.labels}" ' * bool(sheet.labels)
        view = (
            f'><pane {across}ySplit="1" topLeftCell="{_letters(sheet.labels)}2" '
            f'activePane="bottom{"Right" if sheet.labels else "Left"}" state="frozen"/>'
        )
        after = f'<autoFilter ref="{area}"/>'
    if sheet.links:
        links = (f'<hyperlink ref="A{i}" location="\'{to}\'!A1"/>' for i, to in sheet.links.items())
        after += f"<hyperlinks>{''.join(links)}</hyperlinks>"
    pages = max(round(sum(sheet.widths) / 170), 1)
    return (
        f'<worksheet {_MAIN}><sheetPr><pageSetUpPr fitToPage="1"/></sheetPr>'
        f'<dimension ref="{area}"/>'
        f'<sheetViews><sheetView workbookViewId="0"{view}</sheetView></sheetViews>'
        f"<cols>{widths}</cols><sheetData>{rows}</sheetData>{after}"
        f'<pageSetup fitToWidth="{pages}" fitToHeight="0" orientation="landscape"/></worksheet>'
    )


def _book(sheets: Sequence[Sheet]) -> str:
    listed = names = ""
    for k, sheet in enumerate(sheets):
        listed += f'<sheet name="{escaped(sheet.name)}" sheetId="{k + 1}" r:id="rId{k + 1}"/>'
        if sheet.labels is not None:
            at, last = f"'{escaped(sheet.name)}'!", _letters(len(sheet.columns) - 1)
            titles = f"{at}$A:${_letters(sheet.labels - 1)}," if sheet.labels else ""
            names += (
                f'<definedName name="_xlnm._FilterDatabase" localSheetId="{k}" hidden="1">'
                f"{at}$A$1:${last}${len(sheet.columns[0])}</definedName>"
                f'<definedName name="_xlnm.Print_Titles" localSheetId="{k}">'
                f"{titles}{at}$1:$1</definedName>"
            )
    return (
        f'<workbook {_MAIN} xmlns:r="{_OFFICE}/relationships">'
        f"<bookViews><workbookView/></bookViews><sheets>{listed}</sheets>"
        + f"<definedNames>{names}</definedNames>" * bool(names)
        + "</workbook>"
    )


def _content_types(types: dict[str, str]) -> str:
    parts = (f'<Override PartName="/{p}" ContentType="{_TYPE}.{t}+xml"/>' for p, t in types.items())
    return (
        f'<Types xmlns="{_SCHEMAS}/package/2006/content-types"><Default Extension="rels" '
        'ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
        f'<Default Extension="xml" ContentType="application/xml"/>{"".join(parts)}</Types>'
    )


def _relationships(kinds: dict[str, str]) -> str:
    links = "".join(
        f'<Relationship Id="rId{k}" Type="{_OFFICE}/relationships/{kind}" Target="{target}"/>'
        for k, (target, kind) in enumerate(kinds.items(), 1)
    )
    return f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">{links}</Relationships>'


def _seal(mark: str) -> str:
    return (
        f'<Properties xmlns="{_OFFICE}/custom-properties" xmlns:vt="{_OFFICE}/docPropsVTypes">'
        f'<property fmtid="{{D5CDD505-2E9C-101B-9397-08002B2CF9AE}}" pid="2" name="{_SEAL_NAME}">'
        f"<vt:lpwstr>{mark}</vt:lpwstr></property></Properties>"
    )


def _letters(column: int) -> str:
    """
    >>> _letters(0), _letters(25), _letters(26), _letters(702)
    ('A', 'Z', 'AA', 'AAA')
    """
    ahead, last = divmod(column, 26)
    return (_letters(ahead - 1) if ahead else "") + chr(ord("A") + last)
