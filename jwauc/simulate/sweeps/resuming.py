"""Whether a folder holds what the sweep in hand would have given."""

import json
from collections.abc import Callable, Sequence

import numpy as np

from jwauc.errors import InputError
from jwauc.simulate.described import Description, title
from jwauc.simulate.designs.noise import SAMPLER_VERSION
from jwauc.simulate.limits import require_blocks
from jwauc.simulate.sweeps.engine.traces import NUMPY_ROLE, tracer
from jwauc.simulate.sweeps.folder.manifest import NO_FORM, ROW, Manifest
from jwauc.simulate.sweeps.folder.store import Folder
from jwauc.simulate.sweeps.grid import SweepGrid
from jwauc.simulate.sweeps.jobs import Job, Preparation
from jwauc.simulate.sweeps.measures import measures
from jwauc.simulate.sweeps.tally import PROBES

Same = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""`same_outcomes` or `same_totals`."""


def _places(before: Sequence[object], now: Sequence[object]) -> list[int]:
    """Where each stored item stands now, or -1."""
    key = json.JSONEncoder(sort_keys=True).encode
    place = {key(item): at for at, item in enumerate(now)}
    return [place.get(key(item), -1) for item in before]


def _with_readers(places: list[int], stored: Manifest, now: list[Description]) -> list[int]:
    """An analysis is still the same if it now states the readers that all its rows had."""
    places, analyses = list(places), stored.sweep.analyses
    for at in [at for at, place in enumerate(places) if place < 0]:
        had = set(stored.readers()[stored.rows["place"] % len(analyses) == at].tolist())
        (place,) = _places([analyses[at] | {"readers": had.pop()}], now)
        if not had and place not in places:
            places[at] = place
    return places


def _moved(stored: Manifest, grid: SweepGrid, folder: Folder) -> np.ndarray:
    """The stored rows, at their places in a grid that must hold them all."""
    before, now = stored.sweep, grid.identity
    names = "designs", "metrics", "analyses"
    places = {name: _places(getattr(before, name), getattr(now, name)) for name in names}
    places["analyses"] = _with_readers(places["analyses"], stored, now.analyses)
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
    moved = stored.rows.copy()
    moved["design"], moved["place"] = (
        np.take(designs, moved["design"]),
        np.take(rows, moved["place"]),
    )
    return moved


def _completed(rows: np.ndarray, grid: SweepGrid) -> np.ndarray:
    """These rows, and then a block with no replicates for each design that lacks any."""
    lacking = np.ones((len(grid.designs), grid.identity.places), bool)
    lacking[rows["design"], rows["place"]] = False
    new = np.zeros(np.count_nonzero(lacking), ROW)
    new["design"], new["place"] = np.nonzero(lacking)
    new["block"] = rows["block"].max(initial=-1) + np.cumsum(np.diff(new["design"], prepend=-1) > 0)
    new["form"] = NO_FORM
    rows = np.concatenate([rows, new])
    require_blocks(int(rows["block"][-1]) + 1)
    return rows


def _require_extensible(manifest: Manifest, folder: Folder) -> None:
    done, replicates = manifest.done, manifest.replicates
    if done.max() > replicates:
        raise InputError(
            f"{folder.path} already holds {done.max():,} replicates, more than the {replicates:,} "
            "asked for. Ask for at least that many, or give another folder."
        )
    if manifest.sampler_version != SAMPLER_VERSION and done.min() < replicates:
        raise InputError(
            f"{folder.path} was drawn by sampler version {manifest.sampler_version}, and this "
            f"jwauc has version {SAMPLER_VERSION}. Extend it with the release in its manifest.json."
        )


def manifest_of(
    grid: SweepGrid, replicates: int, stored: Manifest | None, folder: Folder | None
) -> Manifest:
    """The state from which a sweep starts: what the folder holds, and empty rows for the rest."""
    rows = _moved(stored, grid, folder) if stored and folder else np.zeros(0, ROW)
    manifest = Manifest(
        sampler_version=stored.sampler_version if stored else SAMPLER_VERSION,
        replicates=replicates,
        runs=stored.runs if stored else [],
        sweep=grid.identity,
        definitions=None if stored and stored.definitions is None else grid.definitions,
        columns=grid.columns(),
        forms=stored.forms if stored else [],
        rows=_completed(rows, grid),
    )
    if folder is not None:
        _require_extensible(manifest, folder)
    return manifest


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


def require_same(manifest: Manifest, rows: np.ndarray, same: np.ndarray) -> None:
    """Name the first design for which `same` is false. `rows` is as in `Job`."""
    if not same.all():
        raise _changed(manifest, rows[np.argmin(same), 0])


def recognised(job: Job, preparation: Preparation) -> bool:
    """Whether the user's functions are those of the stored replicates. False means in doubt."""
    manifest = preparation.manifest
    started = manifest.done[job.rows[:, 0]] > 0
    if not started.any():
        return True
    rows, now = job.rows[started], job.functions
    before = manifest.forms[manifest.rows["form"][rows[0, 0]]]
    if now and before.room != job.room:
        # A digest depends on the shapes, and the padding may change as a sweep grows.
        now = preparation.job(rows[:1], before.room).functions
    known = not now or before.functions == tuple(function.digest for function in now)
    if not known and before.functions is not None and before.tracer == tracer():
        other = [function for function in now if function.digest not in before.functions]
        # The source of plain Python may change with no effect, so only its results can tell.
        names = [each.name for each in other if each.role != NUMPY_ROLE]
        if names:
            raise _changed(manifest, rows[0, 0], names[0])
    # A true value may improve between releases, so only a known program is held tightly to it.
    tolerance = 1e-6 if now and before.tracer == tracer() else 1e-4
    old, new = manifest.rows["true_value"][rows], job.goals.truth[started]
    require_same(manifest, rows, np.all(np.isclose(old, new, 0, tolerance, equal_nan=True), axis=1))
    return known and not any(function.opaque for function in now)


def same_outcomes(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """For each design of (designs, rows) tallies, whether their first replicates agree.

    Other hardware may round a pair of scores into another order, so one replicate may differ.
    """
    both = np.all(one["probed"] & other["probed"], axis=1)
    close = np.isclose(one["probe"], other["probe"], rtol=1e-3, atol=1e-5, equal_nan=True)
    return np.sum(both & ~close.all(axis=(1, 3)), axis=1) <= both.sum(axis=1) // PROBES


def same_totals(stored: np.ndarray, now: np.ndarray) -> np.ndarray:
    """Likewise, whether two runs of the same replicates differ by no more than rounding would."""
    shape, stored, now = now.shape, stored.ravel(), now.ravel()
    same, allowed = np.ones(len(now), bool), np.round(np.sqrt(now["replicates"]) / 60)
    # Format 1 counted the borderline replicates as their rounding fell.
    borderline = {name: now[f"{name}_borderline"] for name in ("rejected", "covered")}
    for name, extra in (borderline | {"degenerate": 0}).items():
        same &= np.abs(stored[name].astype(np.int64) - now[name]) <= allowed + extra
    before, after = (measures(each, np.zeros(len(now)), True, True) for each in (stored, now))
    for name in ("bias", "empirical_se", "model_se", "width"):
        error = np.nan_to_num(after[f"{name}_mcse"])
        same &= np.isclose(before[name], after[name], 1e-4, 1e-7 + error / 10, equal_nan=True)
    return np.all(same.reshape(shape), axis=1)
