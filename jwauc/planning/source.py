"""What every plan knows of its pilot or design."""

from dataclasses import dataclass

import numpy as np

from jwauc.common.options import Effect
from jwauc.errors import Notice, option, quote
from jwauc.simulate.designs.base import Subjects

SWEEP = f"Simulate the study instead, with {option('replicates')} or a sweep."
SIGNS = np.array([1, -1])
"""Of the first side and the second."""


@dataclass(frozen=True, kw_only=True)
class Source:
    """A pilot or a design, at its own size."""

    first: str = ""
    second: str = ""
    """Empty where the first is set against a goal. Both are where an analysis chooses."""
    subjects: Subjects
    readers: int
    effect: Effect
    """How the planned test takes them."""
    estimated: bool = False
    """Whether it is a pilot."""
    assumptions: list[str]
    notices: list[Notice]

    @property
    def mixed(self) -> bool:
        return self.subjects.mixed > 0

    @property
    def cases(self) -> tuple[int, int]:
        """The diseased and the healthy, or with mixed subjects their total twice."""
        return (self.subjects.total, self.subjects.total) if self.mixed else self.subjects.by_class

    @property
    def kind(self) -> str:
        return "pilot" if self.estimated else "design"

    def text(self) -> str:
        diseased, mixed, healthy = self.subjects
        text = f"a {self.kind} with {diseased:,} diseased and {healthy:,} healthy subjects"
        if mixed:
            text += f", and {mixed:,} with both"
        if self.readers > 1:
            text += f"; {self.readers:,} readers"
        return text

    def pair_text(self, goal: float | None) -> str:
        name = quote if self.estimated else "modality {}".format
        second = name(self.second) if goal is None else f"the goal of {goal:g}"
        return f"{name(self.first)} minus {second}"
