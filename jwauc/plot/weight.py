"""A metric's weight, shaded behind ROC curves."""

import jax
import jax.numpy as jnp
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, PowerNorm
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from scipy.special import betainc

from jwauc.core.metrics import AUC, BetaAUC, Metric, PartialAUC, PointMass, Rate, WeightedAUC
from jwauc.plot.style import GREY, Look

_SHADE = "#EDE8D3"
_SHADES = LinearSegmentedColormap.from_list("weight", ["#FFFFFF", _SHADE])
POINT: Look = {"color": GREY, "linestyle": (0, (5, 3)), "linewidth": 0.8}


def _parts(metric: Metric) -> list[tuple[float, Metric]]:
    if isinstance(metric, Rate):
        return []
    return [(float(share), part) for share, part in metric.parts() if share > 0]


def _cdf(part: Metric, rate: np.ndarray) -> np.ndarray:
    if isinstance(part, AUC):
        return rate
    if isinstance(part, PartialAUC):
        return np.clip((rate - float(part.lo)) / float(part.hi - part.lo), 0, 1)
    if isinstance(part, BetaAUC):
        return betainc(float(part.p), float(part.q), rate)
    assert isinstance(part, WeightedAUC)
    with jax.enable_x64(True):
        return np.asarray(part.cdf(jnp.asarray(rate)))


def density(metric: Metric) -> tuple[np.ndarray, np.ndarray]:
    """Edges along the metric's own axis, and the mean density of its weight between them."""
    spread = [(share, part) for share, part in _parts(metric) if not isinstance(part, PointMass)]
    ends = [float(end) for _, p in spread if isinstance(p, PartialAUC) for end in (p.lo, p.hi)]
    edges = np.unique(np.round([*np.linspace(0, 1, 201), *ends], 9))
    cdf = sum((share * _cdf(part, edges) for share, part in spread), np.zeros(len(edges)))
    return edges, np.diff(cdf) / np.diff(edges)


def key(metric: Metric) -> list[tuple[Artist, str]]:
    """The legend's entries. The AUC weighs every FPR alike, and so has none."""
    parts, entries = _parts(metric), list[tuple[Artist, str]]()
    axis = "sensitivity" if metric.on_tpr else "FPR"
    points = [(share, part) for share, part in parts if isinstance(part, PointMass)]
    if len(points) < len(parts) and not isinstance(metric, AUC):
        text = f"Weight on the {axis} (darker is heavier)"
        if isinstance(metric, PartialAUC):
            text = f"Weight: {axis} {metric.lo:g} to {metric.hi:g}"
        entries.append((Patch(color=_SHADE), text))
    for share, part in points:
        weight = "Weight:" if len(parts) == 1 else f"{100 * share:.3g}% of the weight:"
        entries.append((Line2D([], [], **POINT), f"{weight} {axis} {part.rate:g}"))
    return entries


def shade(ax: Axes, metric: Metric) -> None:
    edges, heights = density(metric)
    if heights.max() > 0 and not isinstance(metric, AUC):
        strips = np.ma.masked_less(heights, 1e-6)
        across = np.array([0.0, 1.0])
        mesh = (across, edges, strips[:, None]) if metric.on_tpr else (edges, across, strips[None])
        # The root keeps the rest visible beside a density that is infinite at one end.
        norm = PowerNorm(0.5, 0, heights.max())
        ax.pcolormesh(*mesh, cmap=_SHADES, norm=norm, zorder=0, rasterized=True, label="_weight")
    for _, part in _parts(metric):
        if isinstance(part, PointMass):
            line = ax.axhline if metric.on_tpr else ax.axvline
            line(float(part.rate), zorder=1, label="_point", **POINT)
