"""What a metric gives to text and to pictures."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jwauc.common.formats import capital


@dataclass
class Words:
    """A metric as it is called in the middle of a sentence."""

    name: str
    """Without its parameters, as in "partial AUC"."""
    full: str
    """With its parameters and its scale."""
    label: str = ""
    """For a column or an axis. By default it is `name`."""
    brief: str = ""
    """As the subject of a finding. This and the next are `full` by default."""
    explained: str = ""
    """In a list of the choices that were made."""

    def __post_init__(self) -> None:
        self.label = self.label or self.name
        self.brief = self.brief or self.full
        self.explained = self.explained or self.full


def heading(words: str) -> str:
    """With a capital, unless it starts with an abbreviation such as wAUC."""
    return words if words[1].isupper() else capital(words)


class Shading(NamedTuple):
    """The weight that a metric spreads along its own axis."""

    edges: np.ndarray
    heights: np.ndarray
    """The mean density between the edges."""
    legend: str
