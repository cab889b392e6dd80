"""The text on both sides of a forest plot: labels on the left, and columns of figures."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from matplotlib.axes import Axes

from jwauc.common.formats import brief_p, decimals, percent, printable
from jwauc.plot import style
from jwauc.plot.canvas import COLUMN, PAGE, Canvas
from jwauc.plot.rows import Row
from jwauc.tables.analysis.results.tables import Comparisons, Result

# Widths are in inches.
_GUTTER = 0.13
_PLOT = 1.5
_LEAST_PLOT = 0.9
_ROWS_IN_A_COLUMN = 20

Cells = dict[str, list[str]]
"""Each column's heading, and its text in every row."""


def _cells(result: Result, rows: list[Row], lines: list[float]) -> Cells:
    """All at one precision. Only a tested interval may not be rounded onto a line."""
    alpha = 1 - result.choices.confidence_level
    ends = [(row.record.low, row.record.high) for row in rows if row.record]
    tested = [(row.record.low, row.record.high) for row in rows if row.record and row.pooled]
    digits = max(decimals(ends), min(decimals(tested, lines), 4))
    name = "Difference" if isinstance(result, Comparisons) else "Estimate"
    level = "" if result.choices.alternative == "equivalence" else f"{percent(1 - alpha)} "
    columns = {
        "n": lambda row: row.counts and "{:,} / {:,}".format(*row.counts),
        f"{name} ({level}CI)": lambda row: (
            row.record and style.with_interval(row.point, row.record.low, row.record.high, digits)
        ),
        "p": lambda row: row.pvalue is not None and brief_p(row.pvalue, alpha),
        "Holm p": lambda row: row.adjusted is not None and brief_p(row.adjusted, alpha),
        "Weight": lambda row: row.weight is not None and style.typeset(f"{row.weight:.3f}"),
    }
    cells = {title: [cell(row) or "" for row in rows] for title, cell in columns.items()}
    return {title: texts for title, texts in cells.items() if any(texts)}


@dataclass(frozen=True)
class Sidebars:
    rows: list[Row]
    labels: list[str]
    cells: Cells
    corner: str = ""
    """Above the labels."""
    cramped: bool = False
    """Whether some label has a broken word, or takes more than two lines."""

    @cached_property
    def headings(self) -> np.ndarray:
        """Which rows are headings, and may run across the plot."""
        return np.array([row.heading for row in self.rows])

    @cached_property
    def widths(self) -> list[float]:
        heads = (style.inches([title], bold=True) for title in self.cells)
        bodies = map(style.inches, self.cells.values())
        return [max(both) + _GUTTER for both in zip(heads, bodies, strict=True)]

    @cached_property
    def left(self) -> float:
        return _GUTTER + style.inches(np.array(self.labels, object)[~self.headings])

    @property
    def taken(self) -> float:
        return self.left + sum(self.widths) + _GUTTER

    @cached_property
    def heights(self) -> np.ndarray:
        rows = zip(self.labels, *self.cells.values(), strict=True)
        return np.array([max(style.height([text]) for text in row) + 0.055 for row in rows])

    @cached_property
    def places(self) -> np.ndarray:
        """How far down the middle of each row lies."""
        gaps = np.where(self.headings, 0.06, 0)
        gaps[0] = 0
        return np.cumsum(self.heights + gaps) - self.heights / 2

    def write(self, ax: Axes) -> None:
        font = style.literal(style.SMALL)
        look: style.Look = {"textcoords": "offset points", "annotation_clip": False, **font}
        if self.corner:
            ax.annotate(self.corner, (0, 1), (-72 * self.left, 2), "axes fraction", **look)
        look["ha"] = "right"
        beside = ("axes fraction", "data")
        for right, title in zip(72 * np.cumsum(self.widths), self.cells, strict=True):
            ax.annotate(title, (1, 1), (right, 2), "axes fraction", weight="bold", **look)
            for y, text in zip(self.places, self.cells[title], strict=True):
                if text:
                    ax.annotate(text, (1, y), (right, 0), beside, va="center", **look)
        ax.set_yticks(self.places, self.labels, ha="left", va="center", **font)
        for label, row in zip(ax.get_yticklabels(), self.rows, strict=True):
            label.set_fontweight("bold" if row.heading and not row.lifted else "normal")
        ax.tick_params(axis="y", length=0, pad=72 * self.left)


def _folded(cells: Cells) -> Cells:
    """One column, with the p-values and the weight under the interval."""
    title, *others = (name for name in cells if name != "n")
    room = 1.08 * style.inches(cells[title])
    texts = []
    for at, interval in enumerate(cells[title]):
        named = (f"{name} = {cells[name][at]}" for name in others if cells[name][at])
        parts = [text.replace("= <", "< ").replace("Weight", "weight") for text in named]
        together = ["; ".join(parts)] if style.inches(["; ".join(parts)]) <= room else parts
        texts.append(style.joined(interval, *together, by="\n"))
    return {title: texts}


def _fitted(rows: list[Row], cells: Cells, width: float, fold: bool) -> Sidebars:
    """Folded, counts go under their labels, or above them all if they are the same."""
    counts = [text and f"n = {text}" for text in cells.get("n", [""] * len(rows))]
    same = len({text for text, row in zip(counts, rows, strict=True) if row.record}) == 1
    bare = Sidebars(rows, [""] * len(rows), _folded(cells) if fold else cells)
    room = float(np.clip(width - bare.taken - (_LEAST_PLOT if fold else _PLOT), 0.6, 2.4))
    names = [
        style.wrapped(row.label, width - 2 * _GUTTER if row.heading else room, bold=row.heading)
        for row in rows
    ]
    cramped = any(map(_is_cramped, rows, names))
    if not fold:
        return replace(bare, labels=names, cramped=cramped)
    if same:
        return replace(bare, labels=names, cramped=cramped, corner=max(counts))
    labels = [style.joined(*both, by="\n") for both in zip(names, counts, strict=True)]
    return replace(bare, labels=labels, cramped=cramped)


def _is_cramped(row: Row, wrapped: str) -> bool:
    broken = wrapped.split() != printable(row.label).split()
    return not row.heading and (broken or wrapped.count("\n") > 1)


def _label_above(row: Row) -> list[Row]:
    return [row] if row.heading else [Row(row.label, lifted=True), replace(row, label="")]


def arranged(
    result: Result, rows: list[Row], lines: list[float], on: Canvas
) -> tuple[Sidebars, float]:
    """The text and the figure's width: one column of a journal for a few rows of short words."""
    cells = _cells(result, rows, lines)
    narrow = _fitted(rows, cells, COLUMN, fold=True)
    fits = len(rows) <= _ROWS_IN_A_COLUMN and not narrow.cramped
    wide = _fitted(rows, cells, PAGE, fold=False)
    width = on.width(COLUMN if fits else min(wide.taken + 1.5 * _PLOT, PAGE))
    fold = sum(wide.widths) + min(wide.left, 1.2) + _PLOT > width
    if _fitted(rows, cells, width, fold).cramped:
        rows = [part for row in rows for part in _label_above(row)]
    return _fitted(rows, _cells(result, rows, lines), width, fold), width
