"""A result's cells, grouped into what a picture shows as one line."""

from dataclasses import dataclass, replace
from typing import Any

from jwauc.errors import InputError
from jwauc.plot.style import clipped, named, wrapped
from jwauc.study.cells import Cells, Label
from jwauc.study.comparisons import Comparisons, Difference, with_column
from jwauc.study.estimates import Estimates, Value
from jwauc.study.messages import listing, quote
from jwauc.study.metric_text import describe

Analysed = Estimates | Comparisons


@dataclass(frozen=True)
class Series:
    """One marker at one time: a single cell, or one for each of its readers."""

    name: str
    time: str | None
    cells: list[int]

    @property
    def title(self) -> str:
        readers = f"mean of {len(self.cells)} readers" if len(self.cells) > 1 else ""
        return ", ".join(filter(None, [self.name, readers]))


def values(result: Analysed) -> list[Value]:
    return result.estimates if isinstance(result, Comparisons) else result._values


def metric_title(result: Analysed, width: int) -> str:
    """The metric with its range and scale, for an axis."""
    text = describe(result.metric)
    return wrapped(text[0].upper() + text[1:], width)


def marker_name(result: Analysed, marker: str) -> str:
    """As the tables show it."""
    return clipped(with_column(marker, result.design.columns.get("marker", "marker")))


def standalone(result: Analysed) -> int | None:
    """The cell that a comparison sets against a panel of readers, if it does."""
    if not isinstance(result, Comparisons) or not (role := result.method["standalone"]):
        return None
    names = [getattr(label, role) for label in result._cells.labels]
    return names.index(result.comparisons[0].first)


def sides(result: Comparisons, pair: Difference) -> list[str]:
    """The names of the two things compared."""
    role, names = result.method["compared"], (pair.first, pair.second)
    if result.method["standalone"] == "reader":
        return [named("reader", pair.first) if pair.first.isdecimal() else pair.first, pair.second]
    return [marker_name(result, n) if role == "marker" else named(role, n) for n in names]


def _chosen(labels: list[Label], only: dict[str, Any]) -> list[int]:
    kept = list(range(len(labels)))
    for role, wanted in only.items():
        names = [str(n) for n in (wanted if isinstance(wanted, list | tuple | range) else [wanted])]
        known = [n for n in dict.fromkeys(getattr(label, role) for label in labels) if n]
        if unknown := [name for name in names if name not in known]:
            remedy = f"Choose from {listing(known, 30)}." if known else f"Leave out {role}=."
            raise InputError(f"The result has no {role} {quote(unknown[0])}. {remedy}")
        kept = [at for at in kept if getattr(labels[at], role) in names]
    return kept


def series_of(result: Analysed, **only: Any) -> list[Series]:
    """The series that a result is about. `only` keeps some markers, readers or times."""
    labels, own = result._cells.labels, standalone(result)
    kept, role = _chosen(labels, only), result.method.get("compared")
    if isinstance(result, Comparisons) and own is None:
        compared = {name for pair in result.comparisons for name in (pair.first, pair.second)}
        kept = [at for at in kept if getattr(labels[at], str(role)) in compared]
    if not kept:
        raise InputError("Nothing in the result matches that marker, reader and time. Widen them.")

    groups: dict[tuple[str, str | None], list[int]] = {}
    apart = (role == "reader" or "reader" in only) and len(result.design.readers) > 1
    for at in kept:
        marker, reader, time = labels[at]
        marker = marker and marker_name(result, marker)
        if isinstance(result, Comparisons) and own is not None:
            marker = sides(result, result.comparisons[0])[at != own]
        parts = [marker, named("reader", str(reader)) if apart and at != own else None]
        groups.setdefault((", ".join(filter(None, parts)), time), []).append(at)
    return [Series(name, time, cells) for (name, time), cells in groups.items()]


def cells_of(result: Analysed, series: Series) -> Cells:
    """The series alone, as one marker's readers, so that series of a size share one program."""
    cells, readers = result._cells, [str(at) for at in series.cells]
    return replace(
        cells,
        labels=[Label(None, reader, None) for reader in readers],
        levels={"reader": readers},
        diseased=[cells.diseased[at] for at in series.cells],
        healthy=[cells.healthy[at] for at in series.cells],
    )


def effects_note(result: Analysed) -> str:
    return f"Readers are treated as {result.method['readers']}, cases as {result.method['cases']}."
