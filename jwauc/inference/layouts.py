"""Which values are set against which, where an estimate comes from a table."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

import jax
import numpy as np

from jwauc.common.options import Effects
from jwauc.core.tracing.pytrees import array_library

R = TypeVar("R")


@dataclass(frozen=True)
class Arrangement:
    """What a table's labels say about its values. `jit` takes it as static."""

    parts: tuple[tuple[tuple[int, ...], ...], ...]
    """For each subgroup, finding and horizon, the layout that `Study.compare` takes.

    That has a row for each thing compared and a column for each reader or time. An entry is a
    place among the values, or -1.
    """
    readers: tuple[str | None, ...]
    """Of each value."""
    by_time: bool
    effects: Effects | None
    """What a table with several readers took as random."""
    described: str
    """Such as "3 markers and 4 readers"."""

    def __len__(self) -> int:
        return len(self.readers)

    def layouts(self, effects: Effects, remedy: str) -> list[np.ndarray]:
        if self.by_time and effects.readers == "random":
            raise ValueError(
                "These estimates are by time, and times are not random readers. Pool the times, "
                f"fix the readers, or {remedy}"
            )
        layouts = [np.array(part) for part in self.parts]
        if not layouts or any(len(layout) < 2 for layout in layouts):
            raise self.refusal(remedy)
        return layouts

    def are_readers(self, *arms: np.ndarray) -> bool:
        """Whether these values run over several readers."""
        readers = [[self.readers[at] for at in arm] for arm in arms]
        if all(len(set(arm)) == 1 for arm in readers):
            return False
        # One value, such as an algorithm's, may stand against every reader.
        several = [own for own, arm in zip(readers, arms, strict=True) if len(set(arm)) > 1]
        if any(len(set(own)) < len(own) for own in several):
            raise ValueError(
                "These estimates have random readers, and first= or second= names one reader more "
                'than once. Give one value a reader, or readers="fixed".'
            )
        return True

    def refusal(self, remedy: str) -> ValueError:
        return ValueError(
            f"These {len(self)} estimates are of {self.described}, and their labels do not fit "
            f"that split. Use Study.compare, or {remedy}"
        )

    def stacked(self, results: Sequence[R], remedy: str) -> R:
        """The result of the one part, or those of several along a new first axis."""
        if len(results) == 1:
            return results[0]
        shapes = [jax.tree.map(np.shape, result) for result in results]
        if any(shape != shapes[0] for shape in shapes):
            raise self.refusal(remedy)
        stack = array_library(results).stack
        return jax.tree.map(lambda *parts: stack(parts), *results)
