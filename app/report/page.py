"""report.html: findings, assumptions, figures, tables and settings in one file."""

import base64
import hashlib
from dataclasses import replace
from importlib.resources import files

from crosshold.models.network import UNIT_NOTE, Network
from crosshold.pricing.result import Result
from crosshold.report.charts import Chart, chart
from crosshold.report.columns import rank_of, table_meaning
from crosshold.report.kinds import summary_of
from crosshold.report.layout import Cells
from crosshold.report.tidy import OTHER, tidy_tables
from crosshold.report.views import View, plain
from crosshold.report.wording import Topic
from crosshold.text import heading, printable

# A table of up to the first number of rows is whole, and a longer one is cut to the second.
MAIN_ROWS, ALL_ROWS = (60, 25), (250, 100)
GLANCE = 15


def report_html(result: Result, network: Network | None = None) -> str:
    """The page that `save` writes."""
    # Jinja2 and Matplotlib take a while to load, and a run without a report needs neither.
    from jinja2 import Environment, StrictUndefined

    from crosshold.report.pictures import image_address

    summary, tables = summary_of(result), _all_tables(result)
    charts = [*summary.charts, *([_network_chart(network, result)] if network else [])]
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"printable": printable, "meaning": table_meaning}
    environment.tests["topic"] = lambda finding: isinstance(finding, Topic)
    script = _part("report.js")
    return environment.from_string(_part("report.html")).render(
        title=summary.title,
        findings=summary.findings,
        unit=result.unit,
        notes=[note for note in dict.fromkeys(result.notes) if not note.startswith(UNIT_NOTE)],
        figures=[(chart, image_address(chart)) for chart in charts],
        views=[_ranked(view).cells(*MAIN_ROWS, result.unit) for view in summary.views],
        tables=tables,
        has_errors=any("±" in cell for t in tables.values() for row in t.rows for cell in row),
        settings={heading(key): plain(value) for key, value in result.settings.items()},
        inputs=result.inputs,
        version=result.version,
        style=_part("report.css"),
        script=script,
        # The browser runs only the script with this digest, whatever else the page may hold.
        script_digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _part(name: str) -> str:
    return files("crosshold.report").joinpath(f"template/{name}").read_text(encoding="utf-8")


def _ranked(view: View) -> View:
    """A table that is too long to take in at a glance starts with its largest rows."""
    if view.rank is None or len(view.frame) <= GLANCE:
        return view
    frame = view.frame.sort_values(view.rank, ascending=False, kind="stable", key=abs)
    return replace(view, frame=frame)


def _all_tables(result: Result) -> dict[str, Cells]:
    tables = {}
    for name, table in tidy_tables(result).items():
        title = heading(name)
        if name in ("joint", "conditional", "correlation") and OTHER in table.index.names:
            table = table[table.index.get_level_values(0) != table.index.get_level_values(OTHER)]
            title += ", for pairs of different firms"
        tables[name] = View(title, table, rank=rank_of(name, table)).cells(*ALL_ROWS, result.unit)
    return tables


def _network_chart(network: Network, result: Result) -> Chart:
    from crosshold.plots.network import FEW_FIRMS

    caption = (
        "Arrows point from issuer to holder, as losses travel. Lines are wider for more debt or a "
        "larger share of equity, and circles are larger for firms that owe more. Of many holdings, "
        "each firm's largest are drawn."
    )
    height = 4.2 if network.size <= FEW_FIRMS else 8.0
    return chart("The network", "plot_network", network, caption, height, result=result)
