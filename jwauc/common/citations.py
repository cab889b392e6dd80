"""Citing works in a methods paragraph. Each work is defined beside the code that rests on it."""

from dataclasses import dataclass, field
from typing import NamedTuple


class Work(NamedTuple):
    authors: str
    """As the text names them, such as "DeLong et al."."""
    year: int
    reference: str
    """Its entry in the list of references."""


@dataclass
class Citations:
    """Writes citations, and remembers their works for the list of references."""

    works: set[Work] = field(default_factory=set)

    def named(self, work: Work) -> str:
        """As in "the method of Holm (1979)"."""
        self.works.add(work)
        return f"{work.authors} ({work.year})"

    def aside(self, work: Work) -> str:
        """As in "adjusted p-values (Holm, 1979)"."""
        self.works.add(work)
        return f"({work.authors}, {work.year})"

    def references(self) -> list[str]:
        return [work.reference for work in sorted(self.works)]
