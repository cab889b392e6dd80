"""A frame, long or wide, to a validated table."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from jwauc.errors import InputError
from jwauc.study import checks, limits
from jwauc.study.frame import Column, Frame, as_frame, is_text, release_memory
from jwauc.study.labels import note_rare, to_factor
from jwauc.study.messages import counted, listing, option, quote, require_choice, switched_off
from jwauc.study.numeric import MISSING, is_among, to_numbers, to_scores
from jwauc.study.roles import as_texts, assign
from jwauc.study.table import Factor, Table
from jwauc.study.times import DATE_ORDERS, to_times
from jwauc.study.truth import are_statuses, to_truth
from jwauc.study.wide import Pattern, no_score_column

Role = str | Literal[False] | None
Roles = dict[str, list[int]]
_LABELLED = ("subject", "marker", "reader", "time", "unit")


def to_table(
    frame: Any,
    *,
    score: str | Sequence[str] | None = None,
    truth: str | None = None,
    subject: Role = None,
    marker: Role = None,
    reader: Role = None,
    time: Role = None,
    unit: Role = None,
    sample_weight: Role = None,
    positive: Any = None,
    negative: Any = None,
    pattern: str | None = None,
    missing: Any = None,
    decimal: str | None = None,
    date_order: str | None = None,
    labels: str | None = None,
) -> Table:
    """Validate a frame and give its columns their roles.

    Parameters
    ----------
    frame : pandas, Polars or Arrow frame, or dict of columns
    score : str or list of str, optional
        The column of scores, or for a wide table a column for each marker, in order.
    truth, subject, marker, reader, time, unit : str or False, optional
        The column for each role. By default usual names are recognised; False takes none.
    sample_weight : str or False, optional
        The column of sampling weights. The only name recognised is ``sample_weight``.
    positive, negative : label or list of labels, optional
        The truth labels that mean diseased and healthy. With two labels, one is enough.
    pattern : str, optional
        How the names of wide columns are built, such as ``"{marker}_{reader}"``. Without
        `score`, it also selects them.
    missing : value or list of values, optional
        Scores that mark a read not made, besides empty cells, NA and the like.
    decimal : {".", ","}, optional
        The decimal mark of numbers written as text, where they do not show it.
    date_order : {"dmy", "mdy", "ymd"}, optional
        The order of dates written as text, where they do not show it.
    labels : {"exact", "merge"}, optional
        Whether labels such as R1 and r1, or 007 and 7, are different or the same.

    Returns
    -------
    Table

    Raises
    ------
    InputError
        If a cell is wrong or ambiguous, or rows are duplicated or contradict each other.

    Examples
    --------
    >>> table = to_table({"truth": [0, 1], "ct": [2, 4], "mr": [1, 5]}, score=["mr", "ct"])
    >>> table.marker.labels
    ['mr', 'ct']
    """
    require_choice("decimal", decimal, (".", ","))
    require_choice("date_order", date_order, DATE_ORDERS)
    require_choice("labels", labels, ("exact", "merge"))
    frame = as_frame(frame)
    notes = list(frame.notes)
    given = dict(zip(_LABELLED, (subject, marker, reader, time, unit), strict=True))
    named = {"score": score, "truth": truth, **given, "sample_weight": sample_weight}
    roles, template = _layout(frame, named, pattern, notes)
    limits.check_rows(len(frame) * len(roles["score"]))
    frame = _without_idle_rows(frame, roles, notes)
    column = {role: frame.column(found[0]) for role, found in roles.items()}

    # Labels come from a column of their own, or in a wide table from the header.
    header = template.split([frame.names[at] for at in roles["score"]]) if template else None
    across = {role: header.column(at) for at, role in enumerate(header.names)} if header else {}
    factors, time_values = {}, None
    for role, cells in (column | across).items():
        if role == "time":
            factors[role], time_values = to_times(cells, decimal, date_order, labels, notes)
        elif role in _LABELLED:
            verbatim = pattern is None and role in across
            factors[role] = to_factor(cells, role, "exact" if verbatim else labels)
            if role in ("marker", "reader") and role in column:
                note_rare(cells, role, factors[role], notes)
    by_column = {role: factors.pop(role) for role in across}
    if "marker" in by_column and as_texts(score):
        by_column["marker"] = _in_order_given(by_column["marker"])
    width = len(roles["score"])
    if header and len(np.unique(checks.combine(by_column.values(), width))) < width:
        raise InputError(
            f"Two score columns stand for the same {' and '.join(by_column)}. Rename or remove one."
        )
    markers = checks.count_markers(factors, len(frame))
    limits.check_markers(markers * checks.count_markers(by_column, width))

    status = to_truth(column["truth"], as_texts(positive), as_texts(negative), notes)
    scores = [
        to_scores(frame.column(at), decimal, as_texts(missing), notes) for at in roles["score"]
    ]
    if all(np.isnan(part).all() for part in scores):
        raise InputError(f"Every score is missing. Check the column named by {option('score')}.")
    release_memory()
    weights = _weights(column["sample_weight"], decimal) if "sample_weight" in column else None
    if "subject" in factors:
        if subject is None:
            _check_subject(column["subject"], factors["subject"])
        checks.check_agreement(frame, factors, status, weights, notes)
    else:
        factors["subject"] = _row_subjects(frame, factors, markers, notes)

    def stacked(values: np.ndarray) -> np.ndarray:
        return np.tile(values, width)

    long = {role: Factor(stacked(f.codes), f.levels) for role, f in factors.items()}
    long |= {role: Factor(f.codes.repeat(len(frame)), f.levels) for role, f in by_column.items()}
    shown = {role: ", ".join(frame.names[at] for at in found) for role, found in roles.items()}
    return Table(
        score=np.concatenate(scores),
        truth=stacked(status),
        time_values=time_values,
        sample_weight=None if weights is None else stacked(weights),
        columns={role: shown[role] for role in named if role in shown},
        notes=tuple(notes),
        **long,
    )


def _layout(
    frame: Frame, named: dict[str, Any], pattern: str | None, notes: list[str]
) -> tuple[Roles, Pattern | None]:
    """The columns of each role, and for a wide table the pattern of the score columns' names."""
    template = None if pattern is None else Pattern(pattern)
    if template and not as_texts(named["score"]):
        named = named | {"score": False}
    roles = assign(frame.names, named, notes)

    def free() -> list[int]:
        taken = {at for found in roles.values() for at in found}
        return [at for at in range(len(frame.names)) if at not in taken]

    if "truth" not in roles:
        raise InputError(
            f"No column was recognised as the truth among {listing(frame.names, 30) or 'none'}. "
            f"Name the column of disease status with {option('truth')}."
        )
    if "score" not in roles:
        if template is None:
            raise no_score_column(frame, free())
        roles["score"] = template.select(frame.names, free())
    if template is None and len(roles["score"]) > 1:
        template = Pattern("{marker}")
    for role in template.fields if template else ():
        if role in roles:
            raise InputError(
                f"Both column {quote(frame.names[roles[role][0]])} and the names of the score "
                f"columns give the {role}. Leave that column out with {switched_off(role)}, or "
                f"say what else the names hold, as in {option('pattern', '{reader}')}."
            )
    if unused := [frame.names[at] or "(no name)" for at in free()]:
        notes.append(f"Columns not used: {listing(unused)}.")
    return roles, template


def _absent(column: Column) -> NDArray[np.bool_]:
    values = column.plain()
    return column.blank() | is_among(values, MISSING) if is_text(values) else column.blank()


def _without_idle_rows(frame: Frame, roles: Roles, notes: list[str]) -> Frame:
    """Leave out rows with neither truth nor score, such as footnotes."""
    idle = frame.column(roles["truth"][0]).blank()
    for at in roles["score"]:
        if idle.any():
            idle = idle & _absent(frame.column(at))
    if idle.all():
        raise InputError("The table has no rows of data.")
    if not idle.any():
        return frame
    notes.append(
        f"Left out {counted(int(idle.sum()), 'row')} with neither truth nor score, starting at "
        f"{frame.row(int(idle.argmax()))}."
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
    frame: Frame, factors: dict[str, Factor], markers: int, notes: list[str]
) -> Factor:
    if "unit" in factors:
        raise InputError(
            f"There is a unit column but no subject column. Name it with {option('subject')}, or "
            f"give {switched_off('unit')} if every row is independent."
        )
    if markers > 1 or "time" in factors:
        notes.insert(
            0,
            "There is no subject column, so every row was taken as an independent subject and "
            "rows are NOT PAIRED. If a subject has several rows, standard errors and p-values are "
            f"wrong: name its column with {option('subject')}.",
        )
    return Factor(np.arange(len(frame), dtype=np.int32), np.arange(1, len(frame) + 1))
