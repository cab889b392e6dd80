"""Which picture of a result is drawn."""

from typing import Any

from matplotlib.axes import Axes

from jwauc.errors import InputError
from jwauc.plot import forest, over_time, roc
from jwauc.plot.series import Analysed, series_of
from jwauc.study.comparisons import Comparisons
from jwauc.study.estimates import Estimates
from jwauc.study.messages import listing, quote

KINDS = ("roc", "forest", "time")
_READABLE_LINES = 14


def require_result(result: object) -> Analysed:
    if not isinstance(result, Estimates | Comparisons):
        raise InputError(
            f"Cannot draw a {type(result).__name__}. Give the result of a study's estimate() or "
            "compare(); for a sweep, use jwauc.plot.sweep."
        )
    return result


def require_axes(ax: object) -> None:
    if ax is not None and not isinstance(ax, Axes):
        raise InputError(f"ax must be one Matplotlib Axes, not {type(ax).__name__}.")


def _default(result: Analysed, only: dict[str, Any]) -> str:
    drawn = series_of(result, **only)
    crowded = len({series.name for series in drawn}) > _READABLE_LINES
    if not only and (crowded or isinstance(result, Comparisons)):
        return "forest"
    return "time" if len({series.time for series in drawn}) > 1 else "roc"


def result(
    result: Any,
    kind: str | None = None,
    *,
    ax: Axes | None = None,
    marker: Any = None,
    reader: Any = None,
    time: Any = None,
) -> Axes:
    """Draw the result of `Study.estimate` or `Study.compare`.

    Parameters
    ----------
    result : Estimates or Comparisons
    kind : {"roc", "forest", "time"}, optional
        By default a forest plot for a comparison or for more than 14 markers, values against time
        for estimates by time, and otherwise ROC curves.
    ax : Axes, optional
        Where to draw. By default a new figure, sized to fit.
    marker, reader, time : label or list of labels, optional
        For "roc" and "time": draw only these. Named readers are drawn apart, each with a band.

    Returns
    -------
    Axes
    """
    result = require_result(result)
    require_axes(ax)
    given = {"marker": marker, "reader": reader, "time": time}
    only = {role: wanted for role, wanted in given.items() if wanted is not None}
    kind = _default(result, only) if kind is None else kind
    if kind == "roc":
        return roc.draw(roc.Bands(result), ax, **only)
    if kind == "time":
        return over_time.draw(result, ax, **only)
    if kind != "forest":
        raise InputError(f"There is no plot {quote(kind)}. Choose from {listing(KINDS)}.")
    if only:
        raise InputError(
            "A forest plot shows all that was pooled. Leave out marker=, reader= and time=, and "
            "choose pairs with first= and second= in compare()."
        )
    return forest.draw(result, ax)
