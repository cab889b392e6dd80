"""A long table as one row a unit and one column a marker, and its folds."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from jwauc.errors import InputError, Notices, counted, listing, option, quote, switched_off
from jwauc.tables.model.factor import combine, dense, place_within
from jwauc.tables.model.roles import OCCASIONS, SOURCES
from jwauc.tables.model.table import Table


@dataclass(frozen=True)
class Units:
    """The units that have every marker."""

    names: list[str]
    scores: NDArray[np.float64]
    truth: NDArray[np.bool_]
    subject: NDArray[np.integer]
    """Numbered from 0, with no number unused."""
    notices: Notices


def _tell_repeats_apart(table: Table, unit: np.ndarray, column: np.ndarray) -> np.ndarray:
    """Number the unnamed units of a subject, which only the rows of a wide table match up."""
    read = dense(unit * (column.max() + 1) + column)[1]
    sizes = np.bincount(read)
    if sizes.max() == 1:
        return unit
    if table.columns.keys() & SOURCES:
        subject = table.subject.levels[table.subject.codes[sizes[read].argmax()]]
        raise InputError(
            f"Subject {quote(subject)} has several rows for one marker, so a panel cannot tell "
            f"which belong together. Name the column that does with {option('unit')} or "
            f"{option('time')}."
        )
    return dense(unit * sizes.max() + place_within(read))[1]


def align(table: Table) -> Units:
    """Match the markers by subject, unit and time. Each reader of a marker is a marker."""
    if not table.plain:
        raise InputError(
            "A panel is fitted to a yes/no truth, with no follow-up, marks or covariate. Fit it "
            "by other means, and analyse its scores here."
        )
    classes = table.classes()
    if classes.mass is not None:
        raise InputError(
            "A panel cannot be fitted with sample weights. To fit without them, give "
            f"{switched_off('sample_weight')}."
        )
    rows, sources = len(table.score), [table.factors[r] for r in SOURCES if r in table.factors]
    first, column = dense(combine(sources, rows))
    names = [
        ":".join(filter(None, (str(f.levels[f.codes[row]]) for f in sources))) for row in first
    ]
    if len(names) < 2:
        raise InputError(
            f"A panel needs two or more markers. Name their column with {option('marker')}, or "
            f"list several columns with {option('score')}."
        )
    if len(set(names)) < len(names):
        raise InputError("Two markers are named alike as marker:reader. Rename one of them.")
    unit = dense(combine(map(table.factors.get, ("subject", "unit", *OCCASIONS)), rows))[1]
    example, unit = dense(_tell_repeats_apart(table, unit, column))
    no_match = InputError(
        f"No unit has a score for every one of {listing(names)}. Check that {option('subject')} "
        "names the subjects, or leave out the markers that few of them have."
    )
    if np.bincount(unit).max() < len(names):
        raise no_match

    scores = np.full((len(example), len(names)), np.nan)
    scores[unit, column] = table.score
    missing, truth, notices = np.isnan(scores), classes.diseased[example], Notices()
    kept = ~missing.any(axis=1)
    if not kept.any():
        raise no_match
    if not kept.all():
        lacking = [name for name, gaps in zip(names, missing.T, strict=True) if gaps.any()]
        notices.add(
            "incomplete_units",
            f"Left out {np.sum(~kept):,} of {counted(len(kept), 'unit')} "
            f"({np.sum(~kept & truth):,} diseased) for lack of a score on {listing(lacking)}. The "
            "results describe the units that have every marker.",
        )
    infinite = np.isinf(scores[kept]).any(axis=0)
    if infinite.any():
        raise InputError(
            f"Marker {quote(names[infinite.argmax()])} has an infinite score, which cannot be "
            "added to others. Replace it with a finite one, or mark it as missing."
        )
    subject = dense(table.subject.codes[example][kept])[1]
    return Units(names, scores[kept], truth[kept], subject, notices)


def deal(units: Units, folds: int, seed: int) -> NDArray[np.intp]:
    """Each unit's fold. Subjects stay whole, and each kind of subject is dealt out evenly."""
    diseased, healthy = (np.bincount(units.subject, t) > 0 for t in (units.truth, ~units.truth))
    if min(diseased.sum(), healthy.sum()) < folds:
        raise InputError(
            f"{folds} folds need as many subjects in each class, but {diseased.sum():,} with every "
            f"marker have a diseased unit and {healthy.sum():,} a healthy one. Add subjects, or "
            "lower folds= (to no fewer than 3)."
        )
    # Mixed subjects lie between the others, so that the subjects of each class are consecutive.
    kind = diseased.astype(int) - healthy
    order = np.lexsort((np.random.default_rng(seed).random(len(kind)), kind))
    return (np.argsort(order) % folds)[units.subject]


def combined(scores: NDArray[np.float64], coefficients: NDArray[np.float64]) -> NDArray[np.float64]:
    """The weighted sum of each row. A matrix product may round equal rows apart, breaking ties."""
    total = np.zeros(len(scores))
    for column, coefficient in zip(scores.T, coefficients, strict=True):
        total += coefficient * column
    return total
