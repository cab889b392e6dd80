"""What each column will be used for, where that decides how a format reads it."""

from functools import partial

from jwauc.errors import InputError, Notices
from jwauc.tables.model.frame import Frame
from jwauc.tables.model.options import ReadOptions
from jwauc.tables.model.roles import LABELLING
from jwauc.tables.reading.columns.assignment import (
    as_texts,
    assign,
    fold,
    is_open,
    likely,
    positions_of,
    unused,
)
from jwauc.tables.reading.columns.identifiers import is_attribute
from jwauc.tables.reading.layout import lay_out
from jwauc.tables.reading.rows.where import parsed


def roles_of(frame: Frame, options: ReadOptions, holds: str | None = None) -> dict[int, str]:
    """By position, the role of each column that has one, or may get one once its cells are read.

    One of several files `holds` the "score" or the "truth", in columns that may have any name.
    """
    named = options.roles()
    try:
        roles = lay_out(frame, named, options.pattern, Notices())[0]
    except InputError:
        # A truth may yet come, as from iMRMC's truth rows. If not, the same error comes later.
        # And one of several files may lack a column that is named.
        has = partial(positions_of, frame.names)
        named = {r: v and (list(filter(has, as_texts(v))) or False) for r, v in named.items()}
        roles = assign(frame.names, named, Notices())
    spare = unused(frame.names, roles)
    for role in LABELLING:
        if role not in ("subject", "finding") and is_open(role, named, roles):
            roles[role] = likely(frame.names, spare, role)
    found = {at: role for role, positions in roles.items() for at in positions}
    if holds is None or holds in roles or (holds == "truth" and "event" in roles):
        return found
    filters = {fold(parsed(each, frame.names)[0]) for each in as_texts(options.where)}
    free = (at for at in spare if fold(frame.names[at]) not in filters)
    return {at: holds for at in free if not is_attribute(frame.names[at])} | found
