"""ROC curves in a small panel for each reader, time, subgroup or finding, for the report."""

import math

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from jwauc.plot import canvas, roc, style, weight
from jwauc.plot.canvas import PAGE, Canvas
from jwauc.plot.marks import ByCurve
from jwauc.plot.series import Drawn, Series, compared, series_of
from jwauc.tables.analysis.prepared.arms import algorithms
from jwauc.tables.analysis.results.names import level_name

_MOST_PANELS = 30


def _columns(panels: int) -> int:
    if panels <= 5:
        return panels
    return 3 if panels in (6, 9) else 4


def draw(drawn: Drawn, role: str, marked: ByCurve) -> Figure | None:
    """A panel for each level of a role, or None where that would add nothing or be unreadable."""
    result = drawn.result
    whole = series_of(result)
    labels = result.arms.labels
    used = {labels[at].level(role) for series in whole for at in series.curves}
    levels = [level for level in result.arms.levels(role) if level in used]
    names = list(dict.fromkeys(drawn.title(series, role) for series in whole))
    if (
        not 1 < len(levels) <= _MOST_PANELS
        or len(names) > len(style.COLOURS)
        or role == compared(result)
        or (role == "reader" and algorithms(result.arms))
    ):
        return None

    columns = _columns(len(levels))
    rows = math.ceil(len(levels) / columns)
    key = weight.key(result.metric)
    side = min((PAGE - 0.4) / columns, 2.3)
    width = side * columns + 0.4
    texts = [style.wrapped(text or "Score", 3) for text in (*names, *(text for _, text in key))]
    abreast = canvas.columns_for(texts, width)
    height = (side + 0.15) * rows + 0.5 + 1.3 * style.height(texts) / abreast
    figure = Canvas(shown=False).figure(width, height)
    figure.set_layout_engine("compressed")
    along, up = result.curves.table.outcome.words.short_axes
    handles: dict[str, Line2D] = {}
    every: list[Series] = []
    for at, level in enumerate(levels):
        ax = figure.add_subplot(rows, columns, at + 1)
        parts = []
        for series in whole:
            own = tuple(c for c in series.curves if labels[c].level(role) == level)
            if own:
                parts.append(Series(series.name, series.about, own))
        titles = [drawn.title(part, role) for part in parts]
        looks = [style.point_style(names.index(title)) for title in titles]
        lines, _ = roc.draw_curves(ax, drawn, parts, looks, marked)
        handles |= dict(zip(titles, lines, strict=True))
        left = at % columns == 0
        bottom = at + columns >= len(levels)
        style.frame(ax, along if bottom else "", up if left else "")
        title = style.wrapped(level_name(result, role, level), side - 0.2, style.SIZE)
        ax.set_title(title, **style.literal())
        ax.set(xticks=[0, 0.5, 1], yticks=[0, 0.5, 1])
        ax.tick_params(labelleft=left, labelbottom=bottom)
        every = max(every, parts, key=len)
    shown = [*map(handles.__getitem__, names), *(handle for handle, _ in key)]
    canvas.legend(figure, shown, texts, loc="outside upper left", ncols=abreast)
    canvas.add_note(ax, roc.notes(drawn, every), width).set_visible(False)
    return figure
