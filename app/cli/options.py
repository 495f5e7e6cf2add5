"""The arguments and flags that commands share. Their values are checked by the analyses."""

import re
from decimal import Decimal
from pathlib import Path
from typing import Annotated

from typer import Argument, BadParameter, Option

DEFAULT_PATHS = 65536


def path_count(given: str | int) -> int:
    text = str(given).strip()
    if power := re.fullmatch(r"(\d\d?)(?:\^|\*\*)(\d\d?)", text):
        return int(int(power[1]) ** int(power[2]))
    if re.fullmatch(r"-?\d{1,30}|\d{1,3}([,_]\d{3}){1,9}|\d{1,9}(\.\d{1,9})?[eE]\+?\d\d?", text):
        count = Decimal(text.replace(",", ""))
        if count == int(count):
            return int(count)
    raise BadParameter(f"{text!r} is not a whole number. Write it as 100000, 1e5 or 2^17.")


SystemFile = Annotated[
    Path, Argument(metavar="SYSTEM", help="A system file; `crosshold example DIR` writes one.")
]
Paths = Annotated[
    int,
    Option(
        "--paths", metavar="N", parser=path_count, help="Scenarios to simulate, as 1e6 or 2^20."
    ),
]
Seed = Annotated[
    int, Option("--seed", metavar="N", help="One seed gives the same result on any workers.")
]
Method = Annotated[
    str,
    Option(
        "--method",
        metavar="NAME",
        help="How to clear: auto, pivot, X-D, trial-X-D, sandwich-X or modified-sandwich-X, where "
        "X is picard, elsinger or hybrid and D is decreasing or increasing.",
    ),
]
Sampler = Annotated[
    str,
    Option("--sampler", metavar="NAME", help="auto, random, sobol, or importance (rare defaults)."),
]
Workers = Annotated[
    int | None, Option("--workers", metavar="N", help="Threads; by default one for each core.")
]
Scheduler = Annotated[
    str | None,
    Option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster at this address."),
]
Out = Annotated[
    Path | None,
    Option("--out", metavar="DIR", help="Write CSV tables, result.json and report.html here."),
]
Json = Annotated[bool, Option("--json", help="Print the result as JSON, and nothing else.")]
