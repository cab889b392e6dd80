"""A metric's weight, shaded behind ROC curves."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, PowerNorm
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from jwauc.core.metrics import Metric
from jwauc.plot.style import GREY, Look

_SHADE = "#EDE8D3"
_SHADES = LinearSegmentedColormap.from_list("weight", ["#FFFFFF", _SHADE])
POINT: Look = {"color": GREY, "linestyle": (0, (5, 3)), "linewidth": 0.8}


def key(metric: Metric) -> list[tuple[Artist, str]]:
    """The legend's entries. The AUC weighs every FPR alike, and so has none."""
    shading = metric.shading()
    entries: list[tuple[Artist, str]] = [(Patch(color=_SHADE), shading.legend)] if shading else []
    axis = "sensitivity" if metric.on_tpr else "FPR"
    for share, rate in metric.points():
        weight = "Weight:" if share == 1 else f"{100 * share:.3g}% of the weight:"
        entries.append((Line2D([], [], **POINT), f"{weight} {axis} {rate:g}"))
    return entries


def shade(ax: Axes, metric: Metric) -> None:
    shading = metric.shading()
    if shading:
        strips = np.ma.masked_less(shading.heights, 1e-6)
        across = np.array([0.0, 1.0])
        if metric.on_tpr:
            mesh = across, shading.edges, strips[:, None]
        else:
            mesh = shading.edges, across, strips[None]
        # The root keeps the rest visible beside a density that is infinite at one end.
        norm = PowerNorm(0.5, 0, shading.heights.max())
        ax.pcolormesh(*mesh, cmap=_SHADES, norm=norm, zorder=0, rasterized=True, label="_weight")
    draw_line = ax.axhline if metric.on_tpr else ax.axvline
    for _, rate in metric.points():
        draw_line(rate, zorder=1, label="_point", **POINT)
