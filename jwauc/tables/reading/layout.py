"""The roles of a frame's columns, where their names alone do not settle them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from jwauc.errors import InputError, Notices, listing, option, quote, switched_off
from jwauc.tables.model.frame import Column, Frame, cell_text
from jwauc.tables.model.options import Names, ReadOptions
from jwauc.tables.model.roles import SOURCES
from jwauc.tables.model.table import Factor, combine, mixed_levels
from jwauc.tables.reading.cells.labels import crossed, rank_numbers, to_factor, with_gaps
from jwauc.tables.reading.cells.numeric import to_numbers
from jwauc.tables.reading.cells.times import to_times
from jwauc.tables.reading.cells.truth import are_statuses, status_of
from jwauc.tables.reading.columns.assignment import (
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
from jwauc.tables.reading.rows.slips import ask_of_panels, ask_of_slips
from jwauc.tables.reading.rows.where import is_missing

_ORDER = ["time", *SOURCES, "finding", "unit"]
"""Times come first, so that what only changes with the visit is not taken for a marker."""


def _holds_statuses(column: Column) -> bool:
    values = column.plain().unique().drop_null()
    return len(values) == 2 and are_statuses([cell_text(value) for value in values.to_pylist()])


def truth_advice(frame: Frame, tried: int | None = None) -> str:
    """Where else the truth may be: in the header, or in another column."""
    columns = dict(frame.readable(range(min(len(frame.names), 200))))
    statuses = [at for at, column in columns.items() if _holds_statuses(column)]
    sides = {status_of(c.name): c.name for at, c in columns.items() if at not in statuses}
    if True in sides and False in sides:
        return (
            f" Columns {quote(sides[False])} and {quote(sides[True])} look like one for each "
            "class. Put one under the other, with a truth column that says which is which. If "
            f"they count subjects, give the columns rating, truth and count: see {option('count')}."
        )
    # A truth with a gap or with two unknown labels is still the likeliest.
    if tried is not None and frame.column(tried).codes().max() < 2:
        return ""
    named = likely(frame.names, statuses, "truth")
    others = [frame.names[at] for at in named or statuses if at != tried]
    return f" The truth may be in {listing(others)}." if others else ""


def recodes(name: str) -> bool:
    """Whether a remark, as in "Status (1 = alive)", may give the codes another meaning."""
    said = re.search(r"1 ?[=:] ?(\w+)|(\w+) ?[=:] ?1", name)
    return (
        not status_of(said[1] or said[2]) if said else bool(re.search(r"\d ?[=:]|[=:] ?\d", name))
    )


def _could_hold(frame: Frame, at: int, role: str) -> bool:
    if role == "score":
        return holds_numbers(frame, at)
    return any(column.codes().max(initial=0) == 1 for _, column in frame.readable([at]))


def _adopt_required(frame: Frame, roles: Roles, role: str, notices: Notices) -> None:
    """Without a usual name, the score or truth is the one column that could be it."""
    names, found = frame.names, roles.get(role, [])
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


def lay_out(
    frame: Frame, named: Mapping[str, Names], pattern: str | None, notices: Notices
) -> tuple[Roles, Pattern | None]:
    """The columns of each role, and for a wide table the pattern of the score columns' names."""
    template = None if pattern is None else Pattern(pattern)
    if template and not as_texts(named["score"]):
        named = {**named, "score": False}
    if template and "finding" in template.fields:
        template.find_truths(frame.names, as_texts(named["truth"] or None))
        named = {**named, "truth": False}
    roles = assign(frame.names, named, notices)
    if template and template.truths:
        roles["truth"] = list(template.truths.values())
    for role, what in (("follow_up", "times of follow-up"), ("event", "events")):
        if role not in roles and (named["event"], named["follow_up"]) != (False, False):
            raise InputError(
                f"No column was recognised as the {what} among {listing(frame.names, 30)}. Name "
                f"it with {option(role)}."
            )
    if "event" in roles:
        roles["truth"] = roles.pop("event")
    for role in ("truth", "score"):
        if named[role] is None:
            _adopt_required(frame, roles, role, notices)
    if "truth" not in roles:
        events = likely(frame.names, range(len(frame.names)), "event")
        raise InputError(
            f"No column was recognised as the truth among {listing(frame.names, 30) or 'none'}. "
            f"Name the column of disease status with {option('truth')}.{truth_advice(frame)}"
            + f" For a censored outcome, give {option('horizon')}."
            * bool(events)
        )
    if is_open("subject", named, roles):
        _adopt_subject(frame, roles)
    if "score" not in roles:
        free = [at for at in unused(frame.names, roles) if "redcap" not in stem(frame.names[at])]
        if template is None:
            raise no_score_column(frame, free)
        roles["score"] = template.select(frame.names, free)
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


def _covariate(column: Column, options: ReadOptions) -> Factor:
    """Labels, or numbers that are to be cut into bins."""
    lacking = is_missing(column, as_texts(options.missing))
    if lacking.any():
        raise InputError(
            f"The covariate is missing: {column.cell(lacking.argmax())}. Fill it in, or leave "
            f"those rows out with {option('where', f'{column.name}!=NA')}."
        )
    if options.adjust_bins is None:
        return to_factor(column, "covariate", options.labels)
    remedy = f"Correct the cell, or leave out {option('adjust_bins')}."
    factor = rank_numbers(to_numbers(column, options.decimal, remedy=remedy))
    return replace(factor, values=factor.levels.astype(np.float64))


def to_levels(column: Column, role: str, options: ReadOptions, notices: Notices) -> Factor:
    """Read the column of a role whose cells are labels."""
    if role == "time":
        factor = to_times(column, options, notices)
    elif role == "adjust":
        factor = _covariate(column, options)
    elif role in ("reader", "group") or (role == "unit" and options.free_response):
        factor = with_gaps(column, role, options.labels)
    else:
        factor = to_factor(column, role, options.labels)
    if options.labels != "exact" and role not in ("subject", "unit") and factor.values is None:
        ask_of_slips(column, role, factor, notices)
        if role == "reader":
            ask_of_panels(column, factor, notices)
    return factor


def to_strata(
    columns: Sequence[Column], options: ReadOptions, notices: Notices
) -> dict[str, Factor]:
    """The factor "adjust". Where the first column awaits its bins, the rest are "covariates"."""
    first = to_levels(columns[0], "adjust", options, notices)
    unbinned = replace(options, adjust_bins=None)
    rest = [to_levels(column, "adjust", unbinned, notices) for column in columns[1:]]
    if rest and options.adjust_bins is not None:
        return {"adjust": first, "covariates": crossed(rest)}
    return {"adjust": crossed([first, *rest])}


def only_algorithms_lack(reader: Factor, marker: Factor | None) -> bool:
    """Whether the rows with no reader, if any, are all the rows of their markers."""
    lacking = reader.lacking()
    return not lacking.any() or (marker is not None and not mixed_levels(marker, lacking))


def _may_be_findings(factor: Factor, truth: Column) -> bool:
    """A finding is present in some subjects and absent in others, unlike a lesion's histology."""
    return 2 * mixed_levels(factor, truth.codes() == 0) > len(factor.levels)


def _distinct(factors: Sequence[Factor], rows: int) -> int:
    return int(np.count_nonzero(np.bincount(combine(factors, rows))))


def _tells_apart(role: str, name: str, factor: Factor, others: Sequence[Factor]) -> bool:
    """Whether a column separates rows that repeat under the others, as its role would."""
    rows = len(factor.codes)
    before, after = _distinct(others, rows), _distinct([*others, factor], rows)
    if role == "finding":
        # Under a vaguer name, only what nearly every subject has each of is no kind of lesion.
        crossed = after > before and 1.1 * after >= before * len(factor.levels)
        return crossed or (stem(name).startswith("finding") and before < after == rows)
    if role == "unit":
        return before < after == rows
    # The model of a scanner, which changes between a few visits, is no marker.
    return after > before if role == "time" else after >= 1.5 * before


def adopt_factors(
    frame: Frame,
    roles: Roles,
    factors: dict[str, Factor],
    vacant: Sequence[str],
    options: ReadOptions,
    notices: Notices,
) -> None:
    """Give vacant roles to columns with likely names that tell a subject's rows apart."""
    for role in sorted(set(vacant) & set(_ORDER), key=_ORDER.index):
        rivals = likely(frame.names, unused(frame.names, roles), role)
        for at, column in frame.readable(rivals if "subject" in factors else ()):
            own = Notices()
            try:
                factor = to_levels(column, role, options, own)
            except InputError:
                continue  # The rows stay repeats, which are checked later.
            if role == "reader" and not only_algorithms_lack(factor, factors.get("marker")):
                continue
            if role == "finding" and not _may_be_findings(factor, frame.column(roles["truth"][0])):
                continue
            if _tells_apart(role, column.name, factor, list(factors.values())):
                roles[role], factors[role] = [at], factor
                notices += own
                break
