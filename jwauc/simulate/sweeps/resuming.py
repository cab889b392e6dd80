"""Whether a folder holds what the sweep in hand would have given."""

import json
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from jwauc.errors import InputError
from jwauc.simulate.described import Description, title
from jwauc.simulate.limits import require_blocks
from jwauc.simulate.noise import SAMPLER_VERSION
from jwauc.simulate.sweeps.grid import Job, SweepGrid
from jwauc.simulate.sweeps.manifest import Manifest, Progress, Tally
from jwauc.simulate.sweeps.store import Folder
from jwauc.simulate.sweeps.tally import measures
from jwauc.simulate.sweeps.traces import NUMPY_ROLE, tracer
from jwauc.simulate.sweeps.worker import PROBES

MOST_REPEATED, MOST_REPEATED_EACH_TIME = 1_000_000, 10_000


def _places(before: Sequence[object], now: Sequence[object]) -> list[int]:
    """Where each stored item stands now, or -1."""
    key = partial(json.dumps, sort_keys=True)
    place = {key(item): at for at, item in enumerate(now)}
    return [place.get(key(item), -1) for item in before]


def _moved(stored: Manifest, grid: SweepGrid, folder: Folder) -> list[Progress]:
    """The stored blocks, at their places in a grid that must hold them all."""
    before, now = stored.sweep, grid.identity
    names = "designs", "metrics", "analyses"
    places = {name: _places(getattr(before, name), getattr(now, name)) for name in names}
    differing = [
        name
        for name, value in vars(now).items()
        if (-1 in places[name] if name in places else getattr(before, name) != value)
    ]
    designs, metrics, analyses = places.values()
    definitions = [grid.definitions[at] for at in metrics]
    if "metrics" not in differing and stored.definitions not in (None, definitions):
        differing.append("metrics' definitions")
    if differing:
        raise InputError(
            f"{folder.path} holds a sweep that differs in its {' and '.join(differing)}. A folder "
            "can gain designs, metrics and analyses, but cannot lose or change any. Give another "
            "folder, or all the settings in its manifest.json."
        )
    rows = [metric * len(now.analyses) + analysis for metric in metrics for analysis in analyses]
    return [
        replace(block, design=designs[block.design], places=[rows[at] for at in block.places])
        for block in stored.designs
    ]


def blocks_of(grid: SweepGrid, stored: Manifest | None, folder: Folder | None) -> list[Progress]:
    """The stored blocks, and then one with no replicates for each design that lacks rows."""
    blocks = [] if stored is None or folder is None else _moved(stored, grid, folder)
    held = {(block.design, place) for block in blocks for place in block.places}
    first_row, rows = len(held), range(len(grid.metrics) * len(grid.analyses))
    for design in range(len(grid.designs)):
        if places := [place for place in rows if (design, place) not in held]:
            blocks.append(
                Progress({}, [], 0, [], design=design, places=places, first_row=first_row)
            )
            first_row += len(places)
    require_blocks(len(blocks))
    columns = grid.columns()
    return [replace(block, columns=columns[block.design]) for block in blocks]


def require_extensible(
    stored: Manifest, blocks: list[Progress], replicates: int, folder: Folder
) -> None:
    done = [block.done for block in blocks]
    if max(done) > replicates:
        raise InputError(
            f"{folder.path} already holds {max(done):,} replicates, more than the {replicates:,} "
            "asked for. Ask for at least that many, or give another folder."
        )
    if stored.sampler_version != SAMPLER_VERSION and min(done) < replicates:
        raise InputError(
            f"{folder.path} was drawn by sampler version {stored.sampler_version}, and this "
            f"jwauc has version {SAMPLER_VERSION}. Extend it with the release in its manifest.json."
        )


def require_steady(jobs: list[Job]) -> None:
    if name := next((name for job in jobs for name in job.unsteady), None):
        raise InputError(
            f"The function {name} gives another result each time, so its folder could not be "
            "checked or resumed. Take its random numbers from numpy.random.default_rng(draw.key), "
            "which SciPy takes as rng=."
        )


def changed(design: Description, function: str | None = None) -> InputError:
    cause = (
        f"The function {function}, or something that it reads, has changed. Undo that"
        if function
        else "A function, a metric or the release of jwauc or JAX has changed. Go back to those "
        "that wrote it (manifest.json lists the releases)"
    )
    return InputError(
        f"The folder's replicates or true values of design {title(design)} do not come out "
        f"again. {cause}, or give another folder."
    )


def recognised(design: Description, state: Progress, job: Job) -> bool:
    """Whether the user's functions are those of the stored replicates. False means in doubt."""
    now, before = job.functions, state.functions
    known = not now or before == [function.digest for function in now]
    if not known and before is not None and state.tracer == tracer():
        other = [function for function in now if function.digest not in before]
        # The source of plain Python may change with no effect, so only its results can tell.
        if names := [each.name for each in other if each.role != NUMPY_ROLE]:
            raise changed(design, names[0])
    # A true value may improve between releases, so only a known program is held tightly to it.
    tolerance = 1e-6 if now and state.tracer == tracer() else 1e-4
    old, new = (np.array([row.true_value for row in each.rows], float) for each in (state, job))
    if not np.allclose(old, new, rtol=0, atol=tolerance, equal_nan=True):
        raise changed(design)
    return known and not any(function.opaque for function in now)


def most_repeated(job: Job) -> int:
    """How many stored replicates are run again when their functions are in doubt."""
    slow = job.plain or any(function.opaque for function in job.functions)
    return MOST_REPEATED_EACH_TIME if slow else MOST_REPEATED


def same_outcomes(stored: list[list[list[str]]], now: np.ndarray) -> bool:
    """Other hardware may round a pair of scores into another order, so one replicate may differ."""
    before = np.array(stored, float)[: len(now)]
    close = np.isclose(before, now[: len(before)], rtol=1e-3, atol=1e-5, equal_nan=True)
    return bool(np.sum(~close.all(axis=(1, 2))) <= len(before) // PROBES)


def same_totals(stored: Tally, now: Tally) -> bool:
    """Whether two runs of the same replicates differ by no more than rounding would explain."""
    root = math.sqrt(now["replicates"])
    # Format 1 counted the borderline replicates as their rounding fell.
    for name in ("rejected", "covered", "degenerate"):
        allowed = round(root / 60) + now.get(f"{name}_borderline", 0)
        if abs(int(stored.get(name, 0) - now.get(name, 0))) > allowed:
            return False
    before, after = measures(stored, 0.0), measures(now, 0.0)
    names = "bias", "empirical_se", "model_se", "width"
    errors = np.nan_to_num([after[f"{name}_mcse"] for name in names])
    one, other = ([each[name] for name in names] for each in (before, after))
    return np.allclose(one, other, rtol=1e-4, atol=1e-7 + errors / 10, equal_nan=True)
