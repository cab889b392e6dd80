"""From the columns of the reference standard to an outcome: a truth, follow-up or marks."""

from typing import NamedTuple

import numpy as np

from jwauc.errors import InputError, counted, listing, option, quote, switched_on
from jwauc.tables.model.factor import Mask
from jwauc.tables.model.outcomes import Truth
from jwauc.tables.reading.cells.matching import is_missing
from jwauc.tables.reading.cells.truth import to_truth
from jwauc.tables.reading.columns.assignment import as_texts
from jwauc.tables.reading.draft import Draft
from jwauc.tables.reading.layout import truth_advice
from jwauc.tables.reading.outcomes.events import to_followed
from jwauc.tables.reading.outcomes.marks import to_marks


class Standard(NamedTuple):
    """What the columns of truth say. A wide table may have one for each finding."""

    places: list[int]
    """For each score column, the position of its truth."""
    outcomes: dict[int, Truth]
    unknown: dict[int, Mask]
    """The rows that are left out. One that lacks a finding's truth still counts for the others."""

    @property
    def diseased(self) -> Mask:
        """Under the first."""
        return self.outcomes[self.places[0]].diseased

    def stacked(self) -> Truth:
        """For all the score columns, one under the other."""
        return Truth.stacked(*(self.outcomes[at] for at in self.places))

    def known(self) -> Mask:
        """Which rows of `stacked` count."""
        return ~np.concatenate([self.unknown[at] for at in self.places])


def read_standard(draft: Draft) -> Standard:
    places = _places(draft)
    may_have_gaps = len(set(places)) > 1 or draft.options.blank_truth
    gaps = {at: np.zeros(len(draft.frame), bool) for at in places}
    unknown = dict(gaps)
    if may_have_gaps:
        for at in gaps:
            gaps[at], unknown[at] = _gaps(draft, at)
    said = [
        f"{counted(int(rows.sum()), 'row')} of {quote(draft.frame.names[at])}"
        for at, rows in unknown.items()
        if rows.any()
    ]
    if said:
        text = f"Left out for lack of a truth: {'; '.join(said)}."
        draft.notices.add("finding_without_truth", text)
    outcomes = {at: _outcome(draft, at, gaps[at]) for at in gaps}
    if len(set(map(type, outcomes.values()))) > 1:  # Some are stand-ins, so all must be.
        outcomes = {at: Truth(outcome.diseased) for at, outcome in outcomes.items()}
    return Standard(places, outcomes, unknown)


def _places(draft: Draft) -> list[int]:
    if draft.pattern is None or not draft.pattern.truths:
        return [draft.roles["truth"][0] for _ in draft.roles["score"]]
    truths = draft.pattern.truths
    findings = draft.header["finding"].labels
    lacking = [name for name in findings if name.lower() not in truths]
    if lacking:
        raise InputError(
            f"There is no truth for the findings {listing(lacking, 100)}. Add their columns, or "
            f"list the score columns with {option('score')}."
        )
    places = [truths[findings[code].lower()] for code in draft.header["finding"].codes]
    idle = [draft.frame.names[at] for at in draft.roles["truth"] if at not in places]
    if idle:
        text = f"No column of scores goes with {listing(idle, 100)}."
        draft.notices.add("truth_without_scores", text)
    return places


def _gaps(draft: Draft, at: int) -> tuple[Mask, Mask]:
    """The rows of a column that state no truth, and those of them that are left out."""
    column = draft.frame.column(at)
    gaps = is_missing(column, as_texts(draft.options.missing))
    if gaps.all():
        return ~gaps, ~gaps  # Reading the column refuses it.
    blank = column.blank()
    if blank.any() and draft.options.blank_truth is None:
        draft.notices.ask(
            f"A finding's truth is empty: {column.cell(blank.argmax())}. If that means that the "
            f"finding is absent, give {option('blank_truth', 'healthy')}. To leave such rows out "
            f"of that finding, give {option('blank_truth', 'unknown')}."
        )
    return gaps, gaps & ~blank if draft.options.blank_truth == "healthy" else gaps


def _outcome(draft: Draft, at: int, gaps: Mask) -> Truth:
    options = draft.options
    with draft.notices.asking():
        if options.horizon is not None:
            return to_followed(draft)
        diseased = _diseased(draft, at, gaps)
        if options.free_response:
            return to_marks(draft, diseased)
        if options.lesion_weight:
            raise InputError(f"{option('lesion_weight')} needs {switched_on('free_response')} too.")
        return Truth(diseased)
    # A stand-in lets the other checks add their questions.
    return Truth(draft.frame.column(at).codes() == 0)


def _diseased(draft: Draft, at: int, gaps: Mask) -> Mask:
    stated = draft.frame.keep(~gaps)
    subject = draft.factors.get("subject")
    if subject and gaps.any():
        subject = subject.take(np.flatnonzero(~gaps))
    diseased = np.zeros(len(gaps), bool)
    try:
        diseased[~gaps] = to_truth(
            stated.column(at),
            positive=as_texts(draft.options.positive),
            negative=as_texts(draft.options.negative),
            notices=draft.notices,
            subject=subject,
            one_vs_rest=draft.options.one_vs_rest,
        )
    except InputError as error:
        raise InputError(f"{error}{truth_advice(stated, at)}") from None
    return diseased
