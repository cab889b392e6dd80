"""Bins of time hold both classes whenever any bins can."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import jwauc
from jwauc.tables.load import load
from jwauc.tables.model.bins import time_factor


def visits(times, truth):
    return pd.DataFrame({"subject": range(len(times)), "time": times, "truth": truth, "score": 1.0})


def full(codes, truth, count):
    return len(set(zip(codes, truth, strict=True))) == 2 * count


def test_bins_have_both_classes_if_a_search_of_all_edges_finds_any():
    rng, moved = np.random.default_rng(0), 0
    for _ in range(150):
        times, count = rng.integers(0, 9, 16), int(rng.integers(2, 5))
        truth = np.r_[0, 1, rng.random(14) < 0.7 - times[2:] / 15].astype(int)
        ways = (
            np.searchsorted(edges, times, "right") for edges in combinations(range(9), count - 1)
        )
        if any(full(codes, truth, count) for codes in ways):
            bins = time_factor(load(visits(times, truth), time="time"), count)
            assert full(bins.codes, truth, count)
            equal = np.quantile(times, np.arange(1, count) / count, method="higher")
            codes = np.searchsorted(equal, times, "right")
            assert bins.moved != full(codes, truth, count)
            assert bins.moved or np.array_equal(bins.codes, codes)
            moved += bins.moved
    assert moved > 20


def test_bins_keep_their_labels_and_read_as_words():
    table = load(visits([-5, -3, 0, 2], [0, 1, 0, 1]), time="time")
    assert time_factor(table, [-np.inf, -4, 0, 2]).words == {
        "[-inf, -4)": "before -4",
        "[-4, 0)": "-4 to 0",
        "[0, 2]": "0 to 2",
    }
    assert list(time_factor(table, 2).words.values()) == ["before 0", "0 or later"]


def test_too_many_bins_name_the_remedy():
    study = jwauc.Study(visits([0, 1, 2, 3], [1, 0, 0, 0]), time="time")
    for count, message in ((2, "fewer or wider bins"), (5, "Ask for fewer")):
        with pytest.raises(jwauc.InputError, match=message):
            study.estimate(time_bins=count)


@pytest.mark.slow
def test_four_bins_where_only_the_healthy_were_followed_up(reference):
    with pytest.warns(jwauc.StudyWarning, match="share out the rarer class"):
        result = jwauc.read(reference / "data" / "caret_psa.csv").estimate(time_bins=4)
    assert [value.diseased for value in result.estimates[:4]] == [57, 57, 57, 58]
    ticks = [text.get_text().replace("\n", " ") for text in result.plot().get_xticklabels()]
    assert ticks == ["before −4.498", "−4.498 to −2.853", "−2.853 to −1.276", "−1.276 or later"]
