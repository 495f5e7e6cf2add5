"""The arguments and flags that commands share. Their values are checked by the analyses."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

DEFAULT_PATHS = 65536

SystemFile = Annotated[
    Path, Argument(metavar="SYSTEM", help="A system file; `crosshold example DIR` writes one.")
]
Paths = Annotated[int, Option("--paths", metavar="N", help="Scenarios to simulate.")]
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
