"""Columns of dates, in which the order of day and month is never guessed."""

import datetime
import re
import unicodedata

import pandas as pd

from crosshold.tables.table import Table

_TIME = re.compile(r"[T ]\d{1,2}:\d\d(:\d\d(\.\d+)?)? ?([AP]M)? ?(Z|UTC|[+-]\d\d:?\d\d)?$", re.I)
# strptime lets %Y and %m%d take fewer digits than they should, so each has its shape.
_FORMATS = {
    r"\d{4} \d\d? \d\d?": ("%Y %m %d",),
    r"\d{8}": ("%Y%m%d",),
    r"\d\d? \d\d? \d{4}": ("%d %m %Y", "%m %d %Y"),
    r"\d\d? \d\d? \d\d": ("%d %m %y", "%m %d %y"),
    r"\d\d? [^\W\d]+ \d{4}": ("%d %b %Y", "%d %B %Y"),
    r"\d\d? [^\W\d]+ \d\d": ("%d %b %y",),
    r"[^\W\d]+ \d\d? \d{4}": ("%b %d %Y", "%B %d %Y"),
    r"[^\W\d]+ \d{4}": ("%b %Y", "%B %Y"),
    r"\d{4} \d\d": ("%Y %m",),
}
_SPREADSHEET_EPOCH = datetime.date(1899, 12, 30)
_SERIALS = range(20_000, 80_000)


def dates(table: Table, column: int) -> list[datetime.date | None]:
    """Each row's date, or None where a problem was recorded."""
    texts = [
        text[:10] if isinstance(cell, datetime.date) else text
        for cell, text in zip(table.columns[column], table.texts(column), strict=True)
    ]
    stated = table.source.get("date_format")
    options = {text: candidates(text, stated) for text in dict.fromkeys(texts)}
    proven = {
        next(iter(found))
        for found in options.values()
        if len(found) == 1 and next(iter(found)) in ("day", "month")
    }
    undecided = [text for text, found in options.items() if len(set(found.values())) > 1]
    if len(proven) > 1 or (undecided and not proven):
        example = (undecided or [t for t, found in options.items() if "month" in found])[0]
        gap = next((c for c in example if not c.isdigit()), "/")
        year = "%Y" if re.search(r"\d{4}", example) else "%y"
        day_first, month_first = (
            f'date_format = "%{a}{gap}%{b}{gap}{year}"' for a, b in ("dm", "md")
        )
        raise table.problems.fatal(
            f"the date {example!r} is ambiguous, and the other dates do not settle whether the "
            f"day or the month comes first. Use {table.source.hint(day_first)} or {month_first}.",
            table.rows[texts.index(example)],
        )
    order = next(iter(proven), "day")
    found = [options[text].get(order, options[text].get("")) for text in texts]
    table.complain(
        (i for i, date in enumerate(found) if date is None),
        lambda i: (
            f"{texts[i][:60]!r} is not a date. Write it as 2025-12-31, or give its pattern in "
            "the date_format setting."
        ),
    )
    return found


def candidates(text: str, stated: str | None = None) -> dict[str, datetime.date]:
    """The dates that `text` can be, by what comes first: "day", "month", or "" if it is plain."""
    text = unicodedata.normalize("NFKC", text)
    day = _TIME.sub("", text)
    if stated:
        found = _parsed(text, stated) or _parsed(day, stated) or _parsed(day, "%Y-%m-%d")
        return {"": found} if found else {}
    if re.fullmatch(r"[0-9]{5}(\.0*)?", day) and int(day[:5]) in _SERIALS:
        return {"": _SPREADSHEET_EPOCH + datetime.timedelta(int(day[:5]))}
    spaced = " ".join(re.split(r"[-/., 年月日]+", day)).strip()
    formats = next((f for shape, f in _FORMATS.items() if re.fullmatch(shape, spaced)), ())
    readings = {}
    for pattern in formats:
        order = {"%d %m": "day", "%m %d": "month"}.get(pattern[:5], "")
        # With points between its parts, the day always comes first.
        if (found := _parsed(spaced, pattern)) and not (order == "month" and "." in day):
            readings[order] = found
    return readings


def _parsed(text: str, pattern: str) -> datetime.date | None:
    try:
        found = datetime.datetime.strptime(text, pattern).date()
    except (ValueError, re.error):
        return None
    return found if pd.Timestamp.min.year < found.year < pd.Timestamp.max.year else None
