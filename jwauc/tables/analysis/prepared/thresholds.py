"""From a table's scores and thresholds to calls."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jwauc.common.checks import as_written
from jwauc.common.options import Thresholds
from jwauc.core.metrics import Metric
from jwauc.errors import InputError, counted, listing, option
from jwauc.inference.cutpoints import chosen, meeting
from jwauc.tables.analysis.prepared.curves import Curves, RankedSide
from jwauc.tables.model.roles import SOURCES, Label

_NAMING = (*SOURCES, "finding")


def with_threshold(metric: Metric, given: Thresholds) -> tuple[Metric, Thresholds]:
    """A rate that names its threshold if there is only one, and all the thresholds."""
    if not metric.needs_threshold:
        return metric.with_threshold(given), None  # type: ignore[arg-type]
    if metric.threshold is not None:
        if given is not None or np.ndim(metric.threshold):
            raise InputError(
                f"Give a table's thresholds once, in {option('threshold')}: one number, or one for "
                "each marker by its name."
            )
        given = float(as_written(metric.threshold))
    return metric.with_threshold(given if isinstance(given, float) else None), given


def scores_of(curves: Curves, at: int) -> np.ndarray:
    return curves.table.score[np.concatenate([curves.diseased[at].rows, curves.healthy[at].rows])]


def are_calls(scores: np.ndarray) -> bool:
    return bool(np.all((scores == 0) | (scores == 1)))


def threshold_names(curves: Curves, label: Label) -> list[str]:
    """What a threshold for one curve may name. A lone marker goes by the name of its column."""
    alone = [] if "marker" in curves.factors else [curves.table.columns["score"]]
    return [*alone, *label.only(*_NAMING).levels().values()]


def _given(curves: Curves, given: Thresholds) -> list[float | None]:
    """Each curve's threshold, where one is given for it."""
    named: dict = given if isinstance(given, dict) else {None: given}
    if named.get(None) is not None and curves.table.threshold is not None:
        raise InputError(f"Give {option('threshold')} or {option('threshold_column')}, not both.")
    known = threshold_names(curves, Label())
    known += [name for role in _NAMING for name in curves.levels(role)]
    unknown = [name for name in named if name is not None and name not in known]
    if unknown:
        raise InputError(
            f"{option('threshold')} names {listing(unknown)}, which is no marker, reader or "
            f"finding. Choose from {listing(known, 30)}."
        )
    found = []
    for label in curves.labels:
        own = {named[name] for name in threshold_names(curves, label) if name in named}
        if len(own) > 1:
            raise InputError(
                f"{option('threshold')} gives {label.described()} two thresholds. Name each once, "
                f"or give every row its own with {option('threshold_column')}."
            )
        found.append(own.pop() if own else named.get(None))
    return found


def _require_within(label: Label, threshold: float | None, scores: np.ndarray, lower: bool) -> None:
    finite = scores[np.isfinite(scores)]
    low, high = finite.min(initial=np.inf), finite.max(initial=-np.inf)
    span = f"run from {low:g} to {high:g}"
    name = label.reader or label.marker or "NAME"
    if threshold is None:
        if not are_calls(scores):
            raise InputError(
                f"The scores of {label.described()} {span}, so a rate needs a threshold. Give "
                f"{option('threshold')}: one number, or as in '{name}=T' one for each. "
                "`jwauc cutpoint` finds one. For a point of the ROC curve use the metric sens:FPR."
            )
    elif are_calls(scores) and threshold != lower and 0 <= threshold <= 1:
        return
    elif not low <= threshold <= high:
        raise InputError(
            f"The threshold {threshold:g} lies outside the scores of {label.described()}, which "
            f"{span}. Give {option('threshold')} on their scale, or as in '{name}=T' one for "
            "each that needs it. Yes/no scores need none."
        )


def with_calls(curves: Curves, given: Thresholds) -> Curves:
    """The curves with each unit's call: `score >= threshold`, or `<=` where lower means disease."""
    table, thresholds = curves.table, _given(curves, given)
    # One reader or subgroup may not reach a threshold, so a marker's scores are judged together.
    scales: dict[tuple[Label, float | None], list[np.ndarray]] = {}
    for at, (label, threshold) in enumerate(zip(curves.labels, thresholds, strict=True)):
        if threshold is not None or table.threshold is None:
            source = label.only(*SOURCES) if threshold is None else label.only("marker")
            scales.setdefault((source, threshold), []).append(scores_of(curves, at))
    for (label, threshold), parts in scales.items():
        lower = table.direction_of(label.marker) == "lower"
        _require_within(label, threshold, np.concatenate(parts), lower)

    def called(side: RankedSide, label: Label, threshold: float | None) -> RankedSide:
        scores = table.score[side.rows]
        lower = table.direction_of(label.marker) == "lower"
        cuts: float | np.ndarray = float(not lower) if threshold is None else threshold
        if threshold is None and table.threshold is not None:
            cuts = table.threshold[side.rows]
            absent = np.isnan(cuts)
            if absent.all() and are_calls(scores):
                cuts = float(not lower)
            elif absent.any():
                raise InputError(
                    f"The threshold is missing for {counted(int(absent.sum()), 'score')} of "
                    f"{label.described()}. Fill in the column of {option('threshold_column')}."
                )
        return side._replace(called=scores <= cuts if lower else scores >= cuts)

    diseased, healthy = (
        list(map(called, sides, curves.labels, thresholds))
        for sides in (curves.diseased, curves.healthy)
    )
    return replace(curves, diseased=diseased, healthy=healthy, thresholds=thresholds)


class Operating(NamedTuple):
    """One curve at each rank as a threshold. The first rank and the last belong to no score."""

    scores: np.ndarray
    cells: np.ndarray
    """(4, ranks): the masses of TP, FN, FP and TN."""

    @classmethod
    def of(cls, curves: Curves, at: int) -> "Operating":
        sides = curves.diseased[at], curves.healthy[at]
        scores, cells = np.full(max(side.ranks[-1] for side in sides) + 2, np.nan), []
        for side in sides:
            scores[side.ranks] = curves.table.score[side.rows]
            above = np.cumsum(np.bincount(side.ranks, side.mass, len(scores))[::-1])[::-1]
            cells += [above, above[0] - above]
        return cls(scores, np.array(cells, float))

    @property
    def rates(self) -> np.ndarray:
        """Sensitivity and specificity."""
        tp, fn, fp, tn = self.cells
        return np.array([tp / (tp + fn), tn / (tn + fp)])

    def meeting(self, rule: str, target: float) -> np.ndarray:
        return meeting(self.rates, ~np.isnan(self.scores), rule, target)

    def rank(self, rule: str, target: float) -> int:
        return int(chosen(self.meeting(rule, target)[None], rule)[0])

    def threshold(self, rule: str, target: float) -> float:
        return float(self.scores[self.rank(rule, target)])
