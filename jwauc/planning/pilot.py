"""Variance components estimated from a pilot study."""

from dataclasses import replace
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jwauc.core.influence import Influence
from jwauc.core.measure import Metric
from jwauc.core.sample import Ties
from jwauc.errors import InputError
from jwauc.inference.estimate import Options
from jwauc.planning.basis import SWEEP, Basis, ceiling_warnings, own_and_shared, require_one_pair
from jwauc.study import engine, wording
from jwauc.study.design import Design, data_warnings
from jwauc.study.messages import counted
from jwauc.study.pairs import plan_pairs
from jwauc.study.study import Study

_CROSSED = ("fully crossed", "crossed, with some reads absent")
_FEW_READERS, _FEW_SUBJECTS = 10, 20


def _parts(influence: Influence, rows: Any) -> Array:
    """The covariance of some contrasts: the part due to the diseased, and the rest."""
    influence = influence.mixed(rows)
    diseased = replace(influence, y=jnp.zeros_like(influence.y)).covariance()
    return jnp.stack([diseased, influence.covariance() - diseased])


def _assumptions(design: Design) -> list[str]:
    found = ["The pilot's variances are taken as known, and its cases as typical of the study's."]
    if design.clustered:
        found.append("Sizes count subjects, each with units and visits as in the pilot.")
    if design.missing_reads or design.absent_reads:
        found.append("Reads are missing or absent in the same pattern and share as in the pilot.")
    if design.weighted:
        found.append("Subjects are sampled and weighted as in the pilot.")
    return found


def _cautions(design: Design, random_readers: int) -> list[str]:
    found = []
    if (fewest := min(design.diseased_subjects, design.healthy_subjects)) < _FEW_SUBJECTS:
        found.append(
            f"One class of the pilot has only {counted(fewest, 'subject')}, so its variances are "
            "rough, and so is the plan."
        )
    if 0 < random_readers < _FEW_READERS:
        found.append(
            f"The pilot has only {random_readers} readers, so the variance between readers is "
            "rough, and more often too small than too large. Allow for more readers than the plan "
            "asks for."
        )
    return found


def from_pilot(
    study: Study, metric: Metric, ties: Ties, first: Any, second: Any, random: bool
) -> Basis:
    cells, design, _ = study._cells()
    require_one_pair(
        len(design.markers if len(design.markers) > 1 else design.readers), first, second
    )
    plan = plan_pairs(cells, first, second, None)
    (pair,) = plan.pairs
    layout = plan.layout[list(pair)]
    layout = layout[:, np.any(layout >= 0, axis=0)]
    readers = layout.shape[1]
    if np.any(layout < 0) or (readers > 1 and design.layout not in _CROSSED):
        raise InputError(
            f"The pilot is not crossed ({design.layout}), and the formula needs every reader to "
            f"read the same cases under both markers. Keep a crossed part of it. Or: {SWEEP}"
        )

    fit = engine.fit(cells, engine.Settings(metric, Options(ties), 0, 0.95), "adjusted")
    used = layout.ravel()
    labels = [cells.labels[at] for at in used]
    trouble = wording.status_warnings(fit.estimate.status[used].tolist(), labels)
    if np.isnan(np.diagonal(fit.estimate.cov)[used]).any():
        raise InputError(" ".join(["The pilot gives no variance to plan with.", *trouble]))
    rows = np.subtract(*np.eye(len(cells.labels))[layout])
    own, shared = own_and_shared(np.asarray(engine.run(_parts, fit.estimate._influence, rows)))
    differences = fit.estimate.value[layout[0]] - fit.estimate.value[layout[1]]

    interaction = 0.0
    if random and readers > 1:
        interaction = np.var(differences, ddof=1) - own.sum() + max(shared.sum(), 0)
    warnings = data_warnings(cells, design)
    warnings += wording.direction_warnings(fit.auc[used], labels, study._direction)
    warnings += trouble + _cautions(design, readers * random)
    warnings += ceiling_warnings(fit.estimate.value[layout].mean(axis=1), metric)
    mixed = design.mixed_subjects
    return Basis(
        first=plan.names[pair[0]],
        second=plan.names[pair[1]],
        difference=float(differences.mean()),
        subjects=(design.diseased_subjects - mixed, design.healthy_subjects - mixed, mixed),
        readers=readers,
        own=own,
        shared=shared,
        interaction=float(interaction),
        estimated=True,
        assumptions=_assumptions(design),
        warnings=warnings,
    )
