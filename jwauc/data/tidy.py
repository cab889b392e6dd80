"""A frame, long or wide, to a validated table."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from jwauc.data import limits
from jwauc.data.agreement import check_agreement, count_markers
from jwauc.data.bounds import ranked
from jwauc.data.calls import as_calls
from jwauc.data.columns import Roles, as_texts, fold, is_open, unused
from jwauc.data.counts import copies, counted_rows
from jwauc.data.frame import Column, Frame, release_memory
from jwauc.data.identifiers import check_roles, named_like_ids, note_repeats
from jwauc.data.labels import to_factor
from jwauc.data.layout import adopt_factors, lay_out, only_algorithms_lack, to_levels
from jwauc.data.numeric import read_scores, to_numbers
from jwauc.data.outcomes import Truth
from jwauc.data.reading import ReadOptions
from jwauc.data.roles import LABELLING, SOURCES
from jwauc.data.rows import rows_of_data
from jwauc.data.standard import gaps_in_truths, read_outcome, truth_places
from jwauc.data.table import Factor, Table, combine
from jwauc.data.times import to_times
from jwauc.data.truth import are_statuses
from jwauc.data.where import parsed, selected
from jwauc.data.wide import Pattern
from jwauc.errors import InputError, Notice, Notices, listing, option, quote, switched_off


def to_table(frame: Frame, options: ReadOptions, subject_found: bool = False) -> Table:
    """Give a frame's columns their roles, and refuse what is wrong, ambiguous or contradictory.

    With `subject_found`, the subject in `options` is jwauc's own finding and settles nothing.

    Examples
    --------
    >>> from jwauc.data.frame import as_frame
    >>> wide = as_frame({"truth": [0, 1], "ct": [2, 4], "mr": [1, 5]})
    >>> to_table(wide, ReadOptions(score=["mr", "ct"])).factors["marker"].labels
    ['mr', 'ct']
    """
    notices = Notices(frame.notices)
    with notices.settling():
        return _read(frame, options, notices)


def _read(frame: Frame, options: ReadOptions, notices: Notices) -> Table:
    named = options.roles()
    roles, template = lay_out(frame, named, options.pattern, notices)
    width = len(roles["score"])
    limits.check_rows(len(frame) * width)
    frame = rows_of_data(frame, roles, options, notices)
    selection = []
    if conditions := as_texts(options.where):
        kept = selected(frame, conditions, options, notices)
        selection.append(f"{' and '.join(conditions)}: {kept.sum():,} of {len(kept):,} rows")
        frame = frame.keep(kept)
    frame, counts = counted_rows(frame, roles, options, notices)
    by_column = _header_factors(frame, roles, template, options, notices) if template else {}
    factors = {
        role: to_levels(frame.column(roles[role][0]), role, options, notices)
        for role in roles
        if role in LABELLING
    }
    vacant = [role for role in LABELLING if is_open(role, named, roles) and role not in by_column]
    adopt_factors(frame, roles, factors, vacant, options, notices)
    column = {role: frame.column(positions[0]) for role, positions in roles.items()}
    if "reader" in factors and not only_algorithms_lack(factors["reader"], factors.get("marker")):
        to_factor(column["reader"], "reader", options.labels)  # It names the cell.

    places = truth_places(frame, roles, template, by_column, notices)
    gaps = gaps_in_truths(frame, places, options, notices) if len(set(places)) > 1 else {}
    subject = factors.get("subject")
    truths = {
        at: read_outcome(frame, at, gaps.get(at), column, subject, options, notices)
        for at in set(places)
    }
    truth = truths[places[0]].diseased
    check_roles(column, factors, truth, notices)
    if "adjust" in column:
        factors["adjust"] = to_levels(column["adjust"], "adjust", options, notices)
    markers = count_markers(factors, len(frame))
    limits.check_markers(markers * count_markers(by_column, width))
    scores = _scores(list(map(frame.column, roles["score"])), factors, by_column, options, notices)
    release_memory()
    weights = None
    if "sample_weight" in column:
        weights = _weights(column["sample_weight"], options.decimal)
    cuts = None
    if "threshold_column" in column:
        cuts = to_numbers(column["threshold_column"], options.decimal)
    spare = unused(frame.names, roles)
    if "subject" in factors:
        if options.subject is None:
            _check_subject(column["subject"], factors["subject"])
        for own in truths.values():
            check_agreement(frame, factors, own, weights, spare, notices)
    else:
        factors["subject"] = _row_subjects(frame, factors, markers, spare, notices)
    note_repeats(frame, roles, factors, truth, notices)

    if options.horizon is not None:
        roles["event"] = roles.pop("truth")
    shown = {r: ", ".join(frame.names[at] for at in roles[r]) for r in named if r in roles}
    if template and template.truths:
        shown["truth"] = "a column for each finding"
    asked = {fold(parsed(condition, frame.names)[0]) for condition in conditions}
    if spare := [at for at in spare if fold(frame.names[at]) not in asked]:
        shown["unused"] = listing([frame.names[at] or "(no name)" for at in spare])
        notices.add("unused_columns", f"Columns not used: {shown['unused']}.")
    rows: slice | NDArray[np.intp] = slice(None)
    if counts is not None:
        rows, factors = copies(column["count"], counts, factors)
    size = len(factors["subject"].codes)
    long = {role: replace(f, codes=np.tile(f.codes, width)) for role, f in factors.items()}
    long |= {role: replace(f, codes=f.codes.repeat(size)) for role, f in by_column.items()}
    table = Table(
        score=np.concatenate([part[rows] for part in scores]),
        direction="higher",
        outcome=Truth.stacked([truths[at].take(rows) for at in places]),
        factors=long,
        sample_weight=None if weights is None else np.tile(weights[rows], width),
        columns=shown,
        notices=tuple(dict.fromkeys(notices)),
        threshold=None if cuts is None else np.tile(cuts[rows], width),
        selection=tuple(selection),
    )
    if not gaps:
        return table
    unknown = [gaps.get(at, np.zeros(len(frame), bool))[rows] for at in places]
    return table.take(np.flatnonzero(~np.concatenate(unknown)))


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
        if role == "finding" or (role == "marker" and as_texts(options.score)):
            factors[role] = _in_order_given(factors[role])
    if len(np.unique(combine(factors.values(), len(header)))) < len(header):
        raise InputError(
            f"Two score columns stand for the same {' and '.join(factors)}. Rename or remove one."
        )
    return factors


def _scores(
    columns: list[Column],
    factors: dict[str, Factor],
    by_column: dict[str, Factor],
    options: ReadOptions,
    notices: Notices,
) -> list[NDArray[np.float64]]:
    missing = as_texts(options.missing)
    # Each marker and reader has its own detection limits, but its visits are pooled.
    down = [factors[role] for role in SOURCES if role in factors]
    columns = [as_calls(column, down, missing, notices) for column in columns]
    typed = [read_scores(column, options.decimal, missing, notices) for column in columns]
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
    if not (valid := np.isfinite(weights) & (weights >= 0)).all():
        raise InputError(
            f"A sample weight must be finite and not negative, unlike "
            f"{column.cell(valid.argmin())}. Correct the cell."
        )
    return weights.copy()


def _check_subject(column: Column, subject: Factor) -> None:
    """Refuse to take a column "case" for the subject when it tells cases from controls."""
    if column.name.lower() == "case" and len(subject.levels) == 2 and are_statuses(subject.labels):
        raise InputError(
            f"Column {quote(column.name)} holds only {listing(subject.labels)}, like a status. "
            f"Name the subject with {option('subject')}, or give {switched_off('subject')}."
        )


def _row_subjects(
    frame: Frame, factors: dict[str, Factor], markers: int, spare: list[int], notices: Notices
) -> Factor:
    if "unit" in factors:
        raise InputError(
            f"There is a unit column but no subject column. Name it with {option('subject')}, or "
            f"give {switched_off('unit')} if every row is independent."
        )
    if markers > 1 or factors.keys() & {"time", "finding"}:
        text = (
            "There is no subject column, so every row was taken as an independent subject and "
            "rows are NOT PAIRED. If a subject has several rows, standard errors and p-values are "
            f"wrong: name its column with {option('subject')}."
        )
        if named := named_like_ids(frame.names, spare):
            text += f" It may be {listing([frame.names[at] for at in named])}."
        notices.insert(0, Notice("no_subject_column", text))
    return Factor(np.arange(len(frame), dtype=np.int32), np.arange(1, len(frame) + 1))
