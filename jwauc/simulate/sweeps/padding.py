"""Which designs of a sweep are padded to one shape, so that they share a compiled program."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable
from dataclasses import replace

import jax
import numpy as np

from jwauc.simulate.designs.normal import NormalDesign
from jwauc.simulate.designs.sampler import Sampler, Subjects
from jwauc.simulate.sweeps.grid import SweepGrid

_A_PROGRAM = {"cpu": 3e8, "default": 1e11}
"""Scores that can be drawn and analysed in the time that one program takes to trace and compile."""
_MASK = 1.1
"""The cost of a score under a mask."""
_MOST_SCORES, _MOST_SIZES = 2**18, 2**13
"""Past these, memory matters more than compiling, or a subject's run would overflow a word."""


def _kin(sampler: Sampler) -> Hashable:
    """Equal for samplers that differ only in numbers and in how many subjects they have."""
    leaves, structure = jax.tree.flatten(replace(sampler, subjects=(0, sampler.subjects[1] > 0, 0)))
    return structure, tuple(map(np.shape, leaves))


def _rooms(
    designs: Counter[Subjects], like: NormalDesign, work: Callable[[Subjects], float]
) -> dict[Subjects, Subjects]:
    """From the largest down, sizes join a group until its padding costs as much as a program."""
    groups: list[tuple[list[Subjects], Subjects]] = []
    count, needed = 0, 0.0
    for size in sorted(designs, key=lambda size: (like.scores(size), size), reverse=True):
        count, needed = count + designs[size], needed + designs[size] * work(size)
        members, room = groups[-1] if groups else ([], size)
        room = max(room[0], size[0]), max(room[1], size[1]), max(room[2], size[2])
        waste = count * _MASK * work(room) - needed
        if members and waste <= 1 and like.scores(room) <= _MOST_SCORES:
            members.append(size)
            groups[-1] = members, room
        else:
            groups.append(([size], size))
            count, needed = designs[size], designs[size] * work(size)
    return {size: room for members, room in groups if len(members) > 1 for size in members}


def shared_sizes(grid: SweepGrid, replicates: int, platform: str) -> list[Subjects | None]:
    """The room that each design is padded to, or None where it keeps its own shape.

    It depends on all the replicates asked for and not on those left, so an interruption changes
    nothing. `platform` is that of the workers.
    """
    rooms: list[Subjects | None] = [None] * len(grid.designs)
    rows = [(analysis, metric) for analysis in grid.analyses for metric in grid.metrics]
    if any(analysis.effort(metric, 1) is None for analysis, metric in rows):
        return rooms
    kin: dict[Hashable, list[int]] = defaultdict(list)
    for family in grid.families:
        first = grid.designs[family[0]]
        if isinstance(first, NormalDesign):
            sampler = first.sampler()
            if max(map(len, sampler.sizes)) <= _MOST_SIZES:
                kin[_kin(sampler)] += family
    a_program = _A_PROGRAM.get(platform, _A_PROGRAM["default"])
    for members in kin.values():
        like = grid.designs[members[0]]

        def work(size: Subjects, like: NormalDesign = like) -> float:
            effort = sum(analysis.effort(metric, sum(size)) or 0 for analysis, metric in rows)
            return replicates * like.scores(size) * effort / a_program

        sizes = [grid.designs[index].paddable for index in members]
        found = _rooms(Counter(sizes), like, work)
        for index, size in zip(members, sizes, strict=True):
            rooms[index] = found.get(size)
    return rooms
