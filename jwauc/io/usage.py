"""What each column will be used for, where that decides how a format reads it."""

from jwauc.data.columns import assign, is_open, likely, unused
from jwauc.data.frame import Frame
from jwauc.data.layout import lay_out
from jwauc.data.reading import ReadOptions
from jwauc.data.roles import LABELLING, Columns
from jwauc.errors import InputError, Notices


def roles_of(frame: Frame, options: ReadOptions) -> dict[int, str]:
    """By position, the role of each column that has one, or may get one once its cells are read."""
    named = options.keywords(Columns)
    try:
        roles = lay_out(frame, named, options.pattern, Notices())[0]
    except InputError:
        # A truth may yet come, as from iMRMC's truth rows. If not, the same error comes later.
        roles = assign(frame.names, named, Notices())
    spare = unused(frame.names, roles)
    for role in LABELLING:
        if role != "subject" and is_open(role, named, roles):
            roles[role] = likely(frame.names, spare, role)
    return {at: role for role, positions in roles.items() for at in positions}
