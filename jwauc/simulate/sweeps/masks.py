"""Checking that an analysis with ``masks=True`` is indeed blind to padding."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from jwauc.errors import InputError
from jwauc.simulate.custom import CustomAnalysis
from jwauc.simulate.described import title
from jwauc.simulate.sweeps.dispatch import Dispatch
from jwauc.simulate.sweeps.jobs import Job, Preparation
from jwauc.simulate.sweeps.resuming import same_outcomes
from jwauc.simulate.sweeps.tally import PROBES
from jwauc.simulate.sweeps.tiling import Spans


def _first_replicates(dispatch: Dispatch, *chosen: tuple[Job, int]) -> list[np.ndarray]:
    """The tallies of one design of each job. The jobs compile side by side."""
    work = [(job, Spans(*np.array([[design], [0], [PROBES]]))) for job, design in chosen]
    found: list[np.ndarray] = []
    one_task_each = replace(dispatch, chunk_size=PROBES, probe=True)
    one_task_each.run(work, lambda _, done: found.append(done.tallies[0]), doing="Checking masks")
    return found


def require_honoured(jobs: list[Job], preparation: Preparation, dispatch: Dispatch) -> None:
    """For each padded program, run a small design's first replicates with and without padding."""
    grid, checked = preparation.grid, set[Hashable]()
    for job in jobs:
        which = preparation.manifest.rows["place"][job.rows[0]] % len(grid.analyses)
        own = [isinstance(grid.analyses[at], CustomAnalysis) for at in which]
        if job.room is None or not any(own):
            continue
        sizes = [design.paddable or () for design in preparation.designs_of(job.rows)]
        smallest = sizes.index(min(sizes, key=sum))
        if sizes[smallest] == job.room or job.program.signature() in checked:
            continue
        checked.add(job.program.signature())
        exact = preparation.job(job.rows[smallest, own][None], None)
        padded, unpadded = _first_replicates(dispatch, (job, smallest), (exact, 0))
        differs = ~same_outcomes(padded[own, None], unpadded[:, None])
        if differs.any():
            name = title(grid.identity.analyses[which[own][np.argmax(differs)]])
            raise InputError(
                f"The analysis {name} has masks=True, but its result changes when subjects are "
                "added under the masks. Count subjects by the masks and not by the shapes, or "
                "leave masks out, as you must if it draws random numbers in the scores' shape."
            )
