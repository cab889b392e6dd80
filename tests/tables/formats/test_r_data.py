"""R's own files, as samples/make.R wrote them."""

import sys
from pathlib import Path

import numpy as np
import pytest

from jwauc.errors import InputError
from jwauc.tables.load import load

SAMPLES = Path(__file__).parent / "samples"


def read(name="study.rds", **options):
    return load(SAMPLES / name, subject="id", **options)


def test_factors_and_dates_are_kept():
    for table in (read(), read("two.RData", sheet="study")):
        assert table.outcome.diseased.tolist() == [True, False, True, False]
        assert table.factors["marker"].labels == ["MR", "Cé"]
        assert table.factors["time"].labels == ["2024-01-31", "2024-03-01"]
    assert read(time="at").factors["time"].labels[0] == "2024-01-31T00:30:00"


@pytest.mark.parametrize(
    ("column", "first", "rest"),
    [
        ("score", 0.7, [2, 1]),
        ("whole", 1, [3, 4]),
        ("text", 1, [3, 4]),
        ("call", 1, [0, 1]),
        ("grade", 3, [1, 2]),
        ("coded", 1, [2, 3]),
    ],
)
def test_na_is_a_missing_score_in_every_type(column, first, rest):
    table = read(score=column, missing="Not read")
    np.testing.assert_array_equal(table.score, [first, np.nan, *rest])


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("two.RData", {}, "several data frames.*'study', 'other' with sheet="),
        ("two.RData", {"sheet": "model"}, "no data frame 'model'"),
        ("study.rds", {"score": "coded"}, "may mark a read not made"),
        ("study.rds", {"score": "matrix"}, "one value a cell"),
    ],
)
def test_what_is_unclear_is_named(name, options, message):
    with pytest.raises(InputError, match=message):
        read(name, **options)


def test_the_extra_is_named_when_it_is_absent(monkeypatch):
    monkeypatch.setitem(sys.modules, "rdata", None)
    with pytest.raises(InputError, match='R files need the extra "stats"'):
        read()
