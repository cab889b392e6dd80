"""Every test and kind of interval is offered, and says what it is."""

from typing import get_args

import numpy as np
import pytest
from scipy import stats

import jwauc
from jwauc.common.citations import Citations
from jwauc.common.options import IntervalMethod, Method
from jwauc.inference.interval_choice import INTERVALS
from jwauc.inference.methods.choice import TESTS


def test_the_options_offer_each_by_its_name():
    assert tuple(TESTS) == get_args(Method)
    assert tuple(INTERVALS) == get_args(IntervalMethod)


@pytest.mark.parametrize("kinds", [TESTS, INTERVALS])
def test_each_has_words_of_its_own(kinds):
    if kinds is TESTS:
        words = [(each.title, each.described(Citations(), True, "")) for each in kinds.values()]
    else:
        words = [(each.named(False), each.described(Citations(), False)) for each in kinds.values()]
    assert [len(set(texts)) for texts in zip(*words, strict=True)] == [len(kinds)] * 2


@pytest.mark.parametrize(
    ("method", "metric"),
    [
        ("wald", jwauc.AUC()),
        ("logit", jwauc.AUC()),
        ("adjusted", jwauc.Sensitivity(0.2)),
        ("adjusted", jwauc.Rate("sensitivity", 0.5)),
    ],
)
def test_a_plan_puts_an_interval_s_end_on_the_edge_of_significance(method, metric, x64):
    x, y = np.random.default_rng(0).normal([[1.5], [0]], size=(2, 100))
    found = jwauc.estimate(x, y, metric)
    value, low = float(found.value), float(jwauc.interval(found, method=method).low)
    rate = metric.needs_threshold
    se = np.sqrt(value * (1 - value) / 100) if rate else float(found.se)
    distance, stretch = INTERVALS[method].as_z_test(value, low, rate)
    assert distance / se == pytest.approx(stretch * stats.norm.isf(0.025))
