"""Charts as images inside a page."""

import base64
import io
import re
import warnings

import matplotlib.style
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.layout_engine import TightLayoutEngine

from crosshold.report.charts import WIDTH, Chart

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
        figure = Figure(figsize=(WIDTH, chart.height), dpi=72)
        FigureCanvasSVG(figure)
        chart.draw(figure.add_subplot())
        # One pass, where a layout that belongs to the figure would measure every label thrice.
        TightLayoutEngine(pad=0.6).execute(figure)
        stream = io.BytesIO()
        figure.savefig(stream, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(_compact(stream.getvalue())).decode()


def _compact(svg: bytes) -> bytes:
    """Places to a hundredth of a point. Only tags change, since text has its < and > escaped."""

    def tag(found: re.Match[bytes]) -> bytes:
        return re.sub(rb"(\d\.\d\d)\d{3,4}(?=[ \"])", rb"\1", b" ".join(found[0].split()))

    return re.sub(rb">\n +<", b"><", re.sub(rb"<(?:path|use|rect) [^>]*>", tag, svg))
