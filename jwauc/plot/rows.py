"""The rows of a forest plot: what each is called, and which figures it has."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from jwauc.core.metrics import Froc
from jwauc.errors import InputError, option, quote
from jwauc.tables.analysis.results.names import level_name, row_name, sides
from jwauc.tables.analysis.results.records import Difference, JointTest, Mean, Value, Weight
from jwauc.tables.analysis.results.tables import Comparisons, Result
from jwauc.tables.model.roles import SOURCES, Label, Labelled

_DETAILED_ROWS = 40
_MOST_ROWS = 200
_TOGETHER = "All subgroups"


@dataclass(frozen=True)
class Row:
    """With no record it is a heading, or has a p-value alone."""

    label: str
    record: Value | Mean | Weight | Difference | None = None
    point: float = np.nan
    counts: tuple[int, int] | None = None
    """The diseased and the healthy units behind it."""
    pvalue: float | None = None
    adjusted: float | None = None
    weight: float | None = None
    pooled: bool = False
    lifted: bool = False
    """Whether it is only the next row's label, which had no room at the side."""

    @property
    def heading(self) -> bool:
        return self.record is None and self.pvalue is None


def _within(label: Label, row: Labelled) -> bool:
    """An algorithm has no reader, and stands beside each."""
    return all(label.level(role) in (name, None) for role, name in row.levels().items())


def _counts(result: Result, places: Iterable[int]) -> tuple[int, int] | None:
    """A unit counts once, however many markers and readers scored it."""
    curves, most = result.curves, dict[Label, np.ndarray]()
    for at in places:
        both = curves.diseased[at], curves.healthy[at]
        units = np.array([np.bincount(s.subjects, minlength=len(curves.has_healthy)) for s in both])
        if isinstance(result.metric, Froc):
            units[1] = units[1] > 0
        occasion = curves.labels[at].without(*SOURCES)
        most[occasion] = np.maximum(most.get(occasion, 0), units)
    if len({occasion.only("finding", "horizon") for occasion in most}) != 1:
        return None
    diseased, healthy = sum(units.sum(axis=1) for units in most.values())  # type: ignore[misc]
    return int(diseased), int(healthy)


def _stratum(result: Result, row: Labelled) -> str:
    averaged = row.finding is None and "finding" in result.arms.factors
    name = row_name(result, row.without(*SOURCES))
    return (
        f"{name}, mean of findings" if name and averaged else name or "Mean of findings" * averaged
    )


def _between(result: Result, tests: Iterable[JointTest]) -> list[Row]:
    """The tests of a difference between subgroups."""
    named = ((_stratum(result, test), test) for test in tests if " the same in " in test.hypothesis)
    title = "Between subgroups" + " (two-sided)" * (result.choices.alternative != "two-sided")
    return [Row(title + f": {name}" * bool(name), pvalue=test.pvalue) for name, test in named]


def pairs_drawn(result: Comparisons) -> list[Difference]:
    """One axis cannot hold differences in the metric and those of scores against calls."""
    return result.of_metric or result.comparisons


def _parts(result: Comparisons, pair: Difference, detailed: bool) -> list[Row]:
    """Each reader's or time's difference if `detailed`, then the pooled one."""
    role, labels = result.choices.compared, enumerate(result.arms.labels)
    own = {at: it for at, it in labels if it.level(role) in (pair.first, pair.second)}
    own = {at: label for at, label in own.items() if _within(label, pair)}
    slots = [(w, [at for at, label in own.items() if _within(label, w)]) for w in pair.weights]
    paired = [(w, places) for w, places in slots if not np.isnan(w.difference)]
    # Where a reader has one marker only, the result is no weighted mean of the rows shown.
    whole = len(paired) == len(slots)
    weighted = whole and result.choices.weights != "equal"
    rows = [
        Row(row_name(result, w), w, w.difference, _counts(result, places), w.pvalue, weight=weight)
        for w, places in (paired if detailed and len(slots) > 1 else [])
        for weight in [w.weight if weighted else None]
    ]
    name = "Weighted mean" if weighted else "Mean" if whole else "Difference of means"
    counts = _counts(result, {at for _, places in slots for at in places} or own)
    adjusted = pair.adjusted_pvalue if len(result.comparisons) > 1 else None
    return [*rows, Row(name, pair, pair.difference, counts, pair.pvalue, adjusted, pooled=True)]


def _difference_rows(result: Comparisons, detailed: bool) -> list[Row]:
    overall = result.overall if isinstance(result.overall, Comparisons) else None
    by_pair: dict[tuple[str, str], list[tuple[Comparisons, Difference]]] = {}
    for source in filter(None, (result, overall)):
        for pair in pairs_drawn(source):
            by_pair.setdefault((pair.first, pair.second), []).append((source, pair))
    rows: list[Row] = []
    for names, pairs in by_pair.items():
        title, several = " minus ".join(sides(*pairs[0])), len(pairs) > 1
        rows += [Row(title)] * (several and len(by_pair) > 1)
        for source, pair in pairs:
            about = [_TOGETHER] * (source is overall) + [_stratum(source, pair)]
            name = ", ".join(filter(None, about)) if several else title
            *each, pooled = _parts(source, pair, detailed)
            heading = [Row(name)] * (several or len(by_pair) > 1)
            rows += [*heading, *each, pooled] if each else [replace(pooled, label=name)]
        start = " minus ".join(map(quote, names))
        rows += _between(result, (t for t in result.tests if t.hypothesis.startswith(start)))
    return rows


def _marker_rows(result: Result, marker: str | None, detailed: bool) -> list[Row]:
    """For each time, subgroup and finding, the readers' values and then their mean."""
    arms, places = result.arms, dict[Label, list[int]]()
    for at, label in enumerate(arms.labels):
        if label.marker == marker:
            places.setdefault(label.without("reader"), []).append(at)
    means = {m.without(): m for m in result.means if m.marker == marker and m.reader is None}
    rows = []
    for label in dict.fromkeys([*arms.ordered(places), *means]):
        own, about = places.get(label, []), _stratum(result, label)
        for at in own if detailed or len(own) == 1 else []:
            value, name = result.estimates[at], row_name(result, arms.labels[at].without("marker"))
            rows.append(Row(name, value, value.value, _counts(result, [at]), value.pvalue))
        if len(own) != 1 and (mean := means.get(label)):
            name = ", ".join(filter(None, ["Mean" * bool(detailed and own), about]))
            rows.append(Row(name, mean, mean.value, _counts(result, own), mean.pvalue, pooled=True))
    return rows


def _value_rows(result: Result, detailed: bool, prefix: str) -> list[Row]:
    rows = []
    for marker in result.arms.levels("marker") or [None]:  # type: ignore[list-item]
        own = _marker_rows(result, marker, detailed)
        if isinstance(result.overall, Result):
            together = _marker_rows(result.overall, marker, False)
            own += [replace(r, label=f"{_TOGETHER}, {r.label}".rstrip(", ")) for r in together]
        own += _between(result, (test for test in result.tests if test.marker == marker))
        title = ", ".join(filter(None, [prefix, marker and level_name(result, "marker", marker)]))
        if len(own) == 1:
            rows.append(replace(own[0], label=title or result.heading))
        else:
            rows += [Row(title)] * bool(title) + own
    return rows


def _require_readable(count: int) -> None:
    if count > _MOST_ROWS:
        raise InputError(
            f"A forest plot of {count:,} rows cannot be read; the limit is {_MOST_ROWS}. "
            f"Analyse fewer markers, or compare one with the rest by {option('first')}."
        )


def _rows(results: Sequence[Result], detailed: bool) -> list[Row]:
    if isinstance(results[0], Comparisons):
        _require_readable(len(results[0].comparisons))
        return _difference_rows(results[0], detailed)
    named = ((each, each.heading * (len(results) > 1)) for each in results)
    return [row for each, name in named for row in _value_rows(each, detailed, name)]


def rows_of(results: Sequence[Result]) -> tuple[list[Row], bool]:
    """The rows, and whether those of single readers or times had to be left out."""
    brief = _rows(results, False)
    _require_readable(len(brief))
    whole = _rows(results, True)
    crowded = len(whole) > max(len(brief), _DETAILED_ROWS if len(brief) > 1 else _MOST_ROWS)
    return (brief if crowded else whole), crowded
