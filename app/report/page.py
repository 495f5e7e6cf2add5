"""report.html: findings, assumptions, figures, tables and settings in one file."""

from importlib.resources import files

from crosshold.models.network import Network
from crosshold.pricing.result import Result
from crosshold.report.charts import Chart, chart
from crosshold.report.kinds import summary_of
from crosshold.report.tidy import OTHER, tidy_tables
from crosshold.report.views import View, plain
from crosshold.text import heading, printable

MOST_ROWS, FEW_ROWS = 250, 50
PAGE_CHARACTERS = 112
# Of a longer table, the rows that are largest in the first of these columns are shown.
_RANKS = (
    *("default_probability_change", "default_probability", "loss_probability"),
    *("systemic_importance", "near_boundary", "expected_shortfall", "creditor_loss", "debt"),
)


def report_html(result: Result, network: Network | None = None) -> str:
    """The page that `save` writes."""
    # Jinja2 and Matplotlib take a while to load, and a run without a report needs neither.
    from jinja2 import Environment, StrictUndefined

    from crosshold.report.pictures import image_address

    summary = summary_of(result)
    charts = [*([_network_chart(network, result)] if network else []), *summary.charts]
    tables = {}
    for name, table in tidy_tables(result).items():
        rank = next((key for key in (name, *_RANKS) if key in table), None)
        title = heading(name)
        if name in ("joint", "conditional", "correlation") and OTHER in table.index.names:
            table = table[table.index.get_level_values(0) != table.index.get_level_values(OTHER)]
            title += ", for pairs of different firms"
        tables[name] = View(title, table, rank=rank).cells(MOST_ROWS, FEW_ROWS)
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = files("crosshold.report").joinpath("report.html").read_text(encoding="utf-8")
    return environment.from_string(template).render(
        title=printable(summary.title),
        findings=[printable(finding) for finding in summary.findings],
        notes=[printable(note) for note in dict.fromkeys(result.notes)],
        figures=[(chart, image_address(chart)) for chart in charts],
        views=[view.cells(MOST_ROWS // 4, FEW_ROWS // 2) for view in summary.views],
        tables=tables,
        room=PAGE_CHARACTERS,
        has_errors=any("±" in cell for t in tables.values() for row in t.rows for cell in row),
        settings={heading(key): plain(value) for key, value in result.settings.items()},
        inputs={printable(name): printable(mark) for name, mark in result.inputs.items()},
        version=printable(result.version),
    )


def _network_chart(network: Network, result: Result) -> Chart:
    from crosshold.plots.network import FEW_FIRMS

    caption = (
        "Arrows point from issuer to holder, as losses travel. Lines are wider for more debt or a "
        "larger share of equity, and circles are larger for firms that owe more. Of many holdings, "
        "each firm's largest are drawn."
    )
    height = 4.2 if network.size <= FEW_FIRMS else 8.0
    return chart("The network", "plot_network", network, caption, height, result=result)
