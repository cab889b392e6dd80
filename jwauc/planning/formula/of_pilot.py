"""Variance components estimated from a pilot study."""

from dataclasses import replace

import jax.numpy as jnp
import numpy as np
from jax import Array

from jwauc.core.influence import Influence
from jwauc.core.metrics import Metric
from jwauc.errors import InputError
from jwauc.inference.methods.by_counts import has_plain_subjects
from jwauc.inference.small_sample import influence_of
from jwauc.planning.formula.basis import (
    Basis,
    SideMeans,
    ceiling_notices,
    contrasts,
    own_and_shared,
)
from jwauc.planning.pilot import Pilot
from jwauc.planning.request import PlanRequest
from jwauc.planning.source import SIGNS, SWEEP
from jwauc.tables.analysis import engine
from jwauc.tables.analysis.doubts.cautions import effective_subjects


def _parts(influence: Influence, rows: Array) -> Array:
    """The covariance of some contrasts: the part due to the diseased, and the rest."""
    influence = influence.mixed(rows, abs(rows))
    diseased = replace(influence, y=jnp.zeros_like(influence.y)).covariance()
    return jnp.stack([diseased, influence.covariance() - diseased])


def pilot_basis(pilot: Pilot, metric: Metric, request: PlanRequest) -> Basis:
    source = pilot.source
    design = pilot.design
    layout = pilot.layout
    estimate = pilot.estimate
    if source.readers > 1 and not design.crossed:
        raise InputError(
            f"The pilot is not crossed ({design.layout}), and the formula needs every reader to "
            f"read the same cases under both markers. Keep a crossed part of it. Or: {SWEEP}"
        )
    rows = contrasts(layout, len(estimate.value))
    own, shared = own_and_shared(np.asarray(engine.run(_parts, estimate.influence, rows)))
    differences = SIGNS[: len(layout)] @ estimate.value[layout]
    value = float(differences.mean())
    interaction = 0.0
    if source.effect == "random" and source.readers > 1:
        interaction = np.var(differences, ddof=1) - own.sum() + max(shared.sum(), 0)

    known = "The pilot's variances are taken as known, and its cases as typical of the study's."
    assumptions = [known, *source.assumptions]
    stated = request.stated_difference
    if metric.needs_threshold and request.goal is not None and stated is not None:
        true = request.goal + stated
        scale = abs(true * (1 - true)) / max(value * (1 - value), 1e-12)
        own, shared, interaction = own * scale, shared * scale, interaction * scale
        assumptions.append("The variances follow p(1 - p) from the pilot's rate to the true one.")
    diseased, healthy = effective_subjects(estimate, layout[0])
    leeway = influence_of(estimate).leeway
    x_reach, y_reach = (float(np.mean(own[layout[0]])) for own in (leeway.x_reach, leeway.y_reach))
    deciding = diseased * x_reach, healthy * y_reach
    means = np.asarray(estimate.value[layout].mean(axis=1))
    notices = source.notices + ceiling_notices(means, metric)
    return Basis(
        source=replace(source, assumptions=assumptions, notices=notices),
        difference=value - (request.goal or 0),
        own=own,
        shared=shared,
        interaction=float(interaction),
        effective=(diseased / design.diseased_subjects, healthy / design.healthy_subjects),
        deciding=deciding,
        trials=None if leeway.trials is None else np.mean(leeway.trials[layout[0]]) / min(deciding),
        plain=has_plain_subjects(estimate),
        sides=SideMeans.of(layout, means, np.asarray(estimate.cov)),
    )
