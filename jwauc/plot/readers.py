"""Which point is whose: each reader's name, and a line between a reader's modalities."""

from matplotlib.axes import Axes

from jwauc.common.formats import clipped, printable
from jwauc.plot import marks, style
from jwauc.tables.analysis.results.tables import Result
from jwauc.tables.model.roles import Label

Point = tuple[float, float]
_MOST_NAMES = 20


def identify(ax: Axes, result: Result, points: dict[int, Point]) -> list[str]:
    """Name and join the points of these curves. Gives what the note should say of them."""
    by_reader: dict[Label, list[Point]] = {}
    for at, point in points.items():
        label = result.arms.labels[at]
        if label.reader is not None:
            by_reader.setdefault(label.without("marker"), []).append(point)
    joined = [own for own in by_reader.values() if len(own) > 1]
    for own in joined:
        look: style.Look = {"color": "#999999", "linewidth": 0.8, "zorder": 3.5}
        ax.plot(*zip(*own, strict=True), **look, label="_joined")
    said = ["Grey lines join the points of one reader."] if joined else []
    if len(by_reader) > _MOST_NAMES:
        return [*said, "The readers are too many to name."]
    names: dict[Point, list[str]] = {}
    for label, own in by_reader.items():
        names.setdefault(own[0], []).append(printable(clipped(str(label.reader))))
    for point, together in names.items():
        marks.annotate(ax, ", ".join(dict.fromkeys(together)), point, "_name")
    return said
