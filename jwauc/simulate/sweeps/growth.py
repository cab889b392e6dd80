"""Fitting what a folder holds into the sweep in hand, which may have more of anything."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from jwauc.errors import InputError
from jwauc.simulate.described import Description, as_key, title
from jwauc.simulate.designs.noise import SAMPLER_VERSION
from jwauc.simulate.kinds import ANALYSES
from jwauc.simulate.limits import require_blocks
from jwauc.simulate.sweeps.folder.manifest import NO_FORM, ROW, Manifest
from jwauc.simulate.sweeps.grid import SweepGrid


def _places(before: Sequence[object], now: Sequence[object]) -> list[int]:
    """Where each stored item stands now, or -1."""
    place = {as_key(item): at for at, item in enumerate(now)}
    return [place.get(as_key(item), -1) for item in before]


def _analysis_places(stored: Manifest, now: list[Description]) -> list[int]:
    """An analysis is still the same if it now states the readers that all its rows had."""
    places = _places(stored.sweep.analyses, now)
    for at, analysis in enumerate(stored.sweep.analyses):
        if places[at] < 0:
            had = np.unique(stored.readers()[stored.analysis_of_rows == at]).tolist()
            (place,) = _places([analysis | {"readers": had[0]}], now)
            if len(had) == 1 and place not in places:
                places[at] = place
    return places


def _moved(stored: Manifest, grid: SweepGrid, folder: Path) -> np.ndarray:
    """The stored rows, at their places in a grid that must hold them all."""
    before, now = stored.sweep, grid.identity
    designs = _places(before.designs, now.designs)
    metrics = _places(before.metrics, now.metrics)
    analyses = _analysis_places(stored, now.analyses)
    definitions = [grid.definitions[at] for at in metrics]
    differs = {
        "seed": before.seed != now.seed,
        "precision": before.precision != now.precision,
        "keep": before.keep != now.keep,
        "designs": -1 in designs,
        "metrics": -1 in metrics,
        "analyses": -1 in analyses,
        "metrics' definitions": -1 not in metrics and stored.definitions not in (None, definitions),
    }
    differing = [name for name in differs if differs[name]]
    if differing:
        raise InputError(
            f"{folder} holds a sweep that differs in its {' and '.join(differing)}. A folder "
            "can gain designs, metrics and analyses, but cannot lose or change any. Give another "
            "folder, or all the settings in its manifest.json."
        )
    places = [metric * len(now.analyses) + analysis for metric in metrics for analysis in analyses]
    moved = stored.rows.copy()
    moved["design"] = np.take(designs, moved["design"])
    moved["place"] = np.take(places, moved["place"])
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


def _require_known_methods(stored: Manifest, folder: Path) -> None:
    """Rows can gain replicates only under the test that gave those they have."""
    for at, analysis in enumerate(stored.sweep.analyses):
        kind = ANALYSES.get(str(analysis["kind"]))
        if kind is None or not kind.methods:
            continue
        for form in np.unique(stored.rows["form"][stored.analysis_of_rows == at]):
            method = stored.forms[form].method
            if method not in kind.methods:
                raise InputError(
                    f"{folder} holds results of the test {method!r}, in the analysis "
                    f"{title(analysis)}, and this jwauc does not have that test. "
                    "jwauc.simulate.load still opens them. To add to them, use the release in its "
                    "manifest.json. Or run the sweep with another method, into a new folder."
                )


def _require_extensible(manifest: Manifest, folder: Path) -> None:
    done = manifest.done
    replicates = manifest.replicates
    if done.max() > replicates:
        raise InputError(
            f"{folder} already holds {done.max():,} replicates, more than the {replicates:,} "
            "asked for. Ask for at least that many, or give another folder."
        )
    if manifest.sampler_version != SAMPLER_VERSION and done.min() < replicates:
        raise InputError(
            f"{folder} was drawn by sampler version {manifest.sampler_version}, and this "
            f"jwauc has version {SAMPLER_VERSION}. Extend it with the release in its manifest.json."
        )


def new_manifest(grid: SweepGrid, replicates: int, rows: np.ndarray | None = None) -> Manifest:
    """With any rows that are given, and empty ones for the rest."""
    return Manifest(
        sampler_version=SAMPLER_VERSION,
        replicates=replicates,
        runs=[],
        sweep=grid.identity,
        definitions=grid.definitions,
        columns=grid.columns(),
        forms=[],
        rows=_completed(np.zeros(0, ROW) if rows is None else rows, grid),
    )


def grown(stored: Manifest, grid: SweepGrid, replicates: int, folder: Path) -> Manifest:
    """The state from which a sweep goes on."""
    _require_known_methods(stored, folder)
    manifest = new_manifest(grid, replicates, _moved(stored, grid, folder))
    manifest.sampler_version = stored.sampler_version
    manifest.runs = stored.runs
    manifest.forms = stored.forms
    if stored.definitions is None:
        manifest.definitions = None
    _require_extensible(manifest, folder)
    return manifest
