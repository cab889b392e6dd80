"""ROC curves in a small panel for each reader, time, subgroup or finding, for the report."""

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from jwauc.plot import canvas, roc, style, weight
from jwauc.plot.canvas import PAGE, Canvas
from jwauc.plot.marks import ByCurve
from jwauc.plot.series import Drawn, Series, compared, series_of
from jwauc.tables.analysis.prepared.arms import algorithms
from jwauc.tables.analysis.results.names import level_name

_MOST_PANELS = 30
_COLUMNS = 4


def draw(drawn: Drawn, role: str, marked: ByCurve) -> Figure | None:
    """A panel for each level of a role, or None where that would add nothing or be unreadable."""
    result = drawn.result
    whole, labels = series_of(result), result.arms.labels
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

    columns = len(levels) if len(levels) <= _COLUMNS + 1 else _COLUMNS - (len(levels) in (6, 9))
    rows, key = -(-len(levels) // columns), weight.key(result.metric)
    side = min((PAGE - 0.4) / columns, 2.3)
    width = side * columns + 0.4
    texts = [style.wrapped(text or "Score", 3) for text in (*names, *(text for _, text in key))]
    abreast = canvas.columns_for(texts, width)
    height = (side + 0.15) * rows + 0.5 + 1.3 * style.height(texts) / abreast
    figure = Canvas(shown=False).figure(width, height)
    figure.set_layout_engine("compressed")
    handles, every = dict[str, Line2D](), list[Series]()
    for at, level in enumerate(levels):
        ax, parts = figure.add_subplot(rows, columns, at + 1), []
        for series in whole:
            own = tuple(c for c in series.curves if labels[c].level(role) == level)
            if own:
                parts.append(Series(series.name, series.about, own))
        titles = [drawn.title(part, role) for part in parts]
        looks = [style.point_style(names.index(title)) for title in titles]
        lines, _ = roc.draw_curves(ax, drawn, parts, looks, marked)
        handles |= dict(zip(titles, lines, strict=True))
        left, bottom = at % columns == 0, at + columns >= len(levels)
        along, up = roc.axis_names(result, brief=True)
        style.frame(ax, along * bottom, up * left)
        title = style.wrapped(level_name(result, role, level), side - 0.2, style.SIZE)
        ax.set_title(title, **style.literal())
        ax.set(xticks=[0, 0.5, 1], yticks=[0, 0.5, 1])
        ax.tick_params(labelleft=left, labelbottom=bottom)
        every = max(every, parts, key=len)
    shown = [*map(handles.__getitem__, names), *(handle for handle, _ in key)]
    canvas.legend(figure, shown, texts, loc="outside upper left", ncols=abreast)
    canvas.add_note(ax, roc.notes(drawn, every), width).set_visible(False)
    return figure
