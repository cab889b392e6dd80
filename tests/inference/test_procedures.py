"""Every test and kind of interval is offered, and says what it is."""

from typing import get_args

import pytest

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
