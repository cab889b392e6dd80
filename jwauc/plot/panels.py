"""ROC curves in a small panel for each reader or time, for the report."""

from matplotlib.figure import Figure

from jwauc.analysis.arms import algorithms
from jwauc.plot import roc, style, weight
from jwauc.plot.series import Series, compared, series_of

_MOST_PANELS = 30
_COLUMNS = 4


def draw(bands: roc.Bands, role: str) -> Figure | None:
    """A panel for each level of a role, or None where that would add nothing or be unreadable."""
    result = bands.result
    whole, labels = series_of(result), result.curves.labels
    levels = result.curves.levels(role)
    used = {labels[at].level(role) for series in whole for at in series.curves}
    levels = [level for level in levels if level in used]
    names = list(dict.fromkeys(series.name for series in whole))
    if (
        not 1 < len(levels) <= _MOST_PANELS
        or len(names) > len(style.COLOURS)
        or role == compared(result)
        or algorithms(result.arms)
    ):
        return None

    columns = len(levels) if len(levels) <= _COLUMNS + 1 else _COLUMNS + (len(levels) > 16)
    rows = -(-len(levels) // columns)
    key = weight.key(result.metric)
    texts = [style.wrapped(name or "Score", 24) for name in names] + [text for _, text in key]
    width, height = style.legend_size(texts)
    figure = style.new_figure(1.75 * columns + 0.6 + width, max(2.05 * rows, height) + 0.4, False)
    handles, axes = {}, []
    for at, level in enumerate(levels):
        ax = figure.add_subplot(rows, columns, at + 1)
        parts = [
            Series(s.name, s.time, [c for c in s.curves if labels[c].level(role) == level])
            for s in whole
        ]
        parts = [part for part in parts if part.curves]
        looks = [style.line_style(names.index(part.name)) for part in parts]
        lines = roc.draw_curves(ax, bands, parts, looks)
        for part, line in zip(parts, lines, strict=True):
            handles[part.name] = line
            line.set_linewidth(1.3)
        left, bottom = at % columns == 0, at + columns >= len(levels)
        style.frame(ax, "FPR" * bottom, "Sensitivity" * left)
        ax.set_title(style.wrapped(style.named(role, level), 20), **style.literal())
        ax.set(xticks=[0, 0.5, 1], yticks=[0, 0.5, 1])
        ax.tick_params(labelleft=left, labelbottom=bottom)
        axes.append(ax)
    style.legend(axes[columns - 1], [*map(handles.__getitem__, names), *(h for h, _ in key)], texts)
    return figure
