"""A result's curves, grouped into what a picture shows as one line."""

from dataclasses import dataclass, replace

import numpy as np

from jwauc.analysis.arms import algorithms
from jwauc.analysis.curves import Curves
from jwauc.analysis.records import Difference
from jwauc.analysis.results import Comparisons, Result
from jwauc.common.formats import with_column
from jwauc.core.metrics import describe_metric
from jwauc.data.reading import Names
from jwauc.data.roles import SOURCES, Label, Labelled
from jwauc.data.table import Factor
from jwauc.errors import InputError, listing, quote
from jwauc.plot.style import clipped, named, wrapped

Only = dict[str, Names]
"""The levels to draw, by factor."""


@dataclass(frozen=True)
class Series:
    """One marker at one time: a single curve, or one for each of its readers."""

    name: str
    time: str | None
    curves: list[int]

    @property
    def title(self) -> str:
        readers = f"mean of {len(self.curves)} readers" if len(self.curves) > 1 else ""
        return ", ".join(filter(None, [self.name, readers]))


def metric_title(result: Result, width: int) -> str:
    """The metric with its range and scale, for an axis."""
    text = describe_metric(result.metric)
    return wrapped(text[0].upper() + text[1:], width)


def marker_name(result: Result, marker: str) -> str:
    """As the tables show it."""
    if result.choices.standalone == "reader" and marker in algorithms(result.arms):
        return named("reader", marker) if marker.isdecimal() else clipped(marker)
    return clipped(with_column(marker, result.design.columns.get("marker", "marker")))


def levels_text(row: Labelled) -> str:
    """A row's levels other than its marker."""
    return ", ".join(named(*level) for level in row.without("marker").levels().items())


def compared(result: Result) -> str | None:
    return result.choices.compared if isinstance(result, Comparisons) else None


def sides(result: Comparisons, pair: Difference) -> list[str]:
    """The names of the two things compared."""
    role, names = result.choices.compared, (pair.first, pair.second)
    return [marker_name(result, n) if role == "marker" else named(role, n) for n in names]


def _chosen(labels: list[Label], only: Only) -> list[int]:
    kept = list(range(len(labels)))
    for role, wanted in only.items():
        names = [str(n) for n in (wanted if isinstance(wanted, list | tuple | range) else [wanted])]
        known = [n for n in dict.fromkeys(label.level(role) for label in labels) if n]
        if unknown := [name for name in names if name not in known]:
            remedy = f"Choose from {listing(known, 30)}." if known else f"Leave out {role}=."
            raise InputError(f"The result has no {role} {quote(unknown[0])}. {remedy}")
        kept = [at for at in kept if labels[at].level(role) in names]
    return kept


def series_of(result: Result, **only: Names) -> list[Series]:
    """The series that a result is about. `only` keeps some markers, readers or times."""
    labels, role = result.arms.labels, compared(result)
    kept = _chosen(result.curves.labels, only)
    if isinstance(result, Comparisons):
        paired = {name for pair in result.comparisons for name in (pair.first, pair.second)}
        kept = [at for at in kept if labels[at].level(str(role)) in paired]
    if not kept:
        raise InputError("Nothing in the result matches that marker, reader and time. Widen them.")

    groups: dict[tuple[str, str | None], list[int]] = {}
    apart = (role == "reader" or "reader" in only) and len(result.design.readers) > 1
    for at in kept:
        label = labels[at]
        marker = label.marker and marker_name(result, label.marker)
        parts = [marker, named("reader", label.reader) if apart and label.reader else None]
        parts.append(levels_text(label.without(*SOURCES, "time")))
        groups.setdefault((", ".join(filter(None, parts)), label.time), []).append(at)
    return [Series(name, time, curves) for (name, time), curves in groups.items()]


def curves_of(result: Result, series: Series) -> Curves:
    """The series alone, as one marker's readers, so that series of a size share one program."""
    readers = np.array(series.curves)
    return replace(
        result.curves.part(series.curves),
        factors={"reader": Factor(readers, readers)},
        labels=[Label(reader=str(at)) for at in readers],
    )


def effects_note(result: Result) -> str:
    return f"Readers are treated as {result.choices.readers}, cases as {result.choices.cases}."
