"""Every doubt about which rows belong together, in the order in which they are asked."""

import numpy as np

from jwauc.errors import InputError, Notices, listing, option, quote, switched_off
from jwauc.tables.model.frame import Column, Frame
from jwauc.tables.model.options import ReadOptions
from jwauc.tables.model.outcomes import Followed, Truth
from jwauc.tables.model.roles import LABELLING
from jwauc.tables.model.table import Factor
from jwauc.tables.reading.cells.truth import are_statuses
from jwauc.tables.reading.columns.assignment import Roles, is_open, unused
from jwauc.tables.reading.columns.identifiers import ask_of_ids
from jwauc.tables.reading.outcomes.events import ask_of_entry, ask_of_follow_up
from jwauc.tables.reading.outcomes.landmark import ask_of_visits
from jwauc.tables.reading.rows.pairing import ask_of_pairing, ask_of_pooling
from jwauc.tables.reading.rows.repeats import ask_of_copies, check_repeats, copied


def vacant_roles(roles: Roles, by_column: dict[str, Factor], options: ReadOptions) -> list[str]:
    named = options.roles()
    return [role for role in LABELLING if is_open(role, named, roles) and role not in by_column]


def _check_subject(column: Column, subject: Factor) -> None:
    """Refuse to take a column "case" for the subject when it tells cases from controls."""
    if column.name.lower() == "case" and len(subject.levels) == 2 and are_statuses(subject.labels):
        raise InputError(
            f"Column {quote(column.name)} holds only {listing(subject.labels)}, like a status. "
            f"Name the subject with {option('subject')}, or give {switched_off('subject')}."
        )


def check_belonging(
    frame: Frame,
    roles: Roles,
    factors: dict[str, Factor],
    by_column: dict[str, Factor],
    outcome: Truth,
    options: ReadOptions,
    notices: Notices,
) -> None:
    """Ask wherever rows might belong together in another way. Rows with no subject get one."""
    truth, subject = outcome.diseased, factors.get("subject")
    if options.horizon is None:
        ask_of_follow_up(frame, roles, subject, options, notices)
    if subject is None:
        factors["subject"] = Factor(
            np.arange(len(frame), dtype=np.int32), np.arange(1, len(frame) + 1)
        )
    elif options.subject is None:
        _check_subject(frame.column(roles["subject"][0]), subject)
    if options.subject is None:
        ask_of_ids(frame, roles, factors, truth, notices)
        ask_of_pairing(frame, roles, factors, notices)
    if subject is None or (len(subject.levels) == len(frame) and options.subject is None):
        ask_of_pooling(frame, roles, vacant_roles(roles, by_column, options), notices)
    if isinstance(outcome, Followed):
        ask_of_entry(frame, roles, factors["subject"], outcome, options, notices)
    if options.horizon is not None and options.landmark is None:
        in_header = "time" in by_column and len(by_column["time"].levels) > 1
        ask_of_visits(factors, in_header, notices)
    if options.free_response:
        if options.duplicates is None:
            ask_of_copies(frame, copied(frame) & truth, notices)
    elif len(factors["subject"].levels) < len(frame):
        check_repeats(frame, factors, truth, unused(frame.names, roles), options, notices)
