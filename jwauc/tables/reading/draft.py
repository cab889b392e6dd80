"""A frame on its way to a table."""

from dataclasses import dataclass, field

from jwauc.errors import Notices
from jwauc.tables.model.factor import Factor, count_combinations
from jwauc.tables.model.frame import Column, Frame
from jwauc.tables.model.options import ReadOptions
from jwauc.tables.model.roles import SOURCES
from jwauc.tables.reading.columns.assignment import Roles, is_open, likely, unused
from jwauc.tables.reading.columns.wide import Pattern


@dataclass
class Draft:
    """What is known so far. The steps of `to_table` narrow the frame and fill in the rest."""

    frame: Frame
    roles: Roles
    pattern: Pattern | None
    """Of the names of a wide table's score columns."""
    options: ReadOptions
    notices: Notices
    factors: dict[str, Factor] = field(default_factory=dict)
    """The labels that the columns hold, with a code for each row."""
    header: dict[str, Factor] = field(default_factory=dict)
    """The labels that a wide table has in its header, with a code for each score column."""

    def column(self, role: str) -> Column:
        return self.frame.column(self.roles[role][0])

    def columns(self, role: str) -> list[Column]:
        return [self.frame.column(at) for at in self.roles[role]]

    def name(self, role: str) -> str:
        return self.names(role)[0]

    def names(self, role: str) -> list[str]:
        return [self.frame.names[at] for at in self.roles[role]]

    @property
    def spare(self) -> list[int]:
        """The columns with no role."""
        return unused(self.frame.names, self.roles)

    def likely(self, role: str) -> list[int]:
        """The spare columns whose names suggest a role, the likeliest first."""
        return likely(self.frame.names, self.spare, role)

    def is_vacant(self, role: str) -> bool:
        """Whether nothing has taken a role, and it was not switched off."""
        return is_open(role, self.options.roles(), self.roles) and role not in self.header

    @property
    def sources(self) -> int:
        """How many combinations of marker and reader the rows have."""
        return count_combinations(map(self.factors.get, SOURCES))

    @property
    def one_row_each(self) -> bool:
        """Whether no subject has two rows."""
        return len(self.factors["subject"].levels) == len(self.frame)
