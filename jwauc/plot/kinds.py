"""Which picture of a result is drawn."""

from matplotlib.axes import Axes

from jwauc.analysis.results import Comparisons, Result
from jwauc.core.metrics import Rate
from jwauc.data.reading import Names
from jwauc.errors import InputError, listing, quote
from jwauc.plot import forest, over_time, roc
from jwauc.plot.series import Only, series_of

KINDS = ("roc", "forest", "time")
_READABLE_LINES = 14


def require_axes(ax: object) -> None:
    if ax is not None and not isinstance(ax, Axes):
        raise InputError(f"ax must be one Matplotlib Axes, not {type(ax).__name__}.")


def _default(result: Result, only: Only) -> str:
    drawn = series_of(result, **only)
    crowded = len({series.name for series in drawn}) > _READABLE_LINES
    if not only and (crowded or isinstance(result, Comparisons) or isinstance(result.metric, Rate)):
        return "forest"
    return "time" if len({series.time for series in drawn}) > 1 else "roc"


def result(
    result: Result,
    kind: str | None = None,
    *,
    ax: Axes | None = None,
    marker: Names = None,
    reader: Names = None,
    time: Names = None,
) -> Axes:
    """Draw the result of `Study.estimate` or `Study.compare`.

    Parameters
    ----------
    result : Estimates or Comparisons
    kind : {"roc", "forest", "time"}, optional
        By default a forest plot for a comparison, a rate or more than 14 markers, values against
        time for estimates by time, and otherwise ROC curves.
    ax : Axes, optional
        Where to draw. By default a new figure, sized to fit.
    marker, reader, time : label or list of labels, optional
        For "roc" and "time": draw only these. Named readers are drawn apart, each with a band.
    """
    if not isinstance(result, Result):
        raise InputError(
            f"Cannot draw a {type(result).__name__}. Give the result of a study's estimate() or "
            "compare(); for a sweep, use jwauc.plot.sweep."
        )
    require_axes(ax)
    given = {"marker": marker, "reader": reader, "time": time}
    only: Only = {role: wanted for role, wanted in given.items() if wanted is not None}
    kind = _default(result, only) if kind is None else kind
    if kind == "roc":
        return roc.draw(roc.Bands(result), ax, True, **only)
    if kind == "time":
        return over_time.draw(result, ax, True, **only)
    if kind != "forest":
        raise InputError(f"There is no plot {quote(kind)}. Choose from {listing(KINDS)}.")
    if only:
        raise InputError(
            "A forest plot shows all that was pooled. Leave out marker=, reader= and time=, and "
            "choose pairs with first= and second= in compare()."
        )
    return forest.draw(result, ax)
