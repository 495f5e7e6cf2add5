"""The arguments and flags that commands share. Their values are checked by the analyses."""

import re
from collections.abc import Callable
from dataclasses import asdict, dataclass, fields, is_dataclass
from decimal import Decimal
from functools import wraps
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, BadParameter, Option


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
Seed = Annotated[int, Option(metavar="N", help="One seed gives the same result on any workers.")]
Method = Annotated[
    str,
    Option(
        metavar="NAME",
        help="How to clear: auto, pivot, X-D, trial-X-D, sandwich-X or modified-sandwich-X, where "
        "X is picard, elsinger or hybrid and D is decreasing or increasing.",
    ),
]
Out = Annotated[
    Path | None,
    Option(metavar="DIR", help="Write tables, a workbook and a report here, or only NAME.xlsx."),
]
Json = Annotated[bool, Option("--json", help="Print the result as JSON, and nothing else.")]


@dataclass(frozen=True)
class Run:
    """The flags of every command that simulates."""

    paths: Annotated[
        int, Option(metavar="N", parser=path_count, help="Scenarios to simulate, as 1e6 or 2^20.")
    ] = 65536
    seed: Seed = 0
    method: Method = "auto"
    sampler: Annotated[
        str, Option(metavar="NAME", help="auto, random, sobol, or importance (rare defaults).")
    ] = "auto"
    workers: Annotated[
        int | None, Option(metavar="N", help="Threads; by default one for each core.")
    ] = None
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on the Dask cluster at this address.")
    ] = None


def fraction(text: str | float) -> float:
    """0.01 or 1%."""
    given = str(text).strip()
    try:
        return float(given.removesuffix("%")) / (100 if given.endswith("%") else 1)
    except ValueError:
        raise BadParameter(f"{text!r} is not a number. Write 0.01 or 1%.") from None


@dataclass(frozen=True)
class Precision:
    """The flags of the commands that can run to an error."""

    tolerance: Annotated[
        float | None,
        Option(
            metavar="X",
            parser=fraction,
            help="Add paths until default probabilities have this relative error: 1% or 0.01.",
        ),
    ] = None
    tolerance_floor: Annotated[
        float, Option(metavar="X", parser=fraction, help="Smaller probabilities do not count.")
    ] = 1e-9
    max_paths: Annotated[
        int | None,
        Option(
            metavar="N", parser=path_count, help="Where to give up on an error; by default 2^24."
        ),
    ] = None


@dataclass(frozen=True)
class Output:
    """The flags of every command that has a result."""

    out: Out = None
    as_json: Json = False


@dataclass(frozen=True)
class Capital:
    """The flags of the commands that report capital ratios. They come before the system's keys."""

    capital_ratio: Annotated[
        str | None,
        Option(metavar="X", help="Show breaches of this minimum ratio: 0.045, 4.5% or a column."),
    ] = None
    risk_weights: Annotated[
        str | None,
        Option(metavar="X", help="The mean risk weight of assets, or its column; by default 1."),
    ] = None

    def stated(self) -> dict[str, Any]:
        """As keyword arguments of an analysis."""
        from crosshold.files.settings import number_or_column

        return {key: number_or_column(text, key) for key, text in asdict(self).items()}


def with_shared_flags(command: Callable[..., None]) -> Callable[..., None]:
    """The command as Typer needs it, with a flag for each field of its groups of flags."""
    groups, flags = {}, []
    for name, given in signature(command).parameters.items():
        if isinstance(given.annotation, type) and is_dataclass(given.annotation):
            groups[name] = given.annotation
        parts = signature(groups[name]).parameters.values() if name in groups else [given]
        flags += [part.replace(kind=Parameter.KEYWORD_ONLY) for part in parts]

    @wraps(command)
    def flat(**values: object) -> None:
        for name, group in groups.items():
            values[name] = group(**{field.name: values.pop(field.name) for field in fields(group)})
        command(**values)

    flat.__annotations__ = {flag.name: flag.annotation for flag in flags}
    flat.__dict__["__signature__"] = Signature(flags)
    return flat
