"""From the columns of the reference standard to an outcome: a truth, follow-up or marks."""

import numpy as np

from jwauc.errors import InputError, Notices, counted, listing, option, quote, switched_on
from jwauc.tables.model.frame import Column, Frame, Mask
from jwauc.tables.model.options import ReadOptions
from jwauc.tables.model.outcomes import Marks, Truth
from jwauc.tables.model.table import Factor
from jwauc.tables.reading.cells.numeric import to_numbers
from jwauc.tables.reading.cells.truth import to_truth
from jwauc.tables.reading.columns.assignment import Roles, as_texts
from jwauc.tables.reading.columns.wide import Pattern
from jwauc.tables.reading.layout import truth_advice
from jwauc.tables.reading.outcomes.events import to_followed
from jwauc.tables.reading.rows.where import is_missing


def truth_places(
    frame: Frame,
    roles: Roles,
    template: Pattern | None,
    by_column: dict[str, Factor],
    notices: Notices,
) -> list[int]:
    """For each score column, the column of its truth."""
    if template is None or not template.truths:
        return roles["truth"] * len(roles["score"])
    finding = by_column["finding"]
    lacking = [name for name in finding.labels if name.lower() not in template.truths]
    if lacking:
        raise InputError(
            f"There is no truth for the findings {listing(lacking, 100)}. Add their columns, or "
            f"list the score columns with {option('score')}."
        )
    places = [template.truths[finding.labels[code].lower()] for code in finding.codes]
    idle = [frame.names[at] for at in roles["truth"] if at not in places]
    if idle:
        notices.add("truth_without_scores", f"No column of scores goes with {listing(idle, 100)}.")
    return places


def gaps_in_truths(
    frame: Frame, places: list[int], options: ReadOptions, notices: Notices
) -> tuple[dict[int, Mask], dict[int, Mask]]:
    """By column of truth, the rows that state none, and those of them that are left out.

    A row that lacks the truth of one finding still counts for the others.
    """
    gaps, unknown = {}, {}
    several = len(set(places)) > 1
    for at in dict.fromkeys(places) if several or options.blank_truth else ():
        column = frame.column(at)
        lacking, blank = is_missing(column, as_texts(options.missing)), column.blank()
        if lacking.all() or not lacking.any():
            continue
        if blank.any() and options.blank_truth is None:
            notices.ask(
                f"A finding's truth is empty: {column.cell(blank.argmax())}. If that means that "
                f"the finding is absent, give {option('blank_truth', 'healthy')}. To leave such "
                f"rows out of that finding, give {option('blank_truth', 'unknown')}."
            )
        gaps[at] = lacking
        unknown[at] = lacking & ~blank if options.blank_truth == "healthy" else lacking
    said = [
        f"{counted(int(rows.sum()), 'row')} of {quote(frame.names[at])}"
        for at, rows in unknown.items()
        if rows.any()
    ]
    if said:
        notices.add("finding_without_truth", f"Left out for lack of a truth: {'; '.join(said)}.")
    return gaps, unknown


def read_outcome(
    frame: Frame,
    at: int,
    gaps: Mask | None,
    column: dict[str, Column],
    subject: Factor | None,
    options: ReadOptions,
    notices: Notices,
) -> Truth:
    if "follow_up" in column:
        return to_followed(frame.column(at), column["follow_up"], options, notices)
    truth = _truth(frame, at, gaps, subject, options, notices)
    if not options.free_response:
        if options.lesion_weight:
            raise InputError(f"{option('lesion_weight')} needs {switched_on('free_response')} too.")
        return Truth(truth)
    if subject is None:
        raise InputError(f"Marks need the column of their cases. Name it with {option('subject')}.")
    weight = np.full(len(frame), np.nan)
    if "lesion_weight" in column:
        weight[truth] = to_numbers(column["lesion_weight"].keep(truth), options.decimal)
    none = np.zeros(len(frame), bool)
    return Marks(truth, weight, np.full(len(frame), frame.lists_reads), none, none, none)


def _truth(
    frame: Frame,
    at: int,
    gaps: Mask | None,
    subject: Factor | None,
    options: ReadOptions,
    notices: Notices,
) -> Mask:
    if gaps is not None:
        truth, known = np.zeros(len(frame), bool), subject and subject.take(np.flatnonzero(~gaps))
        truth[~gaps] = _truth(frame.keep(~gaps), at, None, known, options, notices)
        return truth
    positive, negative = as_texts(options.positive), as_texts(options.negative)
    try:
        return to_truth(frame.column(at), positive, negative, notices, subject, options.one_vs_rest)
    except InputError as error:
        raise InputError(f"{error}{truth_advice(frame, at)}") from None
