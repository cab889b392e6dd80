"""A frame, long or wide, to a validated table."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from jwauc.data import limits
from jwauc.data.agreement import check_agreement, count_markers
from jwauc.data.columns import as_texts, assign
from jwauc.data.frame import Column, Frame, is_text, release_memory
from jwauc.data.labels import note_rare, to_factor
from jwauc.data.numeric import MISSING, is_among, to_numbers, to_scores
from jwauc.data.outcomes import Truth
from jwauc.data.reading import Names, ReadOptions
from jwauc.data.roles import LABELLING, SOURCES, Columns
from jwauc.data.table import Factor, Table, combine
from jwauc.data.times import to_times
from jwauc.data.truth import are_statuses, to_truth
from jwauc.data.wide import Pattern, no_score_column
from jwauc.errors import InputError, Notice, Notices, counted, listing, option, quote, switched_off

Roles = dict[str, list[int]]


def to_table(frame: Frame, options: ReadOptions) -> Table:
    """Give a frame's columns their roles, and refuse what is wrong, ambiguous or contradictory.

    Examples
    --------
    >>> from jwauc.data.frame import as_frame
    >>> wide = as_frame({"truth": [0, 1], "ct": [2, 4], "mr": [1, 5]})
    >>> to_table(wide, ReadOptions(score=["mr", "ct"])).factors["marker"].labels
    ['mr', 'ct']
    """
    notices, named = Notices(frame.notices), options.keywords(Columns)
    roles, template = _layout(frame, named, options.pattern, notices)
    shown = {r: ", ".join(frame.names[at] for at in roles[r]) for r in named if r in roles}
    if unused := [frame.names[at] or "(no name)" for at in _free(frame, roles)]:
        shown["unused"] = listing(unused)
        notices.add("unused_columns", f"Columns not used: {shown['unused']}.")
    width = len(roles["score"])
    limits.check_rows(len(frame) * width)
    frame = _without_idle_rows(frame, roles, notices)
    column = {role: frame.column(positions[0]) for role, positions in roles.items()}

    # Labels come from a column of their own, or in a wide table from the header.
    header = template.split([frame.names[at] for at in roles["score"]]) if template else None
    across = {role: header.column(at) for at, role in enumerate(header.names)} if header else {}
    factors = {}
    for role, cells in (column | across).items():
        if role == "time":
            factors[role] = to_times(cells, options, notices)
        elif role in LABELLING:
            verbatim = options.pattern is None and role in across
            factors[role] = to_factor(cells, role, "exact" if verbatim else options.labels)
            if role in SOURCES and role in column:
                note_rare(cells, role, factors[role], notices)
    by_column = {role: factors.pop(role) for role in across}
    if "marker" in by_column and as_texts(options.score):
        by_column["marker"] = _in_order_given(by_column["marker"])
    if header and len(np.unique(combine(by_column.values(), width))) < width:
        raise InputError(
            f"Two score columns stand for the same {' and '.join(by_column)}. Rename or remove one."
        )
    markers = count_markers(factors, len(frame))
    limits.check_markers(markers * count_markers(by_column, width))

    positive, negative = as_texts(options.positive), as_texts(options.negative)
    truth = to_truth(column["truth"], positive, negative, notices)
    decimal, missing = options.decimal, as_texts(options.missing)
    scores = [to_scores(frame.column(at), decimal, missing, notices) for at in roles["score"]]
    if all(np.isnan(part).all() for part in scores):
        raise InputError(f"Every score is missing. Check the column named by {option('score')}.")
    release_memory()
    weights = _weights(column["sample_weight"], decimal) if "sample_weight" in column else None
    if "subject" in factors:
        if options.subject is None:
            _check_subject(column["subject"], factors["subject"])
        check_agreement(frame, factors, truth, weights, notices)
    else:
        factors["subject"] = _row_subjects(frame, factors, markers, notices)

    long = {role: replace(f, codes=np.tile(f.codes, width)) for role, f in factors.items()}
    long |= {role: replace(f, codes=f.codes.repeat(len(frame))) for role, f in by_column.items()}
    return Table(
        score=np.concatenate(scores),
        direction=options.direction,
        outcome=Truth(np.tile(truth, width)),
        factors=long,
        sample_weight=None if weights is None else np.tile(weights, width),
        columns=shown,
        notices=tuple(notices),
    )


def _free(frame: Frame, roles: Roles) -> list[int]:
    taken = {at for positions in roles.values() for at in positions}
    return [at for at in range(len(frame.names)) if at not in taken]


def _layout(
    frame: Frame, named: dict[str, Names], pattern: str | None, notices: Notices
) -> tuple[Roles, Pattern | None]:
    """The columns of each role, and for a wide table the pattern of the score columns' names."""
    template = None if pattern is None else Pattern(pattern)
    if template and not as_texts(named["score"]):
        named = named | {"score": False}
    roles = assign(frame.names, named, notices)
    if "truth" not in roles:
        raise InputError(
            f"No column was recognised as the truth among {listing(frame.names, 30) or 'none'}. "
            f"Name the column of disease status with {option('truth')}."
        )
    if "score" not in roles:
        if template is None:
            raise no_score_column(frame, _free(frame, roles))
        roles["score"] = template.select(frame.names, _free(frame, roles))
    if template is None and len(roles["score"]) > 1:
        template = Pattern("{marker}")
    for role in template.fields if template else ():
        if role in roles:
            raise InputError(
                f"Both column {quote(frame.names[roles[role][0]])} and the names of the score "
                f"columns give the {role}. Leave that column out with {switched_off(role)}, or "
                f"say what else the names hold, as in {option('pattern', '{reader}')}."
            )
    return roles, template


def _absent(column: Column) -> NDArray[np.bool_]:
    values = column.plain()
    return column.blank() | is_among(values, MISSING) if is_text(values) else column.blank()


def _without_idle_rows(frame: Frame, roles: Roles, notices: Notices) -> Frame:
    """Leave out rows with neither truth nor score, such as footnotes."""
    idle = frame.column(roles["truth"][0]).blank()
    for at in roles["score"]:
        if idle.any():
            idle = idle & _absent(frame.column(at))
    if idle.all():
        raise InputError("The table has no rows of data.")
    if not idle.any():
        return frame
    notices.add(
        "idle_rows",
        f"Left out {counted(int(idle.sum()), 'row')} with neither truth nor score, starting at "
        f"{frame.row(int(idle.argmax()))}.",
    )
    return frame.keep(~idle)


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
    frame: Frame, factors: dict[str, Factor], markers: int, notices: Notices
) -> Factor:
    if "unit" in factors:
        raise InputError(
            f"There is a unit column but no subject column. Name it with {option('subject')}, or "
            f"give {switched_off('unit')} if every row is independent."
        )
    if markers > 1 or "time" in factors:
        text = (
            "There is no subject column, so every row was taken as an independent subject and "
            "rows are NOT PAIRED. If a subject has several rows, standard errors and p-values are "
            f"wrong: name its column with {option('subject')}."
        )
        notices.insert(0, Notice("no_subject_column", text))
    return Factor(np.arange(len(frame), dtype=np.int32), np.arange(1, len(frame) + 1))
