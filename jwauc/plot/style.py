"""What the pictures share: colours, legends, notes, and labels that stay text."""

import textwrap
from collections.abc import Sequence
from functools import cache
from itertools import pairwise
from typing import Any

import matplotlib as mpl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager

from jwauc.common.formats import printable

Look = dict[str, Any]
"""Matplotlib's keywords for an artist."""

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#000000", "#E69F00", "#56B4E9")
"""Okabe and Ito's palette, without the yellow that is faint on white."""
DASHES = ("-", (0, (4, 1.5)), (0, (1, 1.2)), (0, (5, 1.2, 1, 1.2)))
MOST_LINES = len(COLOURS) * len(DASHES)
GREY = "#555555"
SIZE = 9
CHARACTER = 0.075
"""About the width of a character at `SIZE`, in inches."""

_SHAPES = "osD^vPX"
_LONGEST = 100
_EAST_ASIAN = ["Noto Sans CJK JP", "Microsoft YaHei", "Malgun Gothic", "Hiragino Sans"]
_EAST_ASIAN += ["Arial Unicode MS", "WenQuanYi Zen Hei"]


def line_style(index: int) -> Look:
    dash, colour = divmod(index, len(COLOURS))
    return {"color": COLOURS[colour], "linestyle": DASHES[dash]}


def point_style(index: int) -> Look:
    shape = _SHAPES[(index + index // len(COLOURS)) % len(_SHAPES)]
    return line_style(index) | {"marker": shape, "markersize": 5, "linewidth": 1.4}


@cache
def _fallback_fonts() -> list[str]:
    installed = {font.name for font in fontManager.ttflist}
    return [name for name in _EAST_ASIAN if name in installed]


def literal(size: float = SIZE) -> Look:
    """The properties of text that is shown as it is, and never typeset."""
    family = [*mpl.rcParams["font.family"], *_fallback_fonts()]
    return {"parse_math": False, "usetex": False, "fontsize": size, "fontfamily": family}


def clipped(name: str) -> str:
    """A very long name without its middle."""
    half = _LONGEST // 2
    return name if len(name) <= _LONGEST else f"{name[:half]}…{name[-half:]}"


def wrapped(text: str, width: int = 36) -> str:
    return textwrap.fill(printable(text), width, break_on_hyphens=False)


def named(role: str, label: str) -> str:
    """A reader's or time's label with its role, unless it has that: "reader 3", but "Reader3"."""
    label = clipped(label)
    return label if label.lower().startswith(role) else f"{role} {label}"


def inches(labels: Sequence[str]) -> float:
    """About the width of the widest of some wrapped labels."""
    return CHARACTER * max((len(line) for text in labels for line in text.split("\n")), default=0)


def new_figure(width: float, height: float, shown: bool = True) -> Figure:
    """A figure that pyplot knows of only if it is to be `shown`."""
    if not shown:
        return Figure((width, height), layout="compressed")
    from matplotlib import pyplot

    return pyplot.figure(figsize=(width, height), layout="compressed")


def frame(ax: Axes, xlabel: str, ylabel: str) -> None:
    ax.set_xlabel(xlabel, **literal(SIZE + 1))
    ax.set_ylabel(ylabel, **literal(SIZE + 1))
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize=SIZE)


def legend_size(labels: Sequence[str]) -> tuple[float, float]:
    """The room that `legend` needs, in inches."""
    lines = sum(label.count("\n") + 1 for label in labels)
    return (inches(labels) + 0.7 if labels else 0), 0.15 * lines + 0.07 * len(labels) + 0.2


def legend(ax: Axes, handles: Sequence[Artist], labels: Sequence[str]) -> None:
    """A legend to the right of the axes, where it hides nothing."""
    if not handles:
        return
    # Matplotlib drops a label that starts with an underscore, so the words go in afterwards.
    blanks = ["-"] * len(handles)
    box = ax.legend(
        handles, blanks, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize=SIZE
    )
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.set(text=label, **literal())


def footnote(ax: Axes, sentences: Sequence[str], width: int = 76) -> None:
    """Say under the axes what the marks mean, so that a saved figure stands alone."""
    ax.annotate(
        wrapped(" ".join(sentences), width),
        (0, 0),
        xycoords=("axes fraction", ax.xaxis.label),
        xytext=(0, -7),
        textcoords="offset points",
        va="top",
        color=GREY,
        annotation_clip=False,
        label="_note",
        **literal(SIZE - 1),
    )


def name_ticks(ax: Axes, places: Sequence[float], names: Sequence[str]) -> None:
    """Names along the x axis, slanted if they would collide."""
    names = [wrapped(clipped(name), 28) for name in names]
    slant: Look = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"}
    gap = min((b - a for a, b in pairwise(places)), default=1)
    crowded = inches(names) > 3.6 * gap / ((places[-1] - places[0]) + gap)
    ax.set_xticks(places, names, **literal(), **(slant if crowded else {}))


def dodges(count: int, places: Sequence[float], share: float = 0.015) -> list[float]:
    """Small sideways shifts that keep several lines' error bars apart."""
    ordered = sorted(set(places))
    gap = min((b - a for a, b in pairwise(ordered)), default=1)
    step = min(0.4 * gap / count, share * (ordered[-1] - ordered[0]) or 0.1)
    return [step * (at - (count - 1) / 2) for at in range(count)]
