"""Metrics written as text, named and drawn."""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
import pytest

import jwauc
from jwauc import AUC, BetaAUC, InputError, Mixture, PartialAUC, Sensitivity, Specificity
from jwauc.common.curves import WAFROC
from jwauc.core.metrics import Weighting
from jwauc.core.metrics.text import parse_metric, respelled


@pytest.mark.parametrize(
    ("typed", "likely", "explicit", "metric"),
    [
        ("sens:0.9", "sens:0.1", "sens:fpr=0.9", Sensitivity(0.9)),
        ("spec:0.1", "spec:0.9", "spec:tpr=0.1", Specificity(0.1)),
        ("pauc:0.8,1", "pauc:0,0.2", "pauc:fpr=0.8,1", PartialAUC(0.8, 1)),
        ("pauc:0.4,1,area", "pauc:0,0.6,area", "pauc:fpr=0.4,1,area", PartialAUC(0.4, 1, "area")),
        (
            "pauc-sens:0,0.2",
            "pauc-sens:0.8,1",
            "pauc-sens:tpr=0,0.2",
            PartialAUC(0, 0.2, axis="tpr"),
        ),
    ],
)
def test_a_rate_that_may_be_its_complement_must_name_its_axis(typed, likely, explicit, metric):
    with pytest.raises(InputError, match=f"write {likely}\\..*write {explicit}\\."):
        parse_metric(typed)
    assert parse_metric(explicit) == metric
    assert metric.text == respelled(typed) == respelled(explicit) == explicit
    assert respelled(f"0.5*({typed}) + 0.5*({likely})") == f"0.5*({explicit}) + 0.5*({likely})"


@pytest.mark.parametrize("text", ["sens:0.5", "spec:0.5", "pauc:0,1", "pauc:0.1,0.9", "sens:1e-05"])
def test_other_rates_are_read_as_written(text):
    assert parse_metric(text).text == respelled(text) == text


def test_the_axis_may_always_be_named_but_must_be_the_right_one():
    assert parse_metric("sens:fpr=0.1") == Sensitivity(0.1)
    with pytest.raises(InputError, match="Cannot read"):
        parse_metric("sens:tpr=0.1")


@dataclass(frozen=True)
class Tilted(Weighting):
    """W(u) = (1 - share) u + share u²."""

    share: float

    WORD = "tilted"

    def mean_cdf(self, gt, ge, n):
        a, b = gt / n, ge / n
        return (1 - self.share) * (a + b) / 2 + self.share * (a * a + a * b + b * b) / 3

    def slopes(self, gt, ge, n):
        even = (1 - self.share) / 2
        return tuple(even + self.share * (gt + ge + own) / (3 * n) for own in (gt, ge))


def test_a_new_weighting_needs_only_its_class():
    metric = parse_metric("tilted:1")
    assert metric == Tilted(1)
    with pytest.raises(InputError, match="tilted:SHARE"):
        parse_metric("tilted")
    found = jwauc.estimate(jnp.array([2.0, 4.0]), jnp.array([1.0, 3.0]), metric)
    assert (found.value, found.cov) == pytest.approx((7 / 8, 1 / 64 + 1 / 16))
    assert metric.words().brief == "weighted AUC"
    np.testing.assert_allclose(metric.shading().heights, BetaAUC(2, 1).shading().heights)


def test_a_mixture_is_named_and_drawn_by_its_parts():
    metric = Mixture([AUC(), Sensitivity(0.1)], [0.75, 0.25])
    assert metric.text == "0.75*(auc) + 0.25*(sens:0.1)"
    full = "0.75 × [wAFROC area] + 0.25 × [wAFROC sensitivity at FPR 0.1]"
    assert metric.words(WAFROC).full == full
    assert metric.points() == [(0.25, 0.1)]
    np.testing.assert_allclose(metric.shading().heights, 0.75)
    assert AUC().shading() is Sensitivity(0.1).shading() is None
