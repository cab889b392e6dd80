"""Whether a folder holds what the sweep in hand would have given."""

import math

import numpy as np

from jwauc.errors import InputError
from jwauc.simulate.described import Description, title
from jwauc.simulate.noise import SAMPLER_VERSION
from jwauc.simulate.sweeps.grid import Job, SweepGrid
from jwauc.simulate.sweeps.manifest import Manifest, Progress, Tally
from jwauc.simulate.sweeps.store import Folder
from jwauc.simulate.sweeps.tally import measures
from jwauc.simulate.sweeps.traces import tracer
from jwauc.simulate.sweeps.worker import PROBES

MOST_REPEATED, MOST_REPEATED_EACH_TIME = 1_000_000, 10_000


def require_same(stored: Manifest, grid: SweepGrid, replicates: int, folder: Folder) -> None:
    differing = [k for k, v in vars(grid.identity).items() if getattr(stored.sweep, k) != v]
    if "metrics" not in differing and stored.definitions not in (None, grid.definitions):
        differing.append("metrics' definitions")
    if differing:
        raise InputError(
            f"{folder.path} holds a sweep that differs in its {' and '.join(differing)}. Give "
            "another folder, or the settings in its manifest.json."
        )
    done = [design.done for design in stored.designs]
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
    now, before = job.program.functions, state.functions
    known = not now or before == [function.digest for function in now]
    if not known and before is not None and state.tracer == tracer():
        names = (function.name for function in now if function.digest not in before)
        raise changed(design, next(names, None))
    # A true value may improve between releases, so only a known program is held tightly to it.
    tolerance = 1e-6 if now and state.tracer == tracer() else 1e-4
    old, new = (np.array([row.true_value for row in each.rows], float) for each in (state, job))
    if not np.allclose(old, new, rtol=0, atol=tolerance, equal_nan=True):
        raise changed(design)
    return known and not any(function.opaque for function in now)


def most_repeated(job: Job) -> int:
    """How many stored replicates are run again when their functions are in doubt."""
    opaque = any(function.opaque for function in job.program.functions)
    return MOST_REPEATED_EACH_TIME if opaque else MOST_REPEATED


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
