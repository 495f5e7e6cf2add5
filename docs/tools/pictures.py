"""Redraws the tutorial's pictures from its own files: `python docs/tools/pictures.py`.

The picture of the report needs `chromium` on the path.
"""

import os
import re
import subprocess
from collections.abc import Callable
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

import crosshold as ch
from crosshold.cli.main import run

DOCS = Path(__file__).resolve().parents[1]
PICTURES = DOCS / "pictures"
TITLED_BLOCK = re.compile(r'```\w+ title="(.+?)"\n(.*?)```', re.DOTALL)
BROWSER_FLAGS = """--headless --hide-scrollbars --window-size=1000,640 --user-data-dir=browser
    --disable-gpu --disable-quic --no-first-run --disable-background-networking
    --disable-component-update --disable-sync"""


def draw(name: str, height: float, plot: Callable[[Axes], object]) -> None:
    figure = Figure(figsize=(7.5, height), layout="constrained")
    plot(figure.add_subplot())
    figure.savefig(PICTURES / name, dpi=110)
    shrink(PICTURES / name)


def photograph(name: str, page: Path) -> None:
    flags = BROWSER_FLAGS.split()
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")  # Chromium has no sandbox for root.
    command = ["chromium", *flags, f"--screenshot={PICTURES / name}", page.resolve().as_uri()]
    subprocess.run(command, check=True, capture_output=True)
    shrink(PICTURES / name)


def shrink(path: Path) -> None:
    picture = Image.open(path).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE)
    picture.save(path, optimize=True)


if __name__ == "__main__":
    with TemporaryDirectory() as folder, chdir(folder):
        for name, text in TITLED_BLOCK.findall((DOCS / "tutorial.md").read_text("utf-8")):
            Path(name).write_text(text, "utf-8")
        assert run(["stress", "system.toml", "scenarios.toml", "--out", "results"]) == 0
        network, result = ch.load("system.toml")[0], ch.load_result("results")
        draw("network.png", 4, lambda ax: ch.plots.plot_network(network, ax))
        draw("scenarios.png", 3.4, lambda ax: ch.plots.plot_scenarios(result, ax))
        photograph("report.png", Path("results/report.html"))
