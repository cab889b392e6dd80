"""Whether a folder's replicates are those that the code in hand would have given."""

from collections.abc import Callable

import numpy as np

from jwauc.errors import InputError
from jwauc.simulate.described import title
from jwauc.simulate.designs.base import Subjects
from jwauc.simulate.sweeps.dispatch import Dispatch, Work
from jwauc.simulate.sweeps.engine.tiling import Spans
from jwauc.simulate.sweeps.engine.traces import NUMPY_ROLE, tracer
from jwauc.simulate.sweeps.engine.worker import Done, Task
from jwauc.simulate.sweeps.folder.manifest import Manifest
from jwauc.simulate.sweeps.jobs import Job, Preparation
from jwauc.simulate.sweeps.measures import measures
from jwauc.simulate.sweeps.tally import PROBES, TALLY, added


def require_steady(jobs: list[Job]) -> None:
    name = next((name for job in jobs for name in job.unsteady), None)
    if name:
        raise InputError(
            f"The function {name} gives another result each time, so its folder could not be "
            "checked or resumed. Take its random numbers from numpy.random.default_rng(draw.key), "
            "which SciPy takes as rng=."
        )


def _changed(manifest: Manifest, row: int, function: str | None = None) -> InputError:
    design = manifest.sweep.designs[manifest.rows["design"][row]]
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


def _require_same(manifest: Manifest, rows: np.ndarray, same: np.ndarray) -> None:
    """Name the first design for which `same` is false. `rows` is as in `Job`."""
    if not same.all():
        raise _changed(manifest, rows[np.argmin(same), 0])


def _recognised(job: Job, preparation: Preparation) -> bool:
    """Whether the user's functions are those of the stored replicates. False means in doubt."""
    manifest = preparation.manifest
    started = job.done(manifest) > 0
    if not started.any():
        return True
    rows = job.rows[started]
    now = job.functions
    before = manifest.forms[manifest.rows["form"][rows[0, 0]]]
    if now and before.room != job.room:
        # A digest depends on the shapes, and the padding may change as a sweep grows.
        now = preparation.job(rows[:1], before.room and Subjects(*before.room)).functions
    known = not now or before.functions == tuple(function.digest for function in now)
    if not known and before.functions is not None and before.tracer == tracer():
        other = [function for function in now if function.digest not in before.functions]
        # The source of plain Python may change with no effect, so only its results can tell.
        names = [each.name for each in other if each.role != NUMPY_ROLE]
        if names:
            raise _changed(manifest, rows[0, 0], names[0])
    # A true value may improve between releases, so only a known program is held tightly to it.
    tolerance = 1e-6 if now and before.tracer == tracer() else 1e-4
    stored = manifest.rows["true_value"][rows]
    close = np.isclose(stored, job.goals.truth[started], rtol=0, atol=tolerance, equal_nan=True)
    _require_same(manifest, rows, close.all(axis=1))
    return known and not any(function.opaque for function in now)


def same_outcomes(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """For each design of (designs, rows) tallies, whether their first replicates agree.

    Other hardware may round a pair of scores into another order, so one replicate may differ.
    """
    both = np.all(one["probed"] & other["probed"], axis=1)
    close = np.isclose(one["probe"], other["probe"], rtol=1e-3, atol=1e-5, equal_nan=True)
    return np.sum(both & ~close.all(axis=(1, 3)), axis=1) <= both.sum(axis=1) // PROBES


def _same_totals(stored: np.ndarray, now: np.ndarray) -> np.ndarray:
    """Likewise, whether two runs of the same replicates differ by no more than rounding would."""
    shape = now.shape
    stored = stored.ravel()
    now = now.ravel()
    same = np.ones(len(now), bool)
    allowed = np.round(np.sqrt(now["replicates"]) / 60)
    # Format 1 counted the borderline replicates as their rounding fell.
    borderline = {name: now[f"{name}_borderline"] for name in ("rejected", "covered")}
    for name, extra in (borderline | {"degenerate": 0}).items():
        same &= np.abs(stored[name].astype(np.int64) - now[name]) <= allowed + extra
    before, after = (
        measures(each, np.zeros(len(now)), has_interval=True, has_test=True)
        for each in (stored, now)
    )
    for name in ("bias", "empirical_se", "model_se", "width"):
        error = np.nan_to_num(after[f"{name}_mcse"])
        same &= np.isclose(
            before[name], after[name], rtol=1e-4, atol=1e-7 + error / 10, equal_nan=True
        )
    return np.all(same.reshape(shape), axis=1)


def _run_again(
    work: Work, same: Callable[[np.ndarray, np.ndarray], np.ndarray], dispatch: Dispatch, doing: str
) -> np.ndarray:
    """The totals of stored replicates when they are run again. A change is refused."""
    manifest = dispatch.manifest
    totals = np.zeros(len(manifest.rows), TALLY)

    def add(task: Task, done: Done) -> None:
        totals[task.rows] = added(totals[task.rows], done.tallies)

    dispatch.run(work, add, doing=doing)
    for job, spans in work:
        rows = job.rows[spans.design]
        if len(rows):
            _require_same(manifest, rows, same(manifest.rows["tally"][rows], totals[rows]))
    return totals


def verify(
    jobs: list[Job], in_question: np.ndarray, preparation: Preparation, dispatch: Dispatch
) -> set[int]:
    """Refuse stored replicates that this code would not give. Returns the blocks repeated.

    The first replicates are run again for the blocks `in_question` and those with the user's
    functions. All are where the functions are in doubt, and their totals replace the stored ones.
    """
    rows = dispatch.manifest.rows
    probes: Work = []
    repeats: Work = []
    for job in jobs:
        done = job.done(dispatch.manifest)
        started = done > 0
        doubted = started & (not _recognised(job, preparation))
        repeated = np.flatnonzero(doubted | rows["unchecked"][job.rows].any(axis=1))
        probed = np.flatnonzero(started & (in_question[job.blocks] | bool(job.functions)))
        probes.append((job, Spans.from_start(probed, done[probed].clip(max=PROBES))))
        repeats.append((job, Spans.from_start(repeated, done[repeated])))
    _run_again(probes, same_outcomes, dispatch, "Checking")
    totals = _run_again(repeats, _same_totals, dispatch, "Repeating the stored replicates")
    blocks: set[int] = set()
    for job, spans in repeats:
        redone = job.rows[spans.design]
        rows["tally"][redone] = totals[redone]
        rows["unchecked"][redone] = 0
        blocks.update(job.blocks[spans.design].tolist())
    return blocks
