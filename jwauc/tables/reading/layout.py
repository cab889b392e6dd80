"""The roles of a frame's columns, where their names alone do not settle them."""

import re
from collections.abc import Mapping

from jwauc.errors import InputError, Notices, listing, option, quote, switched_off
from jwauc.tables.model.frame import Column, Frame, texts
from jwauc.tables.model.options import Names
from jwauc.tables.reading.cells.truth import are_statuses, status_of
from jwauc.tables.reading.columns.assignment import (
    SEARCHED,
    Roles,
    as_texts,
    ask_of_rivals,
    assign,
    is_open,
    is_usual,
    likely,
    stem,
    unused,
)
from jwauc.tables.reading.columns.identifiers import may_be_subject
from jwauc.tables.reading.columns.wide import Pattern, holds_numbers, no_score_column


def lay_out(
    frame: Frame, named: Mapping[str, Names], template: str | None, notices: Notices
) -> tuple[Roles, Pattern | None]:
    """The columns of each role, and for a wide table the pattern of the score columns' names.

    With follow-up, the column of events has the role of the truth.
    """
    pattern = None if template is None else Pattern(template)
    if pattern and not as_texts(named["score"]):
        named = {**named, "score": False}
    if pattern and "finding" in pattern.fields:
        pattern.find_truths(frame.names, as_texts(named["truth"] or None))
        named = {**named, "truth": False}
    roles = assign(frame.names, named, notices)
    if pattern and pattern.truths:
        roles["truth"] = list(pattern.truths.values())
    if named["event"] is not False or named["follow_up"] is not False:
        _require_follow_up(frame, roles)
        roles["truth"] = roles.pop("event")
    for role in ("truth", "score"):
        if named[role] is None:
            _adopt_required(frame, roles, role, notices)
    if "truth" not in roles:
        raise _no_truth_column(frame)
    if is_open("subject", named, roles):
        _adopt_subject(frame, roles)
    if "score" not in roles:
        roles["score"] = _fitting_scores(frame, roles, pattern)
    if pattern is None and len(roles["score"]) > 1:
        pattern = Pattern("{marker}")
    if pattern:
        _require_one_source(frame, roles, pattern)
    return roles, pattern


def _require_follow_up(frame: Frame, roles: Roles) -> None:
    for role, what in (("follow_up", "times of follow-up"), ("event", "events")):
        if role not in roles:
            raise InputError(
                f"No column was recognised as the {what} among {listing(frame.names, 30)}. Name "
                f"it with {option(role)}."
            )


def recodes(name: str) -> bool:
    """Whether a remark, as in "Status (1 = alive)", may give the codes another meaning."""
    meaning = re.search(r"1 ?[=:] ?(\w+)|(\w+) ?[=:] ?1", name)
    if meaning:
        return not status_of(meaning[1] or meaning[2])
    return bool(re.search(r"\d ?[=:]|[=:] ?\d", name))


def _could_hold(frame: Frame, at: int, role: str) -> bool:
    if role == "score":
        return holds_numbers(frame, at)
    return any(column.distinct() == 2 for _, column in frame.readable([at]))


def _adopt_required(frame: Frame, roles: Roles, role: str, notices: Notices) -> None:
    """Without a usual name, the score or truth is the one column that could be it."""
    names = frame.names
    found = roles.get(role, [])
    if found and is_usual(names[found[0]], role):
        return
    others = likely(names, unused(names, roles), role)
    others = [at for at in others if role != "truth" or not recodes(names[at])]
    # "Score (CT)" beside "Score (MR)" is a wide table.
    if not found and len({stem(names[at]) for at in others}) < len(others):
        return
    fitting = [at for at in others if _could_hold(frame, at, role)]
    rivals = found + fitting or others[:1]
    if len(rivals) > 1:
        ask_of_rivals(names, rivals, role, notices)
    if rivals:
        roles[role] = rivals[:1]


def _adopt_subject(frame: Frame, roles: Roles) -> None:
    for at, column in frame.readable(likely(frame.names, unused(frame.names, roles), "subject")):
        if may_be_subject(column, frame.column(roles["truth"][0])):
            roles["subject"] = [at]
            return


def _fitting_scores(frame: Frame, roles: Roles, pattern: Pattern | None) -> list[int]:
    free = [at for at in unused(frame.names, roles) if "redcap" not in stem(frame.names[at])]
    if pattern is None:
        raise no_score_column(frame, free)
    return pattern.select(frame.names, free)


def _require_one_source(frame: Frame, roles: Roles, pattern: Pattern) -> None:
    for role in pattern.fields:
        if role in roles:
            raise InputError(
                f"Both column {quote(frame.names[roles[role][0]])} and the names of the score "
                f"columns give the {role}. Leave that column out with {switched_off(role)}, or "
                f"say what else the names hold, as in {option('pattern', '{reader}')}."
            )


def _no_truth_column(frame: Frame) -> InputError:
    message = (
        f"No column was recognised as the truth among {listing(frame.names, 30) or 'none'}. "
        f"Name the column of disease status with {option('truth')}.{truth_advice(frame)}"
    )
    if likely(frame.names, range(len(frame.names)), "event"):
        message += f" For a censored outcome, give {option('horizon')}."
    return InputError(message)


def _holds_statuses(column: Column) -> bool:
    values = column.plain().unique().drop_null()
    return len(values) == 2 and are_statuses(texts(values))


def truth_advice(frame: Frame, tried: int | None = None) -> str:
    """Where else the truth may be: in the header, or in another column."""
    columns = dict(frame.readable(range(min(len(frame.names), SEARCHED))))
    statuses = [at for at, column in columns.items() if _holds_statuses(column)]
    sides = {status_of(c.name): c.name for at, c in columns.items() if at not in statuses}
    if True in sides and False in sides:
        return (
            f" Columns {quote(sides[False])} and {quote(sides[True])} look like one for each "
            "class. Put one under the other, with a truth column that says which is which. If "
            f"they count subjects, give the columns rating, truth and count: see {option('count')}."
        )
    # A truth with a gap or with two unknown labels is still the likeliest.
    if tried is not None and frame.column(tried).distinct() <= 2:
        return ""
    named = likely(frame.names, statuses, "truth")
    others = [frame.names[at] for at in named or statuses if at != tried]
    return f" The truth may be in {listing(others)}." if others else ""
