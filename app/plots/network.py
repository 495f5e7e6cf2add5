"""Who holds whose debt and equity."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection, PolyCollection
from matplotlib.colors import LogNorm
from matplotlib.lines import Line2D
from matplotlib.path import Path
from scipy import sparse

from crosshold.models.arrays import Array
from crosshold.models.errors import InputError
from crosshold.models.network import Network
from crosshold.plots import axes
from crosshold.pricing.result import Result

MOST_LINES = 110
# Up to here names are written level; beyond, they fan out from the circle.
FEW_FIRMS = 14
_DEBT, _EQUITY = axes.BLUE, axes.GREEN


def plot_network(
    network: Network, ax: Axes | None = None, *, result: Result | None = None, most: int = 60
) -> Axes:
    """The `most` largest firms on a circle, and their largest holdings of each other.

    Arrows point from issuer to holder, as losses travel. A circle's area grows with the firm's
    debt, and its colour is the default probability in `result`, if that has one.
    """
    if not isinstance(network, Network):
        raise InputError(f"network is a {type(network).__name__}. Give a crosshold.Network.")
    kept = axes.largest(pd.Series(network.total_debt + network.debt_held), most).to_numpy()
    # Steps of the golden ratio spread the large firms, and their lines, around the circle.
    spread = np.argsort(np.arange(len(kept)) * 0.618034 % 1)
    kept = np.sort(kept) if len(kept) <= FEW_FIRMS else kept[spread]
    names, count = [network.names[i] for i in kept], len(kept)
    angles = np.pi / 2 - 2 * np.pi * (np.arange(count) + 0.5 * (count > FEW_FIRMS)) / count
    places = np.column_stack([np.cos(angles), np.sin(angles)])
    ax = axes.prepared(ax, 4.5 if count <= FEW_FIRMS else 8)

    pairs = zip(network.claims[:-1], network.class_debt, strict=True)
    amounts = [shares @ sparse.diags_array(face) for shares, face in pairs]
    handles = {}
    for kind, held, colour, bend in (
        ("debt", sum(amounts[1:], amounts[0]), _DEBT, 0.07),
        ("equity", network.claims[-1], _EQUITY, 0.16),
    ):
        if total := held.count_nonzero():
            drawn = _holdings(ax, places, sparse.coo_array(held[kept][:, kept]), colour, bend)
            part = f" ({drawn:,} of {total:,})" * bool(drawn < total)
            handles[f"{kind} held{part}"] = Line2D([], [], color=colour, linewidth=2)
    debt, room = network.total_debt[kept], min(420.0, 9000 / count)
    areas = room * (0.12 + 0.88 * debt / (debt.max() or 1))
    _firms(ax, places, areas, names, result)
    _names(ax, angles, np.sqrt(areas) / 2 + 4, axes.literal(names, 30 + 4 * (count <= FEW_FIRMS)))
    wide, tall = (2.5, 1.3) if count <= FEW_FIRMS else (2.15, 2.15)
    ax.set(xlim=(-wide, wide), ylim=(-tall, tall), aspect="equal", xticks=[], yticks=[])
    ax.spines[:].set_visible(False)
    if count < network.size:
        ax.set_xlabel(f"The {count} largest of {network.size:,} firms")
    axes.legend(ax, handles)
    return ax


def _holdings(ax: Axes, places: Array, held: Any, colour: str, bend: float) -> int:
    """Curves that bend to one side, so that holdings in both directions stay apart."""
    order = np.argsort(-held.data, kind="stable")
    order = order[(held.data[order] > 0) & (held.row[order] != held.col[order])]
    # Each holder's largest holding comes first, so that no firm looks unconnected.
    standing = pd.Series(order).groupby(held.row[order]).cumcount().to_numpy()
    order = order[np.argsort(standing, kind="stable")][:MOST_LINES]
    if not order.size:
        return 0
    start, end = places[held.col[order]], places[held.row[order]]
    turn, is_few = np.array([[0, 1], [-1, 0]]), len(places) <= FEW_FIRMS
    control = (start + end) * (0.45 if is_few else 0.25) + bend * (end - start) @ turn
    weight = held.data[order] / held.data[order].max()
    codes = [Path.MOVETO, Path.CURVE3, Path.CURVE3]
    curves = [Path(points, codes) for points in np.stack([start, control, end], axis=1)]
    widths, alpha = 0.4 + 2.6 * weight, 0.65 if is_few else 0.4
    lines = PathCollection(curves, facecolors="none", edgecolors=colour, lw=widths, alpha=alpha)
    ax.add_collection(lines, autolim=False)
    t = 0.72 if is_few else 0.6
    at = (1 - t) ** 2 * start + 2 * t * (1 - t) * control + t**2 * end
    along = (1 - t) * (control - start) + t * (end - control)
    length = (0.028 if is_few else 0.016) + 0.025 * weight
    along *= (length / np.linalg.norm(along, axis=1))[:, None]
    across = 0.6 * along @ turn
    heads = np.stack([at + along, at - along + across, at - along - across], axis=1)
    ax.add_collection(PolyCollection(list(heads), color=colour, lw=0, alpha=0.9), autolim=False)
    return len(order)


def _firms(ax: Axes, places: Array, areas: Array, names: list[str], result: Result | None) -> None:
    style: dict[str, Any] = {"s": areas, "edgecolors": axes.INK, "linewidths": 0.6, "zorder": 3}
    firms = pd.DataFrame() if result is None else result.tables.get("firms", pd.DataFrame())
    (x, y), chances = places.T, np.zeros(len(names))
    # In a fit, the plain column holds the targets.
    key = "fitted_" * ("fitted_default_probability" in firms) + "default_probability"
    if key in firms and firms.index.nlevels == 1:
        if not set(names) <= set(firms.index):
            raise InputError("The result has other firms than the network. Give its own network.")
        chances = firms[key].loc[names].fillna(0).to_numpy()
    if result is None or not chances.any():
        ax.scatter(x, y, color="#dfe4e9", **style)
        return
    high = chances.max()
    low = min(max(chances[chances > 0].min(), high * 1e-6), high / 10)
    scale = LogNorm(low, high)
    dots = ax.scatter(x, y, c=np.maximum(chances, low), norm=scale, cmap="Oranges", **style)
    label = f"Default probability ({axes.measure_of(result)})"
    end = "min" if chances.min() < low else "neither"
    bar = ax.figure.colorbar(dots, ax=ax, label=label, shrink=0.6, aspect=25, pad=0.01, extend=end)
    axes.log_ticks(bar.ax.yaxis, low, high)


def _names(ax: Axes, angles: Array, gaps: Array, labels: list[str]) -> None:
    for angle, gap, label in zip(angles, gaps, labels, strict=True):
        x, y = np.cos(angle), np.sin(angle)
        style: dict[str, Any] = {"ha": "left" if x > 0 else "right", "va": "center"}
        if len(labels) > FEW_FIRMS:
            turned = np.degrees(angle) + 180 * (x <= 0)
            style |= {"rotation": turned, "rotation_mode": "anchor", "size": "small"}
        elif abs(x) < 0.1:
            style = {"ha": "center", "va": "bottom" if y > 0 else "top"}
        ax.annotate(
            label, (x, y), (gap * x, gap * y), textcoords="offset points", in_layout=False, **style
        )
