"""Which designs of a sweep are padded to one shape, so that they share a compiled program."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial

from jwauc.simulate.designs.base import Design, Subjects
from jwauc.simulate.sweeps.grid import SweepGrid

_A_PROGRAM = {"cpu": 3e8, "default": 1e11}
"""Scores that can be drawn and analysed in the time that one program takes to trace and compile."""
_MASK = 1.1
"""The cost of a score under a mask."""
_MOST_SCORES = 2**18
"""Past this, memory matters more than compiling."""


@dataclass
class _Group:
    """Sizes that share a room."""

    sizes: list[Subjects]
    room: Subjects
    designs: int
    needed: float
    """The work of those designs without padding."""


def _rooms(
    designs: Counter[Subjects], like: Design, work: Callable[[Subjects], float]
) -> dict[Subjects, Subjects]:
    """From the largest down, sizes join a group until its padding costs as much as a program."""
    groups: list[_Group] = []
    for size in sorted(designs, key=lambda size: (like.scores(size), size), reverse=True):
        count = designs[size]
        needed = count * work(size)
        if groups:
            last = groups[-1]
            room = Subjects(*map(max, last.room, size))
            waste = (last.designs + count) * _MASK * work(room) - (last.needed + needed)
            if waste <= 1 and like.scores(room) <= _MOST_SCORES:
                last.sizes.append(size)
                last.room = room
                last.designs += count
                last.needed += needed
                continue
        groups.append(_Group([size], room=size, designs=count, needed=needed))
    return {size: group.room for group in groups if len(group.sizes) > 1 for size in group.sizes}


def shared_sizes(grid: SweepGrid, replicates: int, platform: str) -> list[Subjects | None]:
    """The room that each design is padded to, or None where it keeps its own shape.

    It depends on all the replicates asked for and not on those left, so an interruption changes
    nothing. `platform` is that of the workers.
    """
    rooms: list[Subjects | None] = [None] * len(grid.designs)
    rows = [(analysis, metric) for analysis in grid.analyses for metric in grid.metrics]
    if any(analysis.effort(metric, 1) is None for analysis, metric in rows):
        return rooms
    a_program = _A_PROGRAM.get(platform, _A_PROGRAM["default"])

    def work(like: Design, size: Subjects) -> float:
        effort = sum(analysis.effort(metric, size.total) or 0 for analysis, metric in rows)
        return replicates * like.scores(size) * effort / a_program

    related: dict[Hashable, list[int]] = defaultdict(list)
    for family in grid.families:
        kin = grid.designs[family[0]].kin()
        if kin is not None:
            related[kin] += family
    for members in related.values():
        like = grid.designs[members[0]]
        sizes = [grid.designs[at].paddable for at in members]
        found = _rooms(Counter(sizes), like, partial(work, like))  # type: ignore[arg-type]
        for at, size in zip(members, sizes, strict=True):
            rooms[at] = found.get(size)  # type: ignore[arg-type]
    return rooms
