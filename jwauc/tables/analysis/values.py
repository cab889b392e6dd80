"""An estimate as labelled rows: each curve's value, and the means over readers and findings."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from jwauc.common.options import Effects
from jwauc.core.metrics import Metric
from jwauc.core.result import Estimate
from jwauc.core.status import Status
from jwauc.inference.interval_choice import INTERVALS
from jwauc.inference.intervals import Aim
from jwauc.inference.means import means_of
from jwauc.inference.readers import ReaderModel, require_effects
from jwauc.inference.small_sample import influence_of
from jwauc.tables.analysis import engine
from jwauc.tables.analysis.prepared.arms import algorithms
from jwauc.tables.analysis.prepared.curves import Curves, Labelling
from jwauc.tables.analysis.prepared.thresholds import Operating
from jwauc.tables.analysis.results.records import Choices, Mean, Value, numbers_of
from jwauc.tables.analysis.strata import Stratum, strata
from jwauc.tables.model.roles import Label


def _thresholds(curves: Curves, metric: Metric | None) -> list[float | None]:
    """A rate's own, or for a point of the curve the cut point that attains it."""
    rule = None if metric is None or curves.table.strata else metric.cut_rule
    if rule is None:
        return curves.thresholds or [None] * len(curves.labels)
    return [Operating.of(curves, at).threshold(*rule) for at in range(len(curves.labels))]


def values_of(curves: Curves, fit: engine.Fit, metric: Metric | None = None) -> list[Value]:
    errors, rows = fit.estimate.se, []
    for at, threshold in enumerate(_thresholds(curves, metric)):
        diseased, healthy = curves.diseased[at], curves.healthy[at]
        everyone = np.concatenate([diseased.subjects, curves.others[at].subjects])
        row = Value(
            **curves.labels[at].levels(),
            **numbers_of(fit.interval, "low", "high", "statistic", "pvalue", at=at),
            value=float(fit.estimate.value[at]),
            se=float(errors[at]),
            diseased=len(diseased.rows),
            healthy=len(healthy.rows),
            subjects=int(np.count_nonzero(np.bincount(everyone))),
            threshold=threshold,
            censored=len(curves.lost[at].rows) if curves.lost else None,
        )
        if metric is not None and metric.needs_marks:
            marks = int(np.count_nonzero(healthy.ranks > healthy.ranks[0]))
            row = replace(
                row, healthy=marks, reached=not fit.estimate.status[at] & Status.CURVE_ENDS
            )
        rows.append(row)
    return rows


def reader_model(arms: Labelling, effects: Effects) -> tuple[list[Label], ReaderModel]:
    """A row for each marker, time, subgroup and finding. An algorithm needs no second reader."""
    labels, _, layout = arms.layout("reader")
    counts = np.count_nonzero(layout >= 0, axis=1)
    beside = algorithms(arms)
    human = [label.marker not in beside for label in labels]
    require_effects(effects, counts[human].min(initial=2))
    # Readers are put side by side, so that studies of one shape share a program.
    packed = -np.sort(-layout, axis=1)[:, : counts.max()]
    return labels, ReaderModel(tuple(map(tuple, packed.tolist())), effects)


def _models(
    stratum: Stratum, effects: Effects, has_algorithms: bool
) -> Iterator[tuple[list[Label], ReaderModel]]:
    """The means that a stratum has: over its readers, and over findings for each reader."""
    labels, model = reader_model(stratum, effects)
    if model.counts.max() > 1 or has_algorithms or stratum.averaged:
        yield labels, model
    if stratum.averaged and stratum.levels("reader"):
        read = [at for at, label in enumerate(stratum.labels) if label.reader is not None]
        yield (
            [stratum.labels[at] for at in read],
            ReaderModel.of(np.array(read)[:, None], Effects()),
        )


@engine.host_call
def means_of_arms(
    arms: Labelling, estimate: Estimate, choices: Choices, aim: Aim | None = None
) -> list[Mean]:
    """Over readers; then over findings and readers, and over findings for each reader."""
    diseased, healthy = (
        np.sum(own, axis=1, dtype=float) for own in influence_of(estimate).present()
    )
    is_rate = estimate.trials is not None
    # `sizes_of` in NumPy, so that a program does not depend on the number of subjects.
    subjects, units = estimate.trials if is_rate else [np.minimum(diseased, healthy)] * 2  # type: ignore[misc]
    kind = INTERVALS[choices.interval]
    inverted = aim.kind if aim and aim.kind else kind
    needed = engine.needed_by(estimate, kind, inverted)
    has_algorithms = bool(algorithms(arms))

    rows = []
    for stratum in strata(arms):
        members = stratum.members
        sizes = np.stack([subjects[members].min(axis=1), units[members].sum(axis=1)])
        part = engine.with_scale(stratum.estimate(needed), trials=sizes if is_rate else None)
        for labels, model in _models(stratum, choices.effects, has_algorithms):
            level = choices.confidence_level
            means = engine.run(means_of, part, sizes, level, aim, model=model, kind=kind)
            for at, (label, places) in enumerate(zip(labels, model.layout, strict=True)):
                numbers = numbers_of(means, *vars(means), at=at)
                if not is_rate and not stratum.averaged:
                    read = places[places >= 0]
                    pairs = diseased[members[read, 0]] * healthy[members[read, 0]]
                    numbers["by_pairs"] = float(np.average(part.value[read], weights=pairs))
                rows.append(Mean(**label.levels(), **stratum.about.levels(), **numbers))
    return rows


def with_fixed_readers(
    arms: Labelling, estimate: Estimate, choices: Choices, aim: Aim | None = None
) -> list[Mean]:
    """The means to set beside those over random readers."""
    if choices.readers == choices.cases == "random":
        return means_of_arms(arms, estimate, replace(choices, readers="fixed"), aim)
    return []
