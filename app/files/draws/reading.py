"""The key `draws` of a system file: which column is which, whatever the kind of file."""

import codecs
import hashlib
import re
from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from crosshold.files.draws.streams import Npy, Parquet, PlainCsv, Stream
from crosshold.models import arrays
from crosshold.models.draws.draws import Draws
from crosshold.models.draws.rows import InMemory, Rows
from crosshold.models.errors import InputError, listed, suggestion
from crosshold.models.from_data.curves import Horizon
from crosshold.tables.formats.cells import NameIndex, key_of
from crosshold.tables.formats.text import read_bytes
from crosshold.tables.headers import without_unit
from crosshold.tables.problems import in_file
from crosshold.tables.quantities import MONEY, Quantity, numbers
from crosshold.tables.reader import open_table
from crosshold.tables.source import Record, Source
from crosshold.tables.total_rows import drop_named_totals
from crosshold.tables.units import currencies_in, magnitude_in

# A larger CSV file is streamed, and must then be plain.
MAX_TABLE_BYTES = 8 * 2**20
WEIGHTS = ("weight", "weights", "probability")
WEIGHT = Quantity(0, arrays.LARGEST_AMOUNT, np.inf)
_LABEL = re.compile(
    r"((path|draw|scenario|simulation|trial|row)_?)?(id|no|number)?|index|unnamed_0"
)


def read_draws(source: Source, record: Record, index: NameIndex, horizon: Horizon) -> Draws:
    rows: Rows | None = _stream(source, record, index)
    return Draws(rows or _table(source, record, index), None, *horizon, names=index.names)


def _table(source: Source, record: Record, index: NameIndex) -> InMemory:
    if "firms" in source.settings:
        raise InputError("The setting firms of draws is for a .npy file. Remove it.")
    table = open_table(source, record, {}, index)
    firms, weights, labels = _columns(table.headers, table.label, source, record, index)
    for column in labels:
        drop_named_totals(table, column)
    table.require_rows()
    assets = np.array([numbers(table, j, MONEY) for j in firms]).T
    given = None if weights is None else numbers(table, weights, WEIGHT)
    table.uses |= dict.fromkeys(firms, "draws") | ({} if weights is None else {weights: "weights"})
    table.problems.raise_any()
    return InMemory(assets, given, table.label)


def _stream(source: Source, record: Record, index: NameIndex) -> Stream | None:
    """None for a table that is read whole."""
    if isinstance(source.file, pd.DataFrame):
        return None
    label, stream = source.file, None
    path = record.folder / label.replace("\\", "/")
    start = _start_of(path)
    if start.startswith(b"\x93NUMPY") or path.suffix.lower() == ".npy":
        _require_only(source, ("firms", "weights"), "a .npy file")
        return _npy(Npy(_hashed(path, label, record), label), source, record, index)
    if start.startswith(b"PAR1") or path.suffix.lower() == ".parquet":
        _require_only(source, ("ignore", "weights"), "a Parquet file")
        stream = Parquet(_hashed(path, label, record), label)
        firms, weights, _ = _columns(stream.headers, label, source, record, index, stream.index)
        _require_one_unit(stream, firms, record)
        stream.choose(firms, weights)
        return stream
    if path.stat().st_size <= MAX_TABLE_BYTES or start.startswith((b"PK", b"\xd0\xcf")):
        return None
    known = ("ignore", "weights", "encoding", "separator", "decimal")
    _require_only(source, known, f"a CSV file of over {MAX_TABLE_BYTES // 2**20} MiB")
    is_wide = start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    encoding = source.get("encoding", "utf-16" if is_wide else "utf-8")
    try:
        codecs.lookup(encoding)
    except LookupError:
        raise InputError(f'{label}: unknown encoding {encoding!r}. Try "cp1252".') from None
    layout = encoding, source.get("separator"), source.get("decimal", ".")
    text = PlainCsv(_hashed(path, label, record), label, *layout)
    if all(index.find(without_unit(h)[0]) < 0 and index.find(h) < 0 for h in text.headers):
        raise InputError(
            f"{label}: the first line names no firm. A file this large must start with its header, "
            "with a column for each firm. Remove any lines above it."
        )
    firms, weights, _ = _columns(text.headers, label, source, record, index)
    _require_one_unit(text, firms, record)
    text.choose(firms, weights)
    return text


def _require_one_unit(stream: Stream, firms: list[int], record: Record) -> None:
    for header in (stream.headers[j] for j in firms):
        unit, place = without_unit(header)[1], f"{header!r} of {stream.label}"
        if clash := record.units.clash(place, currencies_in(unit), {magnitude_in(unit)}):
            raise InputError(clash)


def _npy(stream: Npy, source: Source, record: Record, index: NameIndex) -> Npy:
    (paths, width), label, n = stream.shape, stream.label, len(index.names)
    if width != n:
        raise InputError(
            f"{label} has shape {stream.shape}, but there are {n} firms. Save a row for each path "
            'and a column for each firm, and any weights apart, as weights = "weights.npy".'
        )
    with in_file(label):
        order = arrays.order_of(source.get("firms", index.names), index.names, "the setting firms")
    if "firms" not in source.settings:
        record.notes.append(f"The columns of {label} are taken in the order of the firms table.")
    weights = None
    if (name := source.get("weights")) is not None:
        path = record.folder / name.replace("\\", "/")
        _start_of(path)
        weights = Npy(_hashed(path, name, record), name)
        if weights.shape != (paths, 1):
            raise InputError(f"{name} must hold one weight for each of the {paths:,} draws.")
    stream.choose(order.tolist(), weights)
    return stream


def _columns(
    headers: Sequence[str],
    label: str,
    source: Source,
    record: Record,
    index: NameIndex,
    saved_index: Collection[object] = (),
) -> tuple[list[int], int | None, list[int]]:
    """The column of each firm, that of the weights, and those that only label the draws."""
    named, ignored = source.get("weights"), {key_of(str(x)) for x in source.get("ignore", ())}
    firms: list[list[int]] = [[] for _ in index.names]
    weights, labels, others = [], [], []
    for j, header in enumerate(headers):
        key, firm = key_of(header), index.find(header)
        firm = index.find(without_unit(header)[0]) if firm < 0 else firm
        if firm >= 0:
            firms[firm].append(j)
        elif key in ignored:
            continue
        elif key_of(without_unit(header)[0]) in (WEIGHTS if named is None else [key_of(named)]):
            weights.append(j)
        elif header in saved_index or _LABEL.fullmatch(key):
            labels.append(j)
        else:
            others.append(header)
    found = dict(zip(index.names, firms, strict=True))
    fault = ""
    if missing := [name for name, columns in found.items() if not columns]:
        near = suggestion(missing[0], others)
        fault = f"there is no column for {listed(missing)}.{near} Head one with each firm's name."
    elif repeated := [name for name, columns in found.items() if len(columns) > 1]:
        fault = f"there is more than one column for {listed(repeated)}. Keep one."
    elif len(weights) > 1 or (named is not None and not weights):
        fault = f"{len(weights)} columns could be the weights. Name one in the setting weights."
    elif others:
        setting = source.hint(f'weights = "{others[0]}"')
        fault = (
            f"no firm is called {listed(others)}. If it holds the weights, use "
            f"{setting}. Otherwise list it in the setting ignore."
        )
    if fault:
        raise InputError(f"{label}: {fault}")
    if weights:
        record.notes.append(f"The draws of {label} are weighted by {headers[weights[0]]!r}.")
    return [columns[0] for columns in firms], weights[0] if weights else None, labels


def _require_only(source: Source, known: Collection[str], kind: str) -> None:
    if unused := [key for key in source.settings if key not in known]:
        raise InputError(
            f"{source.file} is {kind}, which has no setting {listed(unused)}. Use only "
            f"{listed(known)}."
        )


def _start_of(path: Path) -> bytes:
    try:
        if path.is_file():
            with path.open("rb") as file:
                return file.read(8)
    except (OSError, ValueError):
        pass
    return read_bytes(path)  # which says what is wrong


def _hashed(path: Path, label: str, record: Record) -> Path:
    with path.open("rb") as file:
        record.inputs[label] = hashlib.file_digest(file, "sha256").hexdigest()
    return path
