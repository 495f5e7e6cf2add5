"""A result at the prompt, in a notebook and as a figure, from the summary of its kind."""

import html
import textwrap
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from rich.cells import cell_len

from crosshold.models.errors import InputError, unknown
from crosshold.plots.sizes import rows_height
from crosshold.pricing.result import Result
from crosshold.report.charts import WIDTH, Chart, chart
from crosshold.report.columns import estimates_of, header_of
from crosshold.report.kinds import summary_of
from crosshold.report.layout import GAP, Cells
from crosshold.report.summary import Summary, all_tables, run_of
from crosshold.report.tidy import tidy_tables
from crosshold.text import heading, printable, shortened

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_TABLES, MOST_ROWS, FEW_ROWS = 3, 20, 10
LINE = 100
_STYLE = ' style="padding:.2em .6em;text-align:{}"'
_BARS = "crosshold.plots.marks.largest_bars"


def as_text(result: Result) -> str:
    summary = _summary(result)
    blocks = [_wrapped(_heading(result, summary))]
    for cells in _tables(summary, result.unit):
        parts = ("\n".join(_lines(*part)) for part in cells.parts(LINE))
        blocks.append(f"{cells.title}\n" + "\n\n".join(parts) + _cut(cells, "\n{}."))
    return "\n\n".join([*blocks, "\n".join(map(_wrapped, _footer(result)))])


def as_html(result: Result) -> str:
    summary = _summary(result)
    parts = [_tag("p", _tag("strong", html.escape(_heading(result, summary))))]
    parts.append(_tag("ul", *(_tag("li", html.escape(printable(x))) for x in summary.findings)))
    for cells in _tables(summary, result.unit):
        sides = [_STYLE.format("left" if x else "right") for x in cells.is_prose]
        head, *body = (
            _tag("tr", *map(f"<{tag}{{}}>{{}}</{tag}>".format, sides, map(html.escape, row)))
            for tag, row in [("th", cells.header), *(("td", row) for row in cells.rows)]
        )
        parts.append(_tag("p", _tag("strong", html.escape(cells.title + _cut(cells, ". {}")))))
        parts.append(_tag("table", _tag("thead", head), _tag("tbody", *body)))
    parts += [_tag("p", html.escape(line)) for line in _footer(result)]
    # The two classes keep MathJax from reading a name such as $x$ as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def draw(result: Result, which: str | None, ax: "Axes | None", **options: Any) -> "Axes":
    chart = _chosen(_summary(result).charts or _plain_charts(result), which)
    if ax is not None:
        chart.draw(ax, **options)
        return ax
    # Through pyplot, so that a notebook shows it and `plt.show()` does.
    from matplotlib import pyplot

    figure = pyplot.figure(figsize=(WIDTH, chart.height + 0.3), layout="constrained")
    figure.suptitle(printable(chart.title).replace("$", r"\$"))
    chart.draw(ax := figure.add_subplot(), **options)
    if "most" in options:
        figure.set_figheight(1.3 * rows_height(len(ax.get_yticks())))
    return ax


def _summary(result: Result) -> Summary:
    try:
        return summary_of(result)
    except LookupError:
        # A program may have dropped tables or rows. What is left can still be shown.
        return all_tables(result)


def _plain_charts(result: Result) -> list[Chart]:
    """For a kind that names no figure: bars for each column of numbers."""
    return [
        chart(f"{heading(name)}: {key}", _BARS, table, key=key, label=header_of(key, result.unit))
        for name, table in tidy_tables(result).items()
        for key in estimates_of(table.select_dtypes("number"))
        if len(table)
    ]


def _chosen(choices: Sequence[Chart], figure: object) -> Chart:
    charts = {chart.title: chart for chart in choices}
    if not charts:
        raise InputError("This result has no numbers to plot.")
    if figure is None:
        return choices[0]
    if not isinstance(figure, str):
        raise InputError("which is not a title. Give axes by name, as in plot(ax=ax).")
    matches = [title for title in charts if figure.casefold() in title.casefold()]
    if not matches:
        raise unknown("figure", figure, charts)
    return charts[min(matches, key=lambda title: title.casefold() != figure.casefold())]


def _heading(result: Result, summary: Summary) -> str:
    run = run_of(result.settings)
    return printable(f"{type(result).__name__}: {summary.title}" + f" ({run})" * bool(run))


def _tables(summary: Summary, unit: str) -> list[Cells]:
    return [view.cells(MOST_ROWS, FEW_ROWS, unit) for view in summary.views[:MOST_TABLES]]


def _footer(result: Result) -> list[str]:
    notes = (f"Note: {note}" for note in dict.fromkeys(result.notes))
    return [printable(line) for line in (*notes, f"Tables: {', '.join(result.tables)}.")]


def _lines(cells: Cells, widths: list[int]) -> Iterator[str]:
    wrapped = [textwrap.wrap(x, max(w, 1)) for x, w in zip(cells.header, widths, strict=True)]
    depth, is_prose = max(map(len, wrapped), default=0), cells.is_prose
    header = zip(*([""] * (depth - len(lines)) + lines for lines in wrapped), strict=True)
    for row in (*header, *cells.rows):
        yield (" " * GAP).join(map(_padded, row, widths, is_prose)).rstrip()


def _padded(text: str, width: int, is_prose: bool) -> str:
    text = shortened(text, width) if cell_len(text) > width else text
    space = " " * (width - cell_len(text))
    return text + space if is_prose else space + text


def _cut(cells: Cells, form: str) -> str:
    return form.format(cells.caption) * bool(cells.caption)


def _wrapped(text: str) -> str:
    return textwrap.fill(text, LINE, subsequent_indent="  ", break_on_hyphens=False)


def _tag(name: str, *content: str) -> str:
    return f"<{name}>{''.join(content)}</{name}>"
