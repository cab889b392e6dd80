"""Tables in which each row seems to be a subject, though rows may belong together."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from jwauc.errors import Notices, listing, option, quote, switched_off
from jwauc.tables.model.agreement import count_markers
from jwauc.tables.model.frame import Frame
from jwauc.tables.model.roles import SOURCES
from jwauc.tables.model.table import Factor
from jwauc.tables.reading.columns.assignment import Roles, likely, stem, unused, words_of
from jwauc.tables.reading.columns.identifiers import named_like_ids, names_people

_OF_TESTS = re.compile(r"(?:sequence|technique|system|network|architecture|approach)(?: name| id)?")


def _divisions(factors: Mapping[str, Factor], rows: int) -> list[str]:
    """The roles across which one subject would have several rows."""
    several = [role for role, factor in factors.items() if len(factor.levels) > 1]
    found = [role for role in (*SOURCES, "finding") if role in several]
    # The date of each subject's one examination has many levels, and a visit has few, or is even.
    if "time" in several:
        sizes = np.bincount(factors["time"].codes)
        if len(sizes) ** 2 <= rows or sizes.min() == sizes.max() > 1:
            found.append("time")
    return [*found, "unit"] if "unit" in factors else found


def ask_of_pairing(
    frame: Frame, roles: Roles, factors: Mapping[str, Factor], notices: Notices
) -> None:
    """Where the user has said nothing of the subject."""
    independent = f"If every row is a different subject, give {switched_off('subject')}."
    if "subject" in roles:
        name = frame.names[roles["subject"][0]]
        once = len(factors["subject"].levels) == len(frame)
        if once and count_markers(factors, len(frame)) > 1 and not names_people(name):
            notices.ask(
                f"No value of {quote(name)} repeats, so nothing would be paired. If it numbers "
                f"the rows, name the column of subjects with {option('subject')}. {independent}"
            )
    elif divisions := _divisions(factors, len(frame)):
        ids = [frame.names[at] for at in named_like_ids(frame.names, unused(frame.names, roles))]
        offer = f" It may be {listing(ids)}." if ids else ""
        notices.ask(
            f"There is a {divisions[0]} column but no subject column. If a subject has several "
            f"rows, name its column with {option('subject')}.{offer} {independent}"
        )


def ask_of_pooling(frame: Frame, roles: Roles, vacant: Sequence[str], notices: Notices) -> None:
    """Of a column such as "model", where no ids show whether it repeats the subjects."""
    names, spare = frame.names, unused(frame.names, roles)
    if "subject" in roles and names_people(names[roles["subject"][0]]):
        return
    suspects = {role: likely(names, spare, role) for role in SOURCES}
    suspects["marker"] += [at for at in spare if _OF_TESTS.fullmatch(words_of(names[at]))]
    suspects["finding"] = [at for at in spare if stem(names[at]).startswith("finding")]
    for role, positions in suspects.items():
        for _, column in frame.readable(positions if role in vacant else ()):
            if 1 <= column.codes().max() < len(frame) // 2:
                notices.ask(
                    f"Column {quote(column.name)} may name the {role}. If it does, give "
                    f"{option(role, column.name)}, with the column of subjects in "
                    f"{option('subject')}, or {switched_off('subject')} if no subject has two "
                    f"rows. To pool its groups, give {switched_off(role)}."
                )
