"""What each column will be used for, where that decides how a format reads it."""

from collections.abc import Sequence

from jwauc.data.columns import assign
from jwauc.data.reading import ReadOptions
from jwauc.data.roles import Columns
from jwauc.data.wide import Pattern
from jwauc.errors import Notices


def roles_of(names: Sequence[str], options: ReadOptions) -> dict[int, str]:
    """The role of each column that has one, by its position."""
    given, fitting = options.keywords(Columns), {}
    if options.pattern is not None and not given["score"]:
        given["score"], fits = False, Pattern(options.pattern).fits
        fitting = {at: "score" for at, name in enumerate(names) if fits(name)}
    roles = assign(names, given, Notices())
    return fitting | {at: role for role, positions in roles.items() for at in positions}
