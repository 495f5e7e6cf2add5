"""What a reader should see first of a result, on a terminal or on a page."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import singledispatch
from typing import Any

from crosshold.pricing.result import Result
from crosshold.report.charts import Chart
from crosshold.report.tidy import tidy_tables
from crosshold.report.views import View, plain
from crosshold.report.wording import Topic
from crosshold.report.wording import amount as amount
from crosshold.report.wording import named as named
from crosshold.report.wording import probability as probability
from crosshold.text import heading

_SHOWN_SETTINGS = ("paths", "seed", "method", "sampler", "rate", "maturity")


@dataclass(frozen=True)
class Summary:
    title: str
    findings: Sequence[str] = ()
    views: Sequence[View] = ()
    """The tables that a terminal shows."""
    charts: Sequence[Chart] = ()
    """The first is the one that `plot` draws."""

    def __post_init__(self) -> None:
        joined: dict[object, str] = {}
        for place, finding in enumerate(self.findings):
            key = finding.subject if isinstance(finding, Topic) else place
            if isinstance(earlier := joined.get(key), Topic) and isinstance(finding, Topic):
                finding = Topic(finding.subject, *earlier.sentences, *finding.sentences)
            joined[key] = finding
        object.__setattr__(self, "findings", list(joined.values()))


@singledispatch
def summarise(result: Result) -> Summary:
    """Each module of `kinds` registers its own summary. Any other result shows all its tables."""
    return all_tables(result)


def all_tables(result: Result) -> Summary:
    views = [View(heading(name), table) for name, table in tidy_tables(result).items()]
    return Summary(heading(result.kind), views=views)


def run_of(settings: Mapping[str, Any]) -> str:
    """The few settings that say which run this was."""
    given = ((key, settings.get(key)) for key in _SHOWN_SETTINGS)
    return ", ".join(f"{k} {v if k == 'seed' else plain(v)}" for k, v in given if v is not None)


def several_of(firms: int) -> int:
    """The number of defaults that the findings treat as systemic."""
    return max(2, firms // 5)
