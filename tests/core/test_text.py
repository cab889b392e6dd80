"""Metrics written as text."""

import pytest

from jwauc import InputError, PartialAUC, Sensitivity, Specificity
from jwauc.core.metrics.text import metric_text, parse_metric, respelled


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
    assert metric_text(metric) == respelled(typed) == respelled(explicit) == explicit
    assert respelled(f"0.5*({typed}) + 0.5*({likely})") == f"0.5*({explicit}) + 0.5*({likely})"


@pytest.mark.parametrize("text", ["sens:0.5", "spec:0.5", "pauc:0,1", "pauc:0.1,0.9", "sens:1e-05"])
def test_other_rates_are_read_as_written(text):
    assert metric_text(parse_metric(text)) == respelled(text) == text


def test_the_axis_may_always_be_named_but_must_be_the_right_one():
    assert parse_metric("sens:fpr=0.1") == Sensitivity(0.1)
    with pytest.raises(InputError, match="Cannot read"):
        parse_metric("sens:tpr=0.1")
