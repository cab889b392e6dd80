"""Variance components estimated from a pilot study."""

from dataclasses import replace
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jwauc.analysis import engine
from jwauc.analysis.curves import Curves
from jwauc.analysis.dataset import Dataset, StudyDesign
from jwauc.analysis.notices import data_notices, fit_notices
from jwauc.analysis.pairs import pair_up
from jwauc.common.options import CompareOptions, PlanOptions
from jwauc.core.influence import Influence
from jwauc.core.metrics import Metric
from jwauc.core.result import Estimate
from jwauc.errors import InputError, Notice, Notices, counted
from jwauc.planning.basis import SWEEP, Basis, ceiling_notices, own_and_shared, require_one_pair

_CROSSED = ("fully crossed", "crossed, with some reads absent")
_FEW_READERS, _FEW_SUBJECTS = 10, 20


def _parts(influence: Influence, rows: Array) -> Array:
    """The covariance of some contrasts: the part due to the diseased, and the rest."""
    influence = influence.mixed(rows, abs(rows))
    diseased = replace(influence, y=jnp.zeros_like(influence.y)).covariance()
    return jnp.stack([diseased, influence.covariance() - diseased])


def pilot_assumptions(design: StudyDesign) -> list[str]:
    lines = []
    if design.clustered:
        lines.append("Sizes count subjects, each with units and visits as in the pilot.")
    if design.missing_reads or design.absent_reads:
        lines.append("Reads are missing or absent in the same pattern and share as in the pilot.")
    return lines + ["Subjects are sampled and weighted as in the pilot."] * design.weighted


def _cautions(design: StudyDesign, random_readers: int) -> Notices:
    notices = Notices()
    if (fewest := min(design.diseased_subjects, design.healthy_subjects)) < _FEW_SUBJECTS:
        notices.add(
            "small_pilot",
            f"One class of the pilot has only {counted(fewest, 'subject')}, so its variances are "
            "rough, and so is the plan.",
        )
    if 0 < random_readers < _FEW_READERS:
        notices.add(
            "few_pilot_readers",
            f"The pilot has only {random_readers} readers, so the variance between readers is "
            "rough, and more often too small than too large. Allow for more readers than the plan "
            "asks for.",
        )
    return notices


class Paired(NamedTuple):
    """The two markers of a pilot that a plan is for."""

    curves: Curves
    design: StudyDesign
    names: tuple[str, str]
    layout: np.ndarray
    """(2, readers): their curves."""
    estimate: Estimate
    notices: list[Notice]

    @property
    def subjects(self) -> tuple[int, int, int]:
        mixed = self.design.mixed_subjects
        return self.design.diseased_subjects - mixed, self.design.healthy_subjects - mixed, mixed


def paired(pilot: Dataset, metric: Metric, options: PlanOptions) -> Paired:
    (curves, design), random = pilot.split(), options.readers == "random"
    require_one_pair(len(design.markers if len(design.markers) > 1 else design.readers), options)
    test = CompareOptions(first=options.first, second=options.second, ties=options.ties)
    pairing = pair_up(curves, test)
    ((first, second),) = pairing.pairs
    layout = pairing.layout[[first, second]]
    layout = layout[:, np.any(layout >= 0, axis=0)]
    if np.any(layout < 0):
        raise InputError(
            f"The pilot is not crossed ({design.layout}), and a plan needs every reader to read "
            "under both markers. Keep a crossed part of it, or simulate a design with a sweep."
        )
    fit, used = engine.fit(curves, metric, test), layout.ravel()
    trouble = list(fit_notices(curves, fit, used))
    if np.isnan(np.diagonal(fit.estimate.cov)[used]).any():
        causes = [notice.text for notice in trouble if notice.code != "auc_below_half"]
        raise InputError(" ".join(["The pilot gives no variance to plan with.", *causes]))
    notices = data_notices(curves, design) + trouble + _cautions(design, layout.shape[1] * random)
    names = pairing.names[first], pairing.names[second]
    return Paired(curves, design, names, layout, fit.estimate, notices)


def from_pilot(pilot: Dataset, metric: Metric, options: PlanOptions) -> Basis:
    curves, design, names, layout, estimate, notices = found = paired(pilot, metric, options)
    if (readers := layout.shape[1]) > 1 and design.layout not in _CROSSED:
        raise InputError(
            f"The pilot is not crossed ({design.layout}), and the formula needs every reader to "
            f"read the same cases under both markers. Keep a crossed part of it. Or: {SWEEP}"
        )
    rows = np.subtract(*np.eye(len(curves.labels))[layout])
    own, shared = own_and_shared(np.asarray(engine.run(_parts, estimate.influence, rows)))
    differences, interaction = estimate.value[layout[0]] - estimate.value[layout[1]], 0.0
    if options.readers == "random" and readers > 1:
        interaction = np.var(differences, ddof=1) - own.sum() + max(shared.sum(), 0)
    known = "The pilot's variances are taken as known, and its cases as typical of the study's."
    return Basis(
        *names,
        difference=float(differences.mean()),
        subjects=found.subjects,
        readers=readers,
        own=own,
        shared=shared,
        interaction=float(interaction),
        estimated=True,
        assumptions=[known, *pilot_assumptions(design)],
        notices=notices + ceiling_notices(estimate.value[layout].mean(axis=1), metric),
    )
