"""A figure at the size at which it will be printed, with its legend and its note."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import pyplot
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Annotation

from jwauc.common.checks import switch
from jwauc.common.figures import Inches, Size, figure_size
from jwauc.errors import InputError
from jwauc.plot import style

COLUMN, PAGE = 3.5, 7.0
"""A journal's column and page, in inches."""
_EDGE = 0.05
_ON_SCREEN = 150
_LEAST_WIDTH = 0.5
_TIGHT: style.Look = {
    "handlelength": 2.4,
    "handletextpad": 0.5,
    "labelspacing": 0.35,
    "borderpad": 0.3,
    "borderaxespad": 0.3,
    "columnspacing": 1.2,
    "alignment": "left",
    "fancybox": False,
    "edgecolor": "none",
    "framealpha": 0.85,
}


def figure_of(ax: Axes) -> Figure:
    # The figure of a subfigure is the whole one, and that of a whole one is itself.
    return ax.figure.figure


def width_of(ax: Axes) -> float:
    ax.apply_aspect()
    return ax.bbox.width / figure_of(ax).dpi


@dataclass(frozen=True)
class Canvas:
    """Where a plot goes: a user's axes, whose layout is theirs, or a new figure."""

    ax: Axes | None = None
    size: Inches | None = None
    notes: bool = True
    shown: bool = True
    """Whether pyplot knows of a new figure."""

    @classmethod
    def checked(cls, ax: object, size: Size | None, notes: bool) -> "Canvas":
        if ax is not None and not isinstance(ax, Axes):
            raise InputError(f"ax must be one Matplotlib Axes, not {type(ax).__name__}.")
        if ax is not None and size is not None:
            raise InputError("The axes have a size already. Give ax= or size=, not both.")
        return cls(ax, None if size is None else figure_size("size", size), switch("notes", notes))

    def width(self, default: float) -> float:
        if self.ax is not None:
            return 1.25 * width_of(self.ax)
        return self.size.width if self.size else default

    @property
    def height(self) -> float | None:
        """The one that the user chose, if any."""
        return self.size.height if self.size else None

    def width_for(self, lines: int) -> float:
        return self.width(COLUMN if lines <= style.READABLE_LINES else 5.5)

    def figure(self, width: float, height: float) -> Figure:
        figure = (pyplot.figure if self.shown else Figure)(figsize=(width, height), dpi=_ON_SCREEN)
        figure.set_layout_engine("none")
        return figure

    def axes(self, width: float) -> Axes:
        return self.ax or self.figure(width, width).add_subplot()

    def finish(
        self, ax: Axes, notes: Sequence[str], height: float | None = None, least: float = 1.0
    ) -> Axes:
        """Lay out a new figure and add the note.

        The axes are `height` inches high, or else square. A chosen size must leave them `least`.
        """
        self.lay_out(ax, notes, height, least)
        note = add_note(ax, notes, self._text_width(ax))
        if self.ax is None:
            note.xycoords = figure_of(ax).dpi_scale_trans
            note.xy = (_EDGE, _EDGE)
            note.set(position=(0, 0), va="bottom")
        note.set_visible(self.notes)
        return ax

    def _text_width(self, ax: Axes) -> float:
        return width_of(ax) if self.ax else figure_of(ax).get_figwidth() - 2 * _EDGE

    def lay_out(
        self, ax: Axes, notes: Sequence[str], height: float | None = None, least: float = 1.0
    ) -> None:
        if self.ax is not None:
            return
        figure = figure_of(ax)
        width = figure.get_figwidth()
        text = style.wrapped(" ".join(notes), self._text_width(ax))
        beneath = style.height([text]) + 0.05 if self.notes else 0
        # Labels stick out by another amount once the axes have their size, so measure again.
        for _ in range(3):
            ax.apply_aspect()
            outer = np.asarray(ax.get_tightbbox(for_layout_only=True))
            (left, bottom), (right, top) = abs(outer - np.asarray(ax.bbox)) / figure.dpi + _EDGE
            bottom += beneath
            across = width - left - right
            up = self.height - bottom - top if self.height else height or across
            if across < _LEAST_WIDTH or up < least:
                self._refuse(figure)
            whole = bottom + up + top
            figure.set_size_inches(width, whole)
            ax.set_position((left / width, bottom / whole, across / width, up / whole))
            ax.set_in_layout(True)

    def _refuse(self, figure: Figure) -> None:
        pyplot.close(figure)
        raise InputError(
            "The figure is too small for its labels. Give a larger size= (--plot-size), or only a "
            "width, or leave out the note with notes=False (--no-notes)."
        )


def add_note(ax: Axes, sentences: Sequence[str], width: float) -> Annotation:
    """Say under the axes what the marks mean, so that a saved figure stands alone."""
    return ax.annotate(
        style.wrapped(" ".join(sentences), width),
        (0, 0),
        xycoords=("axes fraction", ax.xaxis.label),
        xytext=(0, -6),
        textcoords="offset points",
        va="top",
        color=style.GREY,
        annotation_clip=False,
        label="_note",
        **style.literal(style.SMALL),
    )


def caption(figure: Figure) -> str:
    """The words of a figure's note, even if it is hidden."""
    notes = (text for ax in figure.axes for text in ax.texts if text.get_label() == "_note")
    return " ".join(note.get_text() for note in notes).replace("\n", " ")


def legend(
    owner: Axes | Figure, handles: Sequence[Artist], labels: Sequence[str], **place: Any
) -> None:
    # Matplotlib drops a label that starts with an underscore, so the words go in afterwards.
    box = owner.legend(handles, ["-"] * len(handles), fontsize=style.SMALL, **_TIGHT | place)
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.set(text=label, **style.literal(style.SMALL))


def columns_for(labels: Sequence[str], width: float) -> int:
    """How many of a legend's entries fit side by side."""
    return max(min(int(width / (style.inches(labels) + 0.42)), len(labels)), 1)


def legend_above(ax: Axes, handles: Sequence[Artist], labels: Sequence[str], width: float) -> None:
    """A legend that hides nothing, over axes `width` inches wide."""
    if handles:
        place = {"loc": "lower left", "bbox_to_anchor": (0, 1.01), "borderaxespad": 0}
        legend(ax, handles, labels, ncols=columns_for(labels, width), **place)
