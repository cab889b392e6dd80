"""Tables in which each row seems to be a subject, though rows may belong together."""

import re

import numpy as np

from jwauc.errors import listing, option, quote, switched_off
from jwauc.tables.model.roles import OF_CASE, SOURCES
from jwauc.tables.reading.columns.assignment import stem, words_of
from jwauc.tables.reading.columns.identifiers import named_like_ids, names_people
from jwauc.tables.reading.doubts.ids import INDEPENDENT
from jwauc.tables.reading.draft import Draft

_OF_TESTS = re.compile(r"(?:sequence|technique|system|network|architecture|approach)(?: name| id)?")


def _division(draft: Draft) -> str | None:
    """A role across which one subject would have several rows."""
    several = [role for role, factor in draft.factors.items() if len(factor.levels) > 1]
    for role in (*SOURCES, *OF_CASE):
        if role in several and role != "time":
            return role
    # The date of each subject's one examination has many levels, and a visit has few, or is even.
    if "time" in several:
        sizes = np.bincount(draft.factors["time"].codes)
        if len(sizes) ** 2 <= len(draft.frame) or sizes.min() == sizes.max() > 1:
            return "time"
    return "unit" if "unit" in draft.factors else None


def ask_of_pairing(draft: Draft) -> None:
    """Where the user has said nothing of the subject."""
    if "subject" in draft.roles:
        name = draft.name("subject")
        if draft.one_row_each and draft.sources > 1 and not names_people(name):
            draft.notices.ask(
                f"No value of {quote(name)} repeats, so nothing would be paired. If it numbers "
                f"the rows, name the column of subjects with {option('subject')}. {INDEPENDENT}"
            )
        return
    role = _division(draft)
    if role:
        ids = [draft.frame.names[at] for at in named_like_ids(draft.frame.names, draft.spare)]
        offer = f" It may be {listing(ids)}." if ids else ""
        draft.notices.ask(
            f"There is a {role} column but no subject column. If a subject has several rows, "
            f"name its column with {option('subject')}.{offer} {INDEPENDENT}"
        )


def ask_of_pooling(draft: Draft) -> None:
    """Of a column such as "model", where no ids show whether it repeats the subjects."""
    if "subject" in draft.roles and names_people(draft.name("subject")):
        return
    names = draft.frame.names
    suspects = {role: draft.likely(role) for role in SOURCES}
    suspects["marker"] += [at for at in draft.spare if _OF_TESTS.fullmatch(words_of(names[at]))]
    suspects["finding"] = [at for at in draft.spare if stem(names[at]).startswith("finding")]
    for role in filter(draft.is_vacant, suspects):
        for _, column in draft.frame.readable(suspects[role]):
            if 2 <= column.distinct() <= len(draft.frame) // 2:
                draft.notices.ask(
                    f"Column {quote(column.name)} may name the {role}. If it does, give "
                    f"{option(role, column.name)}, with the column of subjects in "
                    f"{option('subject')}, or {switched_off('subject')} if no subject has two "
                    f"rows. To pool its groups, give {switched_off(role)}."
                )
