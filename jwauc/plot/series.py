"""A result's curves, grouped into what a picture shows as one line."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from jwauc.errors import InputError, listing, quote
from jwauc.plot.style import joined
from jwauc.tables.analysis.points import OperatingPoint, operating_point, yes_or_no
from jwauc.tables.analysis.prepared.arms import algorithms
from jwauc.tables.analysis.prepared.curves import Curves, to_curves
from jwauc.tables.analysis.requests import RocRequest
from jwauc.tables.analysis.results.names import level_name, row_name
from jwauc.tables.analysis.results.records import Mean, Value
from jwauc.tables.analysis.results.tables import Comparisons, Result
from jwauc.tables.analysis.roc import RocBand, bands_of, roc_bands
from jwauc.tables.analysis.values import means_of_arms
from jwauc.tables.model.factor import Factor
from jwauc.tables.model.options import Names
from jwauc.tables.model.roles import SOURCES, Label
from jwauc.tables.reading.columns.assignment import as_texts

Only = dict[str, Names]
"""The levels to draw, by factor."""


@dataclass(frozen=True)
class Series:
    """One marker on one occasion: a single curve, or one for each of its readers."""

    name: str
    about: Label
    """Its time, subgroup and finding."""
    curves: tuple[int, ...]

    @property
    def averaged(self) -> bool:
        return len(self.curves) > 1


def compared(result: Result) -> str | None:
    return result.choices.compared if isinstance(result, Comparisons) else None


def _chosen(labels: list[Label], only: Only) -> list[int]:
    kept = list(range(len(labels)))
    for role, wanted in only.items():
        names = as_texts(wanted)
        known = [n for n in dict.fromkeys(label.level(role) for label in labels) if n]
        unknown = [name for name in names if name not in known]
        if unknown:
            remedy = f"Choose from {listing(known, 30)}." if known else f"Leave out {role}=."
            raise InputError(f"The result has no {role} {quote(unknown[0])}. {remedy}")
        kept = [at for at in kept if labels[at].level(role) in names]
    return kept


def series_of(result: Result, **only: Names) -> list[Series]:
    """The series that a result is about. `only` keeps some levels of some factors."""
    labels = result.arms.labels
    role = compared(result)
    kept = _chosen(result.curves.labels, only)
    if isinstance(result, Comparisons):
        paired = {name for pair in result.comparisons for name in (pair.first, pair.second)}
        kept = [at for at in kept if labels[at].level(str(role)) in paired]
    if not kept:
        raise InputError(f"Nothing in the result matches that {' and '.join(only)}. Widen them.")

    groups: dict[Label, list[int]] = {}
    apart = (role == "reader" or "reader" in only) and len(result.design.readers) > 1
    # Some of the markers that make up a panel are not the panel, and have no mean in the result.
    apart |= "marker" in only and "reader" not in result.curves.factors
    for at in kept:
        groups.setdefault(labels[at] if apart else labels[at].without("reader"), []).append(at)
    return [
        Series(row_name(result, label.only(*SOURCES)), label.without(*SOURCES), tuple(curves))
        for label, curves in groups.items()
    ]


def effects_note(result: Result) -> str:
    return f"Readers are treated as {result.choices.readers}, cases as {result.choices.cases}."


@dataclass
class Drawn:
    """A result, with the figures of each series. Each is computed when it is first drawn."""

    result: Result
    _calls: dict[tuple[int, ...], bool] = field(default_factory=dict)
    _bands: dict[tuple[int, ...], RocBand] = field(default_factory=dict)
    _points: dict[tuple[int, ...], OperatingPoint] = field(default_factory=dict)

    @cached_property
    def _means(self) -> dict[Label, Mean]:
        result = self.result
        means = result.means or means_of_arms(result.arms, result.fitted, result.choices)
        return {mean.without(): mean for mean in means}

    @cached_property
    def every_mark(self) -> Curves:
        """The FROC curves of a free-response study."""
        curves = self.result.curves
        table = replace(curves.table, outcome=curves.table.outcome.with_every_mark())
        return to_curves(table, curves.factors)

    def _alone(self, series: Series, curves: Curves | None = None) -> Curves:
        """As one marker's readers, so that series of a size share one program."""
        part = (curves or self.result.curves).part(series.curves)
        readers = np.array(series.curves)
        marker = part.labels[0].marker
        labels = [Label(marker=marker, reader=str(at)) for at in readers]
        return replace(part, factors={"reader": Factor(readers, readers)}, labels=labels)

    def title(self, series: Series, *left_out: str) -> str:
        result = self.result
        name = series.name
        if result.arms.labels[series.curves[0]].marker in algorithms(result.arms):
            name += " (standalone)"
        about = (level_name(result, *it) for it in series.about.without(*left_out).levels().items())
        return joined(name, *about)

    def value(self, series: Series) -> Value | Mean:
        if not series.averaged:
            return self.result.estimates[series.curves[0]]
        return self._means[self.result.arms.labels[series.curves[0]].without("reader")]

    def only_calls(self, series: Series) -> bool:
        if series.curves not in self._calls:
            self._calls[series.curves] = yes_or_no(self.result.curves, series.curves)
        return self._calls[series.curves]

    def _request(self, series: Series) -> RocRequest:
        choices = self.result.choices
        return RocRequest(
            readers=choices.readers if series.averaged else "fixed",
            ties=choices.ties,
            confidence_level=choices.confidence_level,
        )

    def froc_band(self, series: Series, rates: np.ndarray) -> RocBand:
        return bands_of(self._alone(series, self.every_mark), rates, self._request(series))[-1]

    def band(self, series: Series) -> RocBand:
        if series.curves not in self._bands:
            bands = roc_bands(self._alone(series), self._request(series))
            self._bands |= {(at,): band for at, band in zip(series.curves, bands, strict=False)}
            self._bands[series.curves] = bands[-1]
        return self._bands[series.curves]

    def point(self, series: Series) -> OperatingPoint:
        if series.curves not in self._points:
            self._points[series.curves] = operating_point(self._alone(series), self.result.choices)
        return self._points[series.curves]
