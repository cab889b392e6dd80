"""Cells to scores, truth, labels and times."""

import numpy as np
import pandas as pd
import pytest

from jwauc.errors import InputError
from jwauc.tables.load import load

NAN, INF = np.nan, np.inf


def table(role, cells, **options):
    rows = range(len(cells))
    options.setdefault("subject", None if role == "subject" else False)
    return load({"truth": [1 for _ in rows], "score": rows} | {role: cells}, **options)


@pytest.mark.parametrize(
    ("cells", "options", "expected"),
    [
        ([INF, 2, NAN, -INF], {}, [INF, 2, NAN, -INF]),
        (["Inf", "-infinity", "+1E3", " .5 "], {}, [INF, -INF, 1000, 0.5]),
        (["1", "NA", "n/a", ".", "", "NaN"], {}, [1, *[NAN] * 5]),
        (["1,234", "0,5"], {}, [1.234, 0.5]),
        (["1,234", "0.5"], {}, [1234, 0.5]),
        (["1.234,5", "1\xa0000"], {}, [1234.5, 1000]),
        (["1,234", "2"], {"decimal": ","}, [1.234, 2]),
        (["1,234", "2"], {"decimal": "."}, [1234, 2]),
        ([1.234, "2,5", None], {}, [1.234, 2.5, NAN]),
        (["50%", "7.5 %"], {}, [0.5, 0.075]),
        (["1", "-99.0", "ND"], {"missing": [-99, "nd"]}, [1, NAN, NAN]),
        ([1, 999], {"missing": "999"}, [1, NAN]),
        (pd.Categorical(["high", "low", None], ["low", "mid", "high"], True), {}, [3, 1, NAN]),
    ],
)
def test_scores(cells, options, expected):
    np.testing.assert_array_equal(table("score", cells, **options).score, expected)


def test_a_spreadsheets_date_numbers_are_pointed_out():
    assert "a spreadsheet's dates" in table("time", [45296, 45339]).notices[-1].text


@pytest.mark.parametrize(
    ("cells", "options"),
    [
        *((cells, {}) for cells in ([0, 1], [False, True], ["0.0", "1"], [-1, 1], ["-", "+"])),
        *((cells, {}) for cells in (["No ", "YES"], ["control", "Case"], ["benign", "malignant"])),
        ([2, 1], {"positive": "1"}),
        ([1, 0], {"positive": 0}),
        (["B", "A"], {"negative": "b"}),
        ([True, False], {"positive": 0}),
    ],
)
def test_truth(cells, options):
    assert table("truth", cells, **options).outcome.diseased.tolist() == [False, True]


@pytest.mark.parametrize(
    ("cells", "options", "labels", "codes"),
    [
        (["10", "2", "10"], {}, ["2", "10"], [1, 0, 1]),
        (["10.0", "2.0"], {}, ["2", "10"], [1, 0]),
        (["R10", "R2"], {}, ["R2", "R10"], [1, 0]),
        (["010", "002"], {}, ["002", "010"], [1, 0]),
        ([2.0, "2", 1], {}, ["1", "2"], [1, 1, 0]),
        (np.array([100, -100], np.int8), {}, ["-100", "100"], [1, 0]),
        (["r1", "R1"], {"labels": "merge"}, ["R1"], [0, 0]),
        (["r1", "R1"], {"labels": "exact"}, ["R1", "r1"], [1, 0]),
        (pd.Categorical(["a", "b"], ["c", "b", "a"]), {}, ["b", "a"], [1, 0]),
    ],
)
def test_labels(cells, options, labels, codes):
    reader = table("reader", cells, **options).factors["reader"]
    assert (reader.labels, reader.codes.tolist()) == (labels, codes)


@pytest.mark.parametrize(
    ("cells", "options"),
    [
        (["2024-02-01", "2024/01/31"], {}),
        (["01.02.2024", "31.01.2024"], {}),
        (["2/1/24", "1/31/24"], {}),
        (["1 Feb 2024", "January 31, 2024"], {}),
        (["24-02-01", "24-01-31"], {"date_order": "ymd"}),
        (pd.Series(pd.to_datetime(["2024-02-01", "2024-01-31"]).tz_localize("+09:00")), {}),
    ],
)
def test_dates(cells, options):
    found = table("time", cells, **options)
    assert found.factors["time"].labels == ["2024-01-31", "2024-02-01"]
    assert (found.factors["time"].codes.tolist(), found.factors["time"].values.tolist()) == (
        [1, 0],
        [0, 1],
    )


def test_times_that_are_numbers_or_names():
    assert table("time", ["1,5", "0"]).factors["time"].values.tolist() == [0, 1.5]
    named = table("time", ["week 10", "week 2"])
    assert (named.factors["time"].labels, named.factors["time"].values) == (
        ["week 2", "week 10"],
        None,
    )


@pytest.mark.parametrize(
    ("role", "cells", "message"),
    [
        ("score", ["high", "low"], "'high' in row 0.*score_order="),
        ("score", pd.Categorical(["high", "low"]), "'high' in row 0"),
        ("score", ["1", "ND"], "'ND' in row 1.*<LOD.*missing="),
        ("score", ["1", "1,234"], "'1,234' in row 1.*decimal="),
        ("score", ["1,5", "1.5"], "mixed"),
        ("score", ["5%", "0.1"], "Percentages are mixed"),
        ("score", [2**60, 2**60 + 1], "too large"),
        ("truth", [1, 2], "positive="),
        ("truth", ["A", "B"], "positive="),
        ("truth", ["yes", "no", "maybe"], "'maybe' in row 2"),
        ("truth", [0, 1, None], "truth is missing.*row 2"),
        ("reader", ["R1", "r1"], "'R1' in row 0.*'r1' in row 1.*labels=.merge"),
        ("reader", ["007", "7"], "labels="),
        ("marker", ["CT", "CT."], "labels="),
        ("reader", ["R1", " "], "reader is missing.*row 1"),
        ("reader", ["", ""], "reader=False"),
        ("subject", ["a", "NA"], "subject is missing.*row 1"),
        ("subject", ["12", "1.23457E+15"], "row 1.*lost digits"),
        ("subject", [12.0, 1234567890123450.0], "row 1.*lost digits"),
        ("time", ["01/02/2024", "03/02/2024"], "'01/02/2024' in row 0.*date_order=.dmy"),
        ("time", ["31/01/2024", "01/31/2024"], "as a date like the others"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(role, cells, message):
    with pytest.raises(InputError, match=message):
        table(role, cells)
