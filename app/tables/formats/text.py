"""The one place where files are opened and their bytes become text."""

import codecs
import re
from collections.abc import Sequence
from pathlib import Path

from crosshold.models.errors import InputError, suggestion

MAX_FILE_BYTES = 256 * 2**20

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# What other code pages look like when read as the Western one: accents in a row, signs in a word.
_NOT_WESTERN = re.compile(
    r"[\ufffdƒ\u02c6\u02dc‰‡]|[À-ÿ]{3}|[A-Za-zÀ-ÿ][£¥¹³¼¾¿¯±¶]|[£¥³¯][a-zÀ-ÿ]{2}|[^\x00-\x7f]{4}"
)
CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("cp932", "gbk", "cp949", "cp950", "mac_roman", "cp850"),
)


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give the name of a file in it.")
        if not path.exists():
            nearby = (entry.name for entry in path.parent.glob("*"))
            raise InputError(
                f"There is no file {path}.{suggestion(path.name, nearby)} Check the name; "
                "a system file names its tables relative to its own folder."
            )
        if not path.is_file():
            raise InputError(f"{path} is not an ordinary file. Save its content as one.")
        size = path.stat().st_size
        if size > limit:
            raise InputError(
                f"{path} has {size / 2**20:,.1f} MiB, above the limit of {limit // 2**20} MiB. "
                "Check that it is the right file, and remove what is not needed."
            )
        return path.read_bytes()
    except InputError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {path}: {reason}. Check its name and permissions.") from None


def decode(
    data: bytes, label: str, encoding: str | None, remedy: str, names: Sequence[str] = ()
) -> tuple[str, str | None]:
    """The text, and a sentence if its encoding was a guess. `names` are expected in it."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    chosen = marked or encoding or _unmarked_utf16(data)
    try:
        return data.decode(chosen or "utf-8").lstrip("\ufeff"), None
    except LookupError:
        raise InputError(f'{label}: unknown encoding {encoding!r}. Try "cp1252".') from None
    except ValueError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
    if chosen:
        raise InputError(f"{label}, line {line}: this is not {chosen} text. {remedy}")
    if page := _page_that_spells(data, names):
        return data.decode(page), None
    text = data.decode("cp1252", errors="replace")
    # An accent and a quotation mark can form UTF-8 by chance; these first bytes hardly do.
    partly_utf8 = re.search(rb"[\xc2-\xc5\xd0\xd1][\x80-\xbf]|[\xe1-\xe9][\x80-\xbf]{2}", data)
    if partly_utf8 or _NOT_WESTERN.search(text):
        raise InputError(
            f"{label}, line {line}: the encoding is neither UTF-8 nor plainly Windows-1252, and "
            f"cannot be told from the bytes. {remedy}"
        )
    return text, f"{label} is not UTF-8 and was read as Windows-1252."


def _page_that_spells(data: bytes, names: Sequence[str]) -> str | None:
    telling = [name for name in names if not name.isascii()][:50]

    def spelt(page: str) -> int:
        try:
            start = data.decode(page)[: 2**20]
        except UnicodeError:
            return 0
        return sum(name in start for name in telling)

    best = max(CODE_PAGES, key=spelt) if telling else None
    return best if best and spelt(best) else None


def _unmarked_utf16(data: bytes) -> str | None:
    start = data[:400]
    for name, zeros in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if zeros.count(0) > len(zeros) / 2:
            return name
    return None
