"""result.json: a whole result, which every later release must be able to load."""

import json
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from crosshold.files.writing.folder import digest
from crosshold.models.errors import InputError
from crosshold.models.version import VERSION
from crosshold.output.frames import (
    decoded,
    decoded_frame,
    encoded,
    encoded_frame,
    plain_rows,
    plain_value,
)
from crosshold.pricing.result import Result
from crosshold.report.kinds import result_class
from crosshold.report.tidy import tidy_tables

RECORD = "result.json"
# Format 2 adds jumps. A result without them stays in format 1, which every release reads.
FORMAT = 2


def record_text(result: Result, files: Mapping[str, str]) -> str:
    """`files` has the hash of each file that is written beside the record."""
    record = {
        "format": FORMAT if "jumps" in {*result.tables, *result.settings} else 1,
        **_facts(result, encoded(result.settings)),
        "files": dict(files),
        "tables": {name: encoded_frame(table) for name, table in result.tables.items()},
    }
    return _compact({**record, "checksum": _checksum(record)}) + "\n"


def json_text(result: Result) -> str:
    """What `--json` prints: strict JSON, with each table as a list of rows."""
    tables = {name: plain_rows(table) for name, table in tidy_tables(result).items()}
    document = {**_facts(result, plain_value(result.settings)), "tables": tables}
    return json.dumps(document, allow_nan=False)


def load_result(path: str | os.PathLike[str]) -> Result:
    """Load what `save` or `--out` wrote, from its folder or from its result.json."""
    file = Path(path) / RECORD if Path(path).is_dir() else Path(path)
    record = read_record(file)
    if record["format"] > FORMAT:
        raise InputError(
            f"{file} has format {record['format']}, from a newer release. Crosshold {VERSION} "
            f"reads formats up to {FORMAT}, so upgrade it."
        )
    try:
        if not is_intact(record):
            raise ValueError("its checksum does not match its content")
        kind = str(record["kind"])
        parts = {
            "tables": {name: decoded_frame(table) for name, table in record["tables"].items()},
            "settings": dict(decoded(record["settings"])),
            "notes": tuple(record["notes"]),
            "inputs": dict(record["inputs"]),
            "version": record["version"],
        }
    except (AttributeError, LookupError, RecursionError, TypeError, ValueError) as error:
        raise _damaged(file, str(error)) from None
    if (found := result_class(kind)) is None:
        raise InputError(
            f"{file} holds a result of kind {kind!r}, which Crosshold {VERSION} does not know. "
            "Upgrade it, or first import the module that defines that kind."
        )
    return found(**parts)


def read_record(file: Path) -> dict[str, Any]:
    try:
        record = json.loads(file.read_bytes())
    except OSError as error:
        raise InputError(
            f"Cannot read {file}: {error.strerror}. Give a folder that `save` or --out wrote."
        ) from None
    except (RecursionError, ValueError):
        raise _damaged(file, "it is not complete JSON") from None
    if not isinstance(record, dict) or type(record.get("format")) is not int:
        raise _damaged(file, "it has no format number")
    return record


def is_intact(record: Mapping[str, Any]) -> bool:
    content = {key: value for key, value in record.items() if key != "checksum"}
    with suppress(RecursionError, ValueError):
        return bool(record.get("checksum") == _checksum(content))
    return False


def _facts(result: Result, settings: object) -> dict[str, object]:
    facts = {"kind": result.kind, "version": result.version, "settings": settings}
    return {**facts, "inputs": dict(result.inputs), "notes": list(result.notes)}


def _checksum(record: Mapping[str, Any]) -> str:
    """Keys are sorted, since tools that store or reformat JSON may reorder them."""
    return digest(_compact(record, sort_keys=True))


def _compact(record: Mapping[str, Any], sort_keys: bool = False) -> str:
    return json.dumps(record, separators=(",", ":"), allow_nan=False, sort_keys=sort_keys)


def _damaged(file: Path, reason: str) -> InputError:
    return InputError(
        f"{file} is damaged or is not a Crosshold record: {reason}. Give the {RECORD} that "
        "`save` or --out wrote, unedited, or run the analysis again."
    )
