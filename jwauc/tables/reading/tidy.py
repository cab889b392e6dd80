"""A frame, long or wide, to a validated table."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from jwauc.errors import InputError, Notices, listing
from jwauc.tables.model import limits
from jwauc.tables.model.factor import Factor, count_combinations
from jwauc.tables.model.frame import Frame
from jwauc.tables.model.options import ReadOptions
from jwauc.tables.model.roles import SOURCES
from jwauc.tables.model.table import Table
from jwauc.tables.reading.cells.numeric import to_numbers
from jwauc.tables.reading.doubts.belonging import check_belonging
from jwauc.tables.reading.doubts.ids import check_misplaced_ids
from jwauc.tables.reading.draft import Draft
from jwauc.tables.reading.factors import read_factors
from jwauc.tables.reading.layout import lay_out
from jwauc.tables.reading.outcomes.marks import completed
from jwauc.tables.reading.outcomes.standard import read_standard
from jwauc.tables.reading.rows.counts import expanded, read_counts
from jwauc.tables.reading.rows.selection import Selection, select_marks, select_rows
from jwauc.tables.reading.scores import read_score_columns

Numbers = NDArray[np.float64]


def to_table(frame: Frame, options: ReadOptions, given: ReadOptions | None = None) -> Table:
    """Give a frame's columns their roles, and refuse what is wrong, ambiguous or contradictory.

    Where `options` name a subject or truth that jwauc itself found, `given` are the user's own.

    Examples
    --------
    >>> from jwauc.tables.model.frame import as_frame
    >>> wide = as_frame({"truth": [0, 1], "ct": [2, 4], "mr": [1, 5]})
    >>> to_table(wide, ReadOptions(score=["mr", "ct"])).factors["marker"].labels
    ['mr', 'ct']
    """
    notices = Notices(frame.notices)
    with notices.settling():
        roles, pattern = lay_out(frame, options.roles(), options.pattern, notices)
        if given is not None:
            options = replace(options, subject=given.subject, truth=given.truth)
        return _read(Draft(frame, roles, pattern, options, notices))


def _read(draft: Draft) -> Table:
    limits.check_rows(len(draft.frame) * len(draft.roles["score"]))
    selection = select_rows(draft)
    counts = read_counts(draft)
    read_factors(draft)
    standard = read_standard(draft)
    check_misplaced_ids(draft, standard.diseased)
    limits.check_markers(draft.sources * count_combinations(map(draft.header.get, SOURCES)))
    scores = read_score_columns(draft)
    weights = _sample_weights(draft)
    thresholds = _thresholds(draft)
    check_belonging(draft, standard, weights)
    if selection.of_marks:
        scores = select_marks(draft, selection.of_marks, standard, scores)
    columns = _columns_shown(draft, selection)

    width = len(scores)
    table = Table(
        score=np.concatenate(scores),
        direction="higher",
        outcome=standard.stacked(),
        factors=_long_factors(draft),
        sample_weight=None if weights is None else np.tile(weights, width),
        threshold=None if thresholds is None else np.tile(thresholds, width),
        columns=columns,
        notices=tuple(dict.fromkeys(draft.notices)),
        selection=selection.said,
        conditions=selection.conditions,
    )
    known = standard.known()
    if counts is not None:
        table = expanded(table, draft, counts, known)
    elif not known.all():
        table = table.take(np.flatnonzero(known))
    if draft.notices.unsettled:
        completed(table, draft.options.absent, draft.notices)  # Its questions join the others.
    return table


def _sample_weights(draft: Draft) -> Numbers | None:
    if "sample_weight" not in draft.roles:
        return None
    column = draft.column("sample_weight")
    weights = to_numbers(column, draft.options.decimal)
    valid = np.isfinite(weights) & (weights >= 0)
    if not valid.all():
        raise InputError(
            f"A sample weight must be finite and not negative, unlike "
            f"{column.cell(valid.argmin())}. Correct the cell."
        )
    return weights


def _thresholds(draft: Draft) -> Numbers | None:
    if "threshold_column" not in draft.roles:
        return None
    return to_numbers(draft.column("threshold_column"), draft.options.decimal)


def _long_factors(draft: Draft) -> dict[str, Factor]:
    """For all the score columns, one under the other."""
    factors = {}
    for role, factor in draft.factors.items():
        factors[role] = replace(factor, codes=np.tile(factor.codes, len(draft.roles["score"])))
    for role, factor in draft.header.items():
        factors[role] = replace(factor, codes=factor.codes.repeat(len(draft.frame)))
    return factors


def _columns_shown(draft: Draft, selection: Selection) -> dict[str, str]:
    names = {role: ", ".join(draft.names(role)) for role in draft.roles}
    if "follow_up" in names:
        names["event"] = names.pop("truth")
    if draft.pattern and draft.pattern.truths:
        names["truth"] = "a column for each finding"
    shown = {role: names[role] for role in draft.options.roles() if role in names}
    spare = [draft.frame.names[at] for at in draft.spare if at not in selection.columns]
    if spare:
        shown["unused"] = listing([name or "(no name)" for name in spare])
        draft.notices.add("unused_columns", f"Columns not used: {shown['unused']}.")
    return shown
