"""A frame, long or wide, to a validated table."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from jwauc.errors import InputError, Notices, counted, listing, option
from jwauc.tables.model import limits
from jwauc.tables.model.agreement import check_agreement, count_markers
from jwauc.tables.model.frame import Column, Frame, release_memory
from jwauc.tables.model.options import ReadOptions
from jwauc.tables.model.outcomes import Marks, Truth
from jwauc.tables.model.roles import LABELLING, SOURCES
from jwauc.tables.model.table import Factor, Table, combine
from jwauc.tables.reading.belonging import check_belonging, vacant_roles
from jwauc.tables.reading.cells.bounds import Typed, ranked
from jwauc.tables.reading.cells.calls import as_calls
from jwauc.tables.reading.cells.codes import ask_of_codes, ask_of_words
from jwauc.tables.reading.cells.labels import as_codes, crossed, to_factor
from jwauc.tables.reading.cells.numeric import read_scores, to_numbers
from jwauc.tables.reading.cells.times import to_times
from jwauc.tables.reading.columns.assignment import Roles, as_texts, unused
from jwauc.tables.reading.columns.identifiers import check_roles
from jwauc.tables.reading.columns.wide import Pattern
from jwauc.tables.reading.layout import (
    adopt_factors,
    lay_out,
    only_algorithms_lack,
    to_levels,
    to_strata,
)
from jwauc.tables.reading.outcomes.marks import completed
from jwauc.tables.reading.outcomes.standard import gaps_in_truths, read_outcome, truth_places
from jwauc.tables.reading.rows.blanks import rows_of_data
from jwauc.tables.reading.rows.counts import copies, counted_rows
from jwauc.tables.reading.rows.repeats import copied
from jwauc.tables.reading.rows.selection import Selection, to_selection
from jwauc.tables.reading.rows.slips import ask_of_panels
from jwauc.tables.reading.rows.summaries import ask_of_summaries
from jwauc.tables.reading.rows.where import selected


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
        roles, template = lay_out(frame, options.roles(), options.pattern, notices)
        if given is not None:
            options = replace(options, subject=given.subject, truth=given.truth)
        return _read(frame, roles, template, options, notices)


def _read(
    frame: Frame, roles: Roles, template: Pattern | None, options: ReadOptions, notices: Notices
) -> Table:
    limits.check_rows(len(frame) * len(roles["score"]))
    frame, selection, selected_rows = _rows_in_use(frame, roles, template, options, notices)
    frame, counts = counted_rows(frame, roles, options, notices)
    by_column = _header_factors(frame, roles, template, options, notices) if template else {}
    factors = _row_factors(frame, roles, by_column, options, notices)
    column = {role: frame.column(positions[0]) for role, positions in roles.items()}
    width = len(roles["score"])

    places = truth_places(frame, roles, template, by_column, notices)
    gaps, unknown = gaps_in_truths(frame, places, options, notices)
    truths = {}
    for at in dict.fromkeys(places):
        with notices.asking():
            subject = factors.get("subject")
            truths[at] = read_outcome(frame, at, gaps.get(at), column, subject, options, notices)
        if at not in truths:  # A stand-in lets the other checks add their questions.
            truths[at] = Truth(frame.column(at).codes() == 0)
    outcome = truths[places[0]]
    check_roles(column, factors, outcome.diseased, options.subject is not None, notices)
    limits.check_markers(count_markers(factors, len(frame)) * count_markers(by_column, width))
    scores = _scores(frame, roles["score"], factors, by_column, options, notices)
    release_memory()
    weights, cuts = None, None
    if "sample_weight" in column:
        weights = _weights(column["sample_weight"], options.decimal)
    if "threshold_column" in column:
        cuts = to_numbers(column["threshold_column"], options.decimal)

    check_belonging(frame, roles, factors, by_column, outcome, options, notices)
    if "subject" in roles:
        for own in truths.values():
            check_agreement(frame, factors, own, weights, notices)
    if selection.of_marks and isinstance(outcome, Marks):
        marks, unscored = selection.applied_to_marks(frame, roles, outcome, options, notices)
        truths[places[0]], scores = marks, [np.where(unscored, np.nan, part) for part in scores]

    shown = _columns_shown(frame, roles, template, selection, options, notices)
    rows: slice | NDArray[np.intp] = slice(None)
    if counts is not None:
        rows, factors = copies(column["count"], counts, factors)
    size = len(factors["subject"].codes)
    long = {role: replace(f, codes=np.tile(f.codes, width)) for role, f in factors.items()}
    long |= {role: replace(f, codes=f.codes.repeat(size)) for role, f in by_column.items()}
    table = Table(
        score=np.concatenate([part[rows] for part in scores]),
        direction="higher",
        outcome=Truth.stacked(*[truths[at].take(rows) for at in places]),
        factors=long,
        sample_weight=None if weights is None else np.tile(weights[rows], width),
        columns=shown,
        notices=tuple(dict.fromkeys(notices)),
        threshold=None if cuts is None else np.tile(cuts[rows], width),
        selection=selected_rows,
        conditions=selection.shown,
    )
    if unknown:
        left_out = [unknown.get(at, np.zeros(len(frame), bool))[rows] for at in places]
        table = table.take(np.flatnonzero(~np.concatenate(left_out)))
    if table.marks and notices.unsettled:
        completed(table, options.absent, notices)  # Its questions join the others.
    return table


def _rows_in_use(
    frame: Frame, roles: Roles, template: Pattern | None, options: ReadOptions, notices: Notices
) -> tuple[Frame, Selection, tuple[str, ...]]:
    """The rows of data that were asked for, with the conditions and their effect in words."""
    frame, doubts = rows_of_data(frame, roles, options, notices)
    selection = to_selection(frame, roles, template, options)
    if template and selection.of_header:
        roles["score"] = selection.score_columns(frame, roles, template, options, notices)
    kept = selected(frame, selection.of_rows, options, notices)
    said = []
    if selection.shown:
        count = f": {kept.sum():,} of {len(kept):,} rows" if selection.of_rows else ""
        said.append(" and ".join(selection.shown) + count)
    if options.duplicates == "drop":
        twice = copied(frame) & kept
        said.append(f"without {counted(int(twice.sum()), 'duplicate')}")
        kept &= ~twice
    if not kept.all():
        frame, doubts = frame.keep(kept), doubts[kept]
    ask_of_summaries(frame, doubts, notices)
    return frame, selection, tuple(said)


def _row_factors(
    frame: Frame, roles: Roles, by_column: dict[str, Factor], options: ReadOptions, notices: Notices
) -> dict[str, Factor]:
    """The labels that the columns hold. Vacant roles go to columns whose cells bear them out."""
    factors = {}
    for role in filter(LABELLING.__contains__, roles):
        columns = [frame.column(at) for at in roles[role]]
        with notices.asking():
            factors[role] = crossed([to_levels(each, role, options, notices) for each in columns])
        if role not in factors:  # A stand-in lets the other checks add their questions.
            factors[role] = as_codes(columns[0])
    adopt_factors(frame, roles, factors, vacant_roles(roles, by_column, options), options, notices)
    if "reader" in factors and not only_algorithms_lack(factors["reader"], factors.get("marker")):
        to_factor(frame.column(roles["reader"][0]), "reader", options.labels)  # It names the cell.
    if "adjust" in roles:
        factors |= to_strata([frame.column(at) for at in roles["adjust"]], options, notices)
    return factors


def _columns_shown(
    frame: Frame,
    roles: Roles,
    template: Pattern | None,
    selection: Selection,
    options: ReadOptions,
    notices: Notices,
) -> dict[str, str]:
    if options.horizon is not None:
        roles["event"] = roles.pop("truth")
    in_order = [role for role in options.roles() if role in roles]
    shown = {role: ", ".join(frame.names[at] for at in roles[role]) for role in in_order}
    if template and template.truths:
        shown["truth"] = "a column for each finding"
    spare = [at for at in unused(frame.names, roles) if at not in selection.columns]
    if spare:
        shown["unused"] = listing([frame.names[at] or "(no name)" for at in spare])
        notices.add("unused_columns", f"Columns not used: {shown['unused']}.")
    return shown


def _header_factors(
    frame: Frame, roles: Roles, template: Pattern, options: ReadOptions, notices: Notices
) -> dict[str, Factor]:
    """The labels that a wide table has in its header, with a code for each score column."""
    header = template.split([frame.names[at] for at in roles["score"]])
    factors, labels = {}, options.labels if options.pattern else "exact"
    for at, role in enumerate(header.names):
        if role == "time":
            factors[role] = to_times(header.column(at), options, notices)
        else:
            factors[role] = to_factor(header.column(at), role, labels)
        if role == "reader" and options.labels != "exact":
            ask_of_panels(header.column(at), factors[role], notices)
        if role == "finding" or (role == "marker" and as_texts(options.score)):
            factors[role] = _in_order_given(factors[role])
    if len(np.unique(combine(factors.values(), len(header)))) < len(header):
        raise InputError(
            f"Two score columns stand for the same {' and '.join(factors)}. Rename or remove one."
        )
    return factors


def _scores(
    frame: Frame,
    positions: list[int],
    factors: dict[str, Factor],
    by_column: dict[str, Factor],
    options: ReadOptions,
    notices: Notices,
) -> list[NDArray[np.float64]]:
    missing = as_texts(options.missing)
    # Each marker and reader has its own detection limits, but its visits are pooled.
    down = [factors[role] for role in SOURCES if role in factors]
    markers = combine([factors.get("marker")], len(frame))
    typed = []
    for column in map(frame.column, positions):
        own = Typed(column, np.zeros(len(frame)))  # A stand-in, if the cells cannot be read.
        with notices.asking():
            own = read_scores(
                as_calls(column, down, missing, notices), options.decimal, missing, notices
            )
        typed.append(own)
        measured = own.values if own.sides is None else np.where(own.sides, np.inf, own.values)
        if not options.free_response:
            ask_of_words(own.column, measured, missing, notices)
        # An ordered categorical has no codes, and a JAFROC workbook lists only real marks.
        ordered = getattr(column.values.type, "ordered", False)
        if not (options.codes_settled or ordered or frame.lists_reads):
            ask_of_codes(column, measured, markers, options.free_response, notices)
    across = combine(map(by_column.get, SOURCES), len(typed))
    scores = [
        ranked(own, [typed[at] for at in np.flatnonzero(across == source)], down, notices)
        for own, source in zip(typed, across, strict=True)
    ]
    if all(np.isnan(part).all() for part in scores):
        raise InputError(f"Every score is missing. Check the column named by {option('score')}.")
    return scores


def _in_order_given(factor: Factor) -> Factor:
    order = np.argsort(np.unique(factor.codes, return_index=True)[1])
    return Factor(np.argsort(order).astype(np.int32)[factor.codes], factor.levels[order])


def _weights(column: Column, decimal: str | None) -> NDArray[np.float64]:
    weights = to_numbers(column, decimal)
    valid = np.isfinite(weights) & (weights >= 0)
    if not valid.all():
        raise InputError(
            f"A sample weight must be finite and not negative, unlike "
            f"{column.cell(valid.argmin())}. Correct the cell."
        )
    return weights.copy()
