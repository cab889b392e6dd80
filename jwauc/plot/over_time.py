"""Each marker's value against time."""

import numpy as np
from matplotlib.axes import Axes

from jwauc.analysis.curves import Curves
from jwauc.analysis.estimates import means_of_arms
from jwauc.analysis.records import Mean
from jwauc.analysis.results import Result
from jwauc.common.formats import percent
from jwauc.data.reading import Names
from jwauc.data.roles import Label
from jwauc.errors import InputError, option
from jwauc.plot import style
from jwauc.plot.series import effects_note, metric_title, series_of

_MOST_TICKS = 14


def _places(curves: Curves) -> dict[str | None, float]:
    """Where each time lies: at the mean time of its reads, or for names, in their order."""
    factor, times = curves.table.factors["time"], curves.levels("time")
    if factor.values is None:
        return {time: float(at) for at, time in enumerate(times)}
    rows: dict[str | None, list[np.ndarray]] = {time: [] for time in times}
    for label, x, y in zip(curves.labels, curves.diseased, curves.healthy, strict=True):
        rows[label.time] += [x.rows, y.rows]
    of_row = factor.values[factor.codes]
    return {time: float(of_row[np.concatenate(parts)].mean()) for time, parts in rows.items()}


def _means(result: Result) -> dict[Label, Mean]:
    means = result.means or means_of_arms(result.arms, result.fitted, result.choices)
    return {mean.without(): mean for mean in means}


def _ticks(ax: Axes, places: dict[str | None, float]) -> None:
    """Name as many times as have room."""
    ordered = sorted(places, key=places.__getitem__)
    least, named = (places[ordered[-1]] - places[ordered[0]]) / _MOST_TICKS, ordered[:1]
    for time in ordered[1:]:
        if places[time] - places[named[-1]] >= least:
            named.append(time)
    style.name_ticks(ax, [places[time] for time in named], list(map(str, named)))
    ax.set_xticks(list(places.values()), minor=True)


def draw(result: Result, ax: Axes | None, shown: bool = True, **only: Names) -> Axes:
    if not result.choices.by_time:
        raise InputError(
            "The result has no value for each time. Analyse a study that has times with "
            f"{option('by_time')} or {option('time_bins')}."
        )
    drawn, places = series_of(result, **only), _places(result.curves)
    names = list(dict.fromkeys(series.name for series in drawn))
    if len(names) > style.MOST_LINES:
        raise InputError(
            f"{len(names):,} lines cannot be told apart. Choose up to {style.MOST_LINES} with "
            "marker= or reader= in jwauc.plot.result."
        )
    averaged = any(len(series.curves) > 1 for series in drawn)
    means = _means(result) if averaged else {}
    labels = [style.wrapped(name) for name in names if name]
    if ax is None:
        width, height = style.legend_size(labels)
        ax = style.new_figure(5.6 + width, max(3.3, height) + 1.3, shown).add_subplot()

    lines, shifts = [], style.dodges(len(names), list(places.values()))
    for at, name in enumerate(names):
        own = sorted((s for s in drawn if s.name == name), key=lambda s: places[s.time])
        firsts = [series.curves[0] for series in own]
        records = [
            means[result.arms.labels[first].without("reader")]
            if len(series.curves) > 1
            else result.estimates[first]
            for series, first in zip(own, firsts, strict=True)
        ]
        x = [places[series.time] + shifts[at] for series in own]
        value, low, high = np.array([(r.value, r.low, r.high) for r in records]).T
        look = style.point_style(at)
        ax.vlines(x, low, high, color=look["color"], linewidth=1.1, label="_interval")
        lines += ax.plot(x, value, **look, label="_value")

    style.frame(ax, style.wrapped(result.design.columns.get("time", "Time"), 60), "")
    ax.set_ylabel(metric_title(result, 42))
    _ticks(ax, places)
    ax.grid(axis="y", color="#E8E8E8")
    ax.set_axisbelow(True)
    style.legend(ax, lines[: len(labels)], labels)
    notes = [f"Bars are pointwise {percent(result.choices.confidence_level)} intervals."]
    notes += ["Points are means over readers.", effects_note(result)] * averaged
    notes += ["Each bin is drawn at the mean time of its reads."] * result.curves.binned("time")
    style.footnote(ax, notes + ["Lines are shifted sideways a little."] * (len(names) > 1))
    return ax
