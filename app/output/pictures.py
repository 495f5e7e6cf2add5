"""Charts as images inside a page."""

import base64
import io
import warnings

import matplotlib.style
from matplotlib.figure import Figure

from crosshold.output.summary import Chart

WIDTH = 9.0
# Text stays text, so that the browser supplies the letters that Matplotlib's font lacks.
_STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "crosshold",
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
    "font.size": 9,
}


def image_address(chart: Chart) -> str:
    """A data address. As an image, an SVG can neither run a script nor fetch anything."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure(figsize=(WIDTH, chart.height), layout="constrained")
        chart.draw(figure.add_subplot())
        stream = io.BytesIO()
        figure.savefig(stream, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(stream.getvalue()).decode()
