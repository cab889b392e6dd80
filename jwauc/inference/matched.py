"""An algorithm's sensitivity at the mean specificity of a panel's calls."""

from dataclasses import replace
from operator import attrgetter

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jwauc.common.options import Effects, Estimation, Ties
from jwauc.core.estimators.placement import Placements
from jwauc.core.kernels.ranks import Ranks
from jwauc.core.metrics import Rate
from jwauc.core.metrics.weighted import Sensitivity
from jwauc.core.result import Estimate, Scale, linear, spread_of
from jwauc.core.sample import Sample
from jwauc.inference.anova import Anova, analyse
from jwauc.inference.covariance.choice import with_covariance
from jwauc.inference.hypothesis import Hypothesis
from jwauc.inference.interval_choice import choose_interval
from jwauc.inference.means import means_of
from jwauc.inference.methods.base import Test
from jwauc.inference.methods.choice import choose_test
from jwauc.inference.readers import ReaderModel
from jwauc.inference.small_sample import influence_of


def at_panel_specificity(
    ranks: Ranks,
    sample: Sample,
    positive: Array,
    claim: Hypothesis,
    effects: Effects,
    ties: Ties,
    asked: Test | None,
    has_margin: bool,
) -> tuple[Array, Anova]:
    """The specificity, and the algorithm's sensitivity there against the panel's.

    The first marker is the algorithm. The others are readers, whose calls are ranks from
    `positive` up. Along the tangent of its ROC curve the algorithm has a sensitivity at each
    reader's own specificity, so the usual analysis carries the errors of readers and of cases.
    """
    rates = Rate("sensitivity", positive), Rate("specificity", positive)
    sensitivity, specificity = (rate.estimator(ranks, sample, ties) for rate in rates)
    mean = jnp.mean(specificity.value[1:])
    metric = Sensitivity(jnp.clip(1 - mean, 0, 1))
    point = Placements.of(ranks, sample, metric, ties)
    slope = metric.mass_point.roc_slope(*point.counts, point.sample)[0, 0]

    parts = [with_covariance(each, Estimation()) for each in (point, sensitivity, specificity)]
    value, status, x, y = (
        jnp.concatenate(list(map(attrgetter(name), parts)))
        for name in ("value", "status", "influence.x", "influence.y")
    )
    leeways = (replace(influence_of(part).leeway, trials=None) for part in parts)
    leeway = jax.tree.map(lambda *own: jnp.concatenate(own), *leeways)
    own = point.summed()
    influence = jax.tree.map(lambda rows: jnp.concatenate([rows] * 3), own)
    influence = replace(influence, x=x, y=y, leeway=leeway)
    influence = replace(influence, spread=spread_of(influence.variances()))
    joint = Estimate(value, influence.covariance(), status, influence, covariance="influence")

    count = len(sample.status) - 1
    at_point, hits, rejections = np.eye(len(value)).reshape(3, count + 1, -1)
    rows = jnp.concatenate([at_point[:1] - slope * rejections[1:], hits[1:]]).astype(value.dtype)
    both = linear(joint, rows)
    shift = jnp.repeat(jnp.stack([slope * mean, jnp.zeros_like(mean)]), count)
    both = replace(both, value=both.value + shift, scale=Scale(*point.bounds, at_point=True))

    model = ReaderModel.of(np.arange(2 * count).reshape(2, -1), effects)
    diseased, healthy, _ = own.counts()
    sizes = jnp.full((2, 2 * count), jnp.minimum(diseased, healthy)[0])
    kind = choose_interval(None, both)
    means = means_of(both, sizes, claim.confidence_level, model=model, kind=kind)
    test = choose_test(asked, both, effects, "equal", has_margin, model.fewest).method
    return mean, replace(analyse(both, claim, model, test), means=means)
