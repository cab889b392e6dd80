"""Checking that an analysis with ``masks=True`` is indeed blind to what is masked out."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from jwauc.errors import InputError
from jwauc.simulate.described import title
from jwauc.simulate.draw import has_masks
from jwauc.simulate.sweeps.dispatch import Dispatch
from jwauc.simulate.sweeps.engine.program import in_precision
from jwauc.simulate.sweeps.engine.tiling import Spans
from jwauc.simulate.sweeps.engine.traces import epoch
from jwauc.simulate.sweeps.grid import SweepGrid
from jwauc.simulate.sweeps.jobs import Job, Preparation
from jwauc.simulate.sweeps.recognition import same_outcomes
from jwauc.simulate.sweeps.tally import FIELDS, PROBES

_FILLS = 0.0, 3.0


def _first_replicates(dispatch: Dispatch, *chosen: tuple[Job, int]) -> list[np.ndarray]:
    """The tallies of one design of each job. The jobs compile side by side."""
    work = [
        (job, Spans.from_start(np.array([design]), np.array([PROBES]))) for job, design in chosen
    ]
    found: list[np.ndarray] = []
    one_task_each = replace(dispatch, chunk_size=PROBES, probe=True)
    one_task_each.run(work, lambda _, done: found.append(done.tallies[0]), doing="Checking masks")
    return found


def _require_blind(job: Job, grid: SweepGrid, places: np.ndarray) -> None:
    """Analyse the first replicate with two values under its masks."""
    program = job.program.at(0)
    draw = program.draw(0)
    if not has_masks(draw):
        return
    for metric, at in zip(*np.divmod(places, len(grid.analyses)), strict=True):
        analysis = grid.analyses[at]
        with in_precision(program.precision), epoch("masks", job.functions):
            found = [analysis.with_fill(draw, grid.metrics[metric], fill) for fill in _FILLS]
        one, other = (np.array([getattr(own, name) for name in FIELDS], float) for own in found)
        if not np.allclose(one, other, rtol=1e-3, atol=1e-5, equal_nan=True):
            raise InputError(
                f"The analysis {title(grid.identity.analyses[at])} has masks=True, but its result "
                "depends on scores that are masked out. Leave them out by draw.x_mask and "
                "draw.y_mask. Without masks=True they are NaN."
            )


def require_honoured(jobs: list[Job], preparation: Preparation, dispatch: Dispatch) -> None:
    """For each padded program, run a small design's first replicates with and without padding."""
    grid = preparation.grid
    checked: set[Hashable] = set()
    for job in jobs:
        places = preparation.manifest.rows["place"][job.rows[0]]
        which = places % len(grid.analyses)
        own = [grid.analyses[at].masks for at in which]
        if not any(own):
            continue
        if job.room is None:
            _require_blind(job, grid, places[own])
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
