"""What the pictures share: colours, dashes, and labels that stay text."""

import math
import warnings
from collections.abc import Iterable, Sequence
from functools import cache, lru_cache
from itertools import pairwise
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties, fontManager
from matplotlib.textpath import text_to_path

from jwauc.common.formats import clipped, fixed, printable

Look = dict[str, Any]
"""Matplotlib's keywords for an artist."""

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#000000", "#E69F00", "#56B4E9")
"""Okabe and Ito's palette, without the yellow that is faint on white."""
_DASHES = [(), (3.5, 1.2), (1, 1), (5, 1, 1, 1), (7, 2), (3, 1, 1, 1, 1, 1), (1.6, 2.4)]
_SHAPES = "osD^vPX"
READABLE_LINES = len(COLOURS)
MOST_LINES = 28
GREY = "#555555"
SIZE = 8
SMALL = 7
"""In points, the least that journals commonly accept."""
LINE = 1.25 * SMALL / 72
"""The height of a line of small text, in inches."""

_EAST_ASIAN = ["Noto Sans CJK JP", "Microsoft YaHei", "Malgun Gothic", "Hiragino Sans"]
_EAST_ASIAN += ["Arial Unicode MS", "WenQuanYi Zen Hei"]


def point_style(index: int, colour: int | None = None) -> Look:
    """The first seven differ in dash and shape as well as in colour, and so also in grey."""
    turn = (index + index // len(COLOURS)) % len(_DASHES)
    look = {"linestyle": (0, _DASHES[turn]) if turn else "-", "marker": _SHAPES[turn]}
    shade = COLOURS[(index if colour is None else colour) % len(COLOURS)]
    return look | {"color": shade, "markersize": 4.2, "linewidth": 1.2}


@cache
def _fallback_fonts() -> list[str]:
    installed = {font.name for font in fontManager.ttflist}
    return [name for name in _EAST_ASIAN if name in installed]


def literal(size: float = SIZE) -> Look:
    """The properties of text that is shown as it is, and never typeset."""
    family = [*mpl.rcParams["font.family"], *_fallback_fonts()]
    return {"parse_math": False, "usetex": False, "fontsize": size, "fontfamily": family}


@lru_cache(4096)
def _points(line: str, font: FontProperties) -> float:
    # A missing glyph is reported once, when the figure is drawn.
    with warnings.catch_warnings(action="ignore"):
        return text_to_path.get_text_width_height_descent(line, font, ismath=False)[0]


def inches(texts: Iterable[str], size: float = SMALL, bold: bool = False) -> float:
    """The width of the widest line of some texts."""
    font = FontProperties(family=literal()["fontfamily"], size=size)
    font.set_weight("bold" if bold else "normal")
    lines = (line for text in texts for line in text.split("\n"))
    # Letters fitted to a screen's pixels come out a little wider.
    return 1.06 * max((_points(line, font) for line in lines), default=0) / 72


def joined(*parts: str | None, by: str = ", ") -> str:
    """Without the parts that are empty."""
    return by.join(filter(None, parts))


def wrapped(text: str, width: float, size: float = SMALL, bold: bool = False) -> str:
    """Text in lines of at most `width` inches."""
    lines = [""]
    for word in printable(text).split(" "):
        longer = f"{lines[-1]} {word}".strip()
        if inches([longer], size, bold) <= width:
            lines[-1] = longer
            continue
        while len(word) > 1 and inches([word], size, bold) > width:
            cut = max(int(len(word) * width / inches([word], size, bold)) - 1, 1)
            lines.append(word[:cut])
            word = word[cut:]
        lines.append(word)
    return joined(*lines, by="\n")


def height(texts: Iterable[str]) -> float:
    return LINE * sum(text.count("\n") + 1 for text in texts)


def typeset(number: str) -> str:
    return number.replace("inf", "∞").replace("-", "−")


def with_interval(value: float, low: float, high: float, digits: int) -> str:
    shown, start, end = (typeset(fixed(figure, digits)) for figure in (value, low, high))
    if math.isnan(low) or math.isnan(high):
        return shown if math.isnan(value) else f"{shown} (no interval)"
    return f"{shown} ({start} to {end})"


def frame(ax: Axes, xlabel: str, ylabel: str) -> None:
    ax.set_xlabel(xlabel, **literal())
    ax.set_ylabel(ylabel, **literal())
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[:].set_linewidth(0.7)
    ax.tick_params(labelsize=SMALL, width=0.7, length=3)


def name_ticks(ax: Axes, places: Sequence[float], names: Sequence[str], width: float) -> None:
    """Names along an x axis `width` inches long: in several lines, or slanted, if they collide."""
    gap = min((b - a for a, b in pairwise(places)), default=1)
    room = 0.92 * width * gap / (places[-1] - places[0] + gap)
    names = [printable(clipped(name)) for name in names]
    folded = [wrapped(name, room) for name in names]
    words_fit = inches(word for name in names for word in name.split()) <= room
    if words_fit and height(folded) <= 3 * LINE * len(names):
        ax.set_xticks(places, folded, **literal(SMALL))
        return
    slant: Look = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
    ax.set_xticks(places, [wrapped(name, 1.3) for name in names], **literal(SMALL), **slant)


def dodges(count: int, places: Sequence[float], share: float = 0.025) -> list[float]:
    """Small sideways shifts that keep several lines' error bars apart."""
    ordered = sorted(set(places))
    gap = min((b - a for a, b in pairwise(ordered)), default=1)
    step = min(0.4 * gap / count, share * (ordered[-1] - ordered[0]) or 0.1)
    return [step * (at - (count - 1) / 2) for at in range(count)]
