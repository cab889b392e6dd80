"""The rows of a forest plot: what each is called, and which figures it has."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from jwauc.errors import InputError, option
from jwauc.plot.style import joined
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
    curves = result.curves
    subjects = len(curves.has_healthy)
    most: dict[Label, np.ndarray] = {}
    for at in places:
        diseased = np.bincount(curves.diseased[at].subjects, minlength=subjects)
        healthy = np.bincount(curves.healthy[at].subjects, minlength=subjects)
        if result.metric.needs_marks:
            healthy = np.minimum(healthy, 1)
        occasion = curves.labels[at].without(*SOURCES)
        most[occasion] = np.maximum(most.get(occasion, 0), [diseased, healthy])
    if len({occasion.only("finding", "horizon") for occasion in most}) != 1:
        return None
    totals = np.sum(list(most.values()), axis=(0, 2))
    return int(totals[0]), int(totals[1])


def _stratum(result: Result, row: Labelled) -> str:
    name = row_name(result, row.without(*SOURCES))
    if row.finding is None and "finding" in result.arms.factors:
        return f"{name}, mean of findings" if name else "Mean of findings"
    return name


def _between(result: Result, tests: Iterable[JointTest]) -> list[Row]:
    """The tests of a difference between subgroups."""
    title = "Between subgroups"
    if result.choices.alternative != "two-sided":
        title += " (two-sided)"
    return [
        Row(joined(title, _stratum(result, test), by=": "), pvalue=test.pvalue)
        for test in tests
        if test.kind == "subgroups"
    ]


def pairs_drawn(result: Comparisons) -> list[Difference]:
    """One axis cannot hold differences in the metric and those of scores against calls."""
    return result.of_metric or result.comparisons


def _parts(result: Comparisons, pair: Difference, detailed: bool) -> list[Row]:
    """Each reader's or time's difference if `detailed`, then the pooled one."""
    own = {
        at: label
        for at, label in enumerate(result.arms.labels)
        if label.level(result.choices.compared) in (pair.first, pair.second)
        and _within(label, pair)
    }

    def places(slot: Weight) -> list[int]:
        return [at for at, label in own.items() if _within(label, slot)]

    paired = [slot for slot in pair.weights if not np.isnan(slot.difference)]
    # Where a reader has one marker only, the result is no weighted mean of the rows shown.
    whole = len(paired) == len(pair.weights)
    weighted = whole and result.choices.weights != "equal"
    rows = []
    if detailed and len(pair.weights) > 1:
        rows = [
            Row(
                row_name(result, slot),
                record=slot,
                point=slot.difference,
                counts=_counts(result, places(slot)),
                pvalue=slot.pvalue,
                weight=slot.weight if weighted else None,
            )
            for slot in paired
        ]
    pooled = Row(
        "Weighted mean" if weighted else "Mean" if whole else "Difference of means",
        record=pair,
        point=pair.difference,
        counts=_counts(result, {at for slot in pair.weights for at in places(slot)} or own),
        pvalue=pair.pvalue,
        adjusted=pair.adjusted_pvalue if len(result.comparisons) > 1 else None,
        pooled=True,
    )
    return [*rows, pooled]


def _difference_rows(result: Comparisons, detailed: bool) -> list[Row]:
    overall = result.overall if isinstance(result.overall, Comparisons) else None
    by_pair: dict[tuple[str, str], list[tuple[Comparisons, Difference]]] = {}
    for source in filter(None, (result, overall)):
        for pair in pairs_drawn(source):
            by_pair.setdefault((pair.first, pair.second), []).append((source, pair))
    rows: list[Row] = []
    for names, pairs in by_pair.items():
        title = " minus ".join(sides(*pairs[0]))
        several = len(pairs) > 1
        if several and len(by_pair) > 1:
            rows.append(Row(title))
        for source, pair in pairs:
            about = joined(_TOGETHER if source is overall else "", _stratum(source, pair))
            name = about if several else title
            *each, pooled = _parts(source, pair, detailed)
            if not each:
                rows.append(replace(pooled, label=name))
            elif several or len(by_pair) > 1:
                rows += [Row(name), *each, pooled]
            else:
                rows += [*each, pooled]
        rows += _between(result, (t for t in result.tests if (t.first, t.second) == names))
    return rows


def _row_of(name: str, value: Value | Mean, counts: tuple[int, int] | None) -> Row:
    return Row(name, record=value, point=value.value, counts=counts, pvalue=value.pvalue)


def _marker_rows(result: Result, marker: str | None, detailed: bool) -> list[Row]:
    """For each time, subgroup and finding, the readers' values and then their mean."""
    arms = result.arms
    places: dict[Label, list[int]] = {}
    for at, label in enumerate(arms.labels):
        if label.marker == marker:
            places.setdefault(label.without("reader"), []).append(at)
    means = {m.without(): m for m in result.means if m.marker == marker and m.reader is None}
    rows = []
    for label in dict.fromkeys([*arms.ordered(places), *means]):
        own = places.get(label, [])
        if detailed or len(own) == 1:
            for at in own:
                name = row_name(result, arms.labels[at].without("marker"))
                rows.append(_row_of(name, result.estimates[at], _counts(result, [at])))
        if len(own) != 1 and label in means:
            name = joined("Mean" if detailed and own else "", _stratum(result, label))
            rows.append(replace(_row_of(name, means[label], _counts(result, own)), pooled=True))
    return rows


def _value_rows(result: Result, detailed: bool, prefix: str) -> list[Row]:
    rows = []
    for marker in result.arms.levels("marker") or [None]:  # type: ignore[list-item]
        own = _marker_rows(result, marker, detailed)
        if isinstance(result.overall, Result):
            together = _marker_rows(result.overall, marker, detailed=False)
            own += [replace(r, label=f"{_TOGETHER}, {r.label}".rstrip(", ")) for r in together]
        own += _between(result, (test for test in result.tests if test.marker == marker))
        title = joined(prefix, marker and level_name(result, "marker", marker))
        if len(own) == 1:
            rows.append(replace(own[0], label=title or result.heading))
        elif title:
            rows += [Row(title), *own]
        else:
            rows += own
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
    if len(results) == 1:
        return _value_rows(results[0], detailed, prefix="")
    return [row for each in results for row in _value_rows(each, detailed, each.heading)]


def rows_of(results: Sequence[Result]) -> tuple[list[Row], bool]:
    """The rows, and whether those of single readers or times had to be left out."""
    brief = _rows(results, detailed=False)
    _require_readable(len(brief))
    whole = _rows(results, detailed=True)
    crowded = len(whole) > max(len(brief), _DETAILED_ROWS if len(brief) > 1 else _MOST_ROWS)
    return (brief if crowded else whole), crowded
