"""Columns that behave like the ids of subjects, though they were given another role or none."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from jwauc.errors import InputError, listing, option, quote, switched_off
from jwauc.tables.model import limits
from jwauc.tables.model.factor import Factor, Mask, dissenting, mixed_levels, one_each
from jwauc.tables.model.frame import Column, Frame, is_text, matches
from jwauc.tables.model.roles import APART, SOURCES
from jwauc.tables.reading.cells.truth import are_statuses
from jwauc.tables.reading.columns import identifiers as ids
from jwauc.tables.reading.columns.assignment import SEARCHED
from jwauc.tables.reading.columns.identifiers import FEW, SAMPLE
from jwauc.tables.reading.draft import Draft

INDEPENDENT = f"If every row is a different subject, give {switched_off('subject')}."


def _confirming(draft: Draft) -> str:
    """How to say that the subjects are those that were taken."""
    if "subject" not in draft.roles:
        return INDEPENDENT
    return (
        f"If {quote(draft.name('subject'))} does, give {option('subject', draft.name('subject'))}."
    )


def refuse_status_as_subject(draft: Draft) -> None:
    """A column "case" may tell cases from controls."""
    subject = draft.factors["subject"]
    is_case = "subject" in draft.roles and draft.name("subject").lower() == "case"
    if is_case and len(subject.levels) == 2 and are_statuses(subject.labels):
        raise InputError(
            f"Column {quote(draft.name('subject'))} holds only {listing(subject.labels)}, like a "
            f"status. Name the subject with {option('subject')}, or give {switched_off('subject')}."
        )


def _spans_subjects(draft: Draft, factor: Factor) -> bool:
    """Dates and lesions are many too, but each is not then spread over the subjects."""
    subject = draft.factors.get("subject")
    if subject is None or not 2 * len(subject.levels) < len(factor.levels) < len(draft.frame) / 1.5:
        return False
    return bool(dissenting(factor.codes, subject.codes).mean() > 1 / 3)


def check_misplaced_ids(draft: Draft, truth: Mask) -> None:
    """Catch the subjects' ids in another role: they are many, and each has one truth."""
    if truth.all() or not truth.any():
        return
    for role, factor in draft.factors.items():
        size = len(factor.levels)
        if role in ("subject", "adjust", "covariates", *APART):
            continue
        if size < FEW or 2 * mixed_levels(factor, truth) >= size:
            continue
        said = (
            f"Column {quote(draft.name(role))} was taken as the {role}, but looks like an id: it "
            f"has {size:,} different values, and most belong to one class. If it names the "
            f"subjects, give {option('subject', draft.name(role))}"
        )
        if role in SOURCES:
            said += f", and name the {role} with {option(role)} or give {switched_off(role)}."
            limits.require_within(size, limits.MAX_MARKERS, "markers", said)
            raise InputError(said)
        if draft.options.subject is None and _spans_subjects(draft, factor):
            swapped = option(role, draft.name("subject"))
            draft.notices.ask(f"{said} and {swapped}. {_confirming(draft)}")


def _unmeasured(numbers: np.ndarray | None) -> bool:
    """Whether distinct values are names, long numbers, or a count from 1, 101 or the like."""
    if numbers is None or (numbers.min() > 9999 and (numbers % 10).any()):
        return True
    return bool(len(numbers) > np.ptp(numbers) and numbers.min() % 100 <= 1)


def _by_design(values: pa.Array, groups: Factor, truth: Mask) -> bool:
    """An age or a score repeats by chance: unevenly, in any order and in both classes."""
    sizes = np.bincount(groups.codes)
    distinct = len(sizes)
    repeated = np.count_nonzero(sizes > 1)
    even = bool(np.bincount(sizes)[2:].max() > 0.85 * distinct)
    pure = not mixed_levels(groups, truth)
    if distinct < FEW:
        return even and pure
    if even:
        return True
    numbers = ids.as_numbers(values)
    chance = (truth.mean() ** 2 + (1 - truth.mean()) ** 2) ** repeated
    strikingly_pure = pure and chance <= 0.01
    # A table that is sorted by a measurement keeps equal values together too.
    together = np.count_nonzero(np.diff(groups.codes)) < distinct
    if together and repeated > 2 and (_unmeasured(numbers) or strikingly_pure):
        return True
    if distinct < 2 * FEW:
        return False
    if is_text(values) and matches(values, r"\pL{1,12}[-_ #]?\d+(?:[-_]\d+)*").all():
        return True
    if not strikingly_pure:
        return False
    if numbers is None or _unmeasured(numbers) or len(numbers) < distinct:
        return True
    # Equal scores of a good marker share a truth too, but so do neighbouring ones.
    status = (np.bincount(groups.codes, truth) > 0)[np.argsort(numbers)]
    alternating = np.diff(status).mean() > status.mean() * (1 - status.mean()) * 1.3
    return bool(alternating and 2 * repeated >= distinct)


def _repeated_ids(column: Column, truth: Mask, curves: int, named: bool) -> Factor | None:
    """The cells that have a value, if their repeats seem to be of subjects."""
    if not ids.holds_ids(column):
        return None
    codes = ids.id_codes(column)
    known = codes >= 0
    truth = truth[known]
    sizes = np.bincount(codes[known])
    groups = Factor(codes[known], levels=np.arange(len(sizes)))
    if len(sizes) < (3 if named else 5) or sizes.max() < 2:
        return None
    # A few values with many rows each are sites or kinds, unless each is one whole subject.
    few = sizes.mean() > curves * len(sizes) * (2 if named else 1)
    whole = len(sizes) >= FEW and not np.ptp(sizes) and not mixed_levels(groups, truth)
    if few and not whole and not ids.names_people(column.name):
        return None
    if named or _by_design(column.plain().filter(known).unique(), groups, truth):
        return groups
    return None


def _with_many_values(frame: Frame, among: Sequence[int], curves: int) -> list[int]:
    """Pass over measurements, categories and unique names on a sample of a long table."""
    if len(frame) <= 5 * SAMPLE or not among:
        return list(among)
    # So many rows hold about 200 pairs where every id stands twice.
    drawn = np.random.default_rng(0).integers(len(frame), size=20 * int(np.sqrt(len(frame))))
    sample = frame.select(among).take(np.union1d(drawn, np.arange(SAMPLE)))
    least = np.sqrt(len(frame) / curves) / 3
    kept = []
    for at, column in sample.readable():
        values = column.plain().drop_null()
        if least < len(values.unique()) < len(values) and ids.could_be_ids(values):
            kept.append(among[at])
    return kept


def ask_of_ids(draft: Draft, truth: Mask) -> None:
    """Ask about an unused column that joins rows which were taken as different subjects."""
    frame = draft.frame
    has_subject = "subject" in draft.roles
    curves = 1 if has_subject else draft.sources
    named = ids.named_like_ids(frame.names, draft.spare)
    among = list(named)
    if not (has_subject and ids.names_persons(draft.name("subject"))):
        others = [at for at in draft.spare[:SEARCHED] if at not in named]
        others = [at for at in others if not ids.is_attribute(frame.names[at])]
        among += _with_many_values(frame, others, curves)
    if among and not draft.one_row_each:
        # One row stands for each subject, in a column that is the same on all of a subject's rows.
        subject = draft.factors["subject"].codes
        among = [at for at, c in frame.readable(among) if not dissenting(subject, c.codes()).any()]
        rows = np.sort(one_each(subject, np.arange(len(frame))))
        frame = frame.take(rows)
        truth = truth[rows]
    for at, column in frame.readable(among):
        found = _repeated_ids(column, truth, curves, at in named and not ids.is_vague(column.name))
        if found:
            draft.notices.ask(
                f"Column {quote(column.name)} repeats like an id, with {len(found.levels):,} "
                f"values for {len(found.codes):,} rows or subjects. If it names the patients, give "
                f"{option('subject', column.name)}. {_confirming(draft)}"
            )
