"""Names as harmless text, for figures, pages and terminals."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

# Control codes, line separators, overrides of the writing direction, and what XML forbids.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def printable(text: object) -> str:
    r"""`text` with every control character spelt out.

    >>> print(printable("\x1b[31mBank"))
    \x1b[31mBank
    """
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], str(text))


def shortened(text: object, most: int) -> str:
    """Cut from the middle, since long names often differ only at their ends."""
    whole = printable(text)
    if not whole.isascii():
        wide = sum(unicodedata.east_asian_width(letter) in "WF" for letter in whole)
        most = most * len(whole) // (len(whole) + wide)
    tail = most // 3
    if len(whole) <= most:
        return whole
    return f"{whole[: most - tail - 1].rstrip()}…{whole[-tail:].lstrip()}"


def short_names(names: Iterable[object], most: int) -> list[str]:
    """Shortened names. Those that would look alike are numbered."""
    given = list(names)
    short = {name: shortened(name, most) for name in given}
    counts, seen = Counter(short.values()), Counter[str]()
    for name, text in short.items():
        if counts[text] > 1:
            seen[text] += 1
            short[name] = f"{shortened(name, most - 4)} ({seen[text]})"
    return [short[name] for name in given]


def heading(key: object) -> str:
    """The name of a table or column, as words."""
    words = printable(key).replace("real_world", "real-world").replace("_", " ")
    return words[:1].upper() + words[1:]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
