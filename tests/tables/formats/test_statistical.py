"""The files of Stata, SPSS and SAS.

No Python library writes .sas7bdat, so samples/six.sas7bdat.gz is SIX as R's haven wrote it.
"""

import datetime
import io
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from jwauc.errors import InputError
from jwauc.tables.load import load

SIX = {"id": range(1, 7), "truth": [1, 0] * 3, "score": [3, 1, 2, np.nan, 3, 2.5]}
READS = [
    (str(case), bool(truth), None if np.isnan(score) else score)
    for case, truth, score in zip(*SIX.values(), strict=True)
]
GRADES = {1: "low", 2: "mid", 5: "high"}


def read(data, **options):
    return load(io.BytesIO(data), **options)


def scores(table):
    return [None if np.isnan(score) else score for score in table.score]


@pytest.mark.parametrize(
    ("kind", "about"),
    [
        *(("dta", {"version": version}) for version in (8, 12, 15)),
        *(("sav", about) for about in ({}, {"row_compress": True}, {"compress": True})),
        *(("xport", {"file_format_version": version}) for version in (5, 8)),
        ("por", {}),
    ],
)
def test_each_format_is_recognised_whole_and_refused_cut(stored, reads, kind, about):
    data = stored(kind, SIX, **about)
    table = read(data)
    assert (reads(table), table.notices) == (READS, ())
    with pytest.raises(InputError, match=r"damaged|cut short"):
        read(data[: -100 if kind != "sav" else -20])


def test_sas7bdat(reads):
    assert reads(load(Path(__file__).parent / "samples/six.sas7bdat.gz")) == READS


@pytest.mark.parametrize("kind", ["dta", "sav"])
def test_labels_name_classes_and_markers_and_codes_are_scores_and_times(stored, kind):
    columns = {"id": [1, 1, 2, 2], "truth": [2, 2, 1, 1], "test": [1, 2, 1, 2]}
    columns |= {"visit": [0, 0, 6, 6], "CT": [1, 1, 1, 1], "rating": [5, 1, 2, 3]}
    labels = {"truth": {1: "Diseased", 2: "Healthy"}, "test": {1: "MR", 2: "CT"}}
    labels |= {"visit": {0: "start", 6: "end"}, "rating": GRADES}
    table = read(stored(kind, columns, variable_value_labels=labels))
    assert table.outcome.diseased.tolist() == [False, False, True, True]
    assert (scores(table), table.factors["marker"].labels) == ([5, 1, 2, 3], ["MR", "CT"])
    assert table.factors["time"].values.tolist() == [0, 6]
    assert "'1 = low', '2 = mid', '5 = high'" in table.notices[0].text


def test_a_class_is_named_by_its_label_or_its_code(stored):
    labels = {"truth": {0: "Tumor", 1: "tumorfrei"}}
    data = stored("sav", SIX, variable_value_labels=labels)
    with pytest.raises(InputError, match=r"'Tumor', 'tumorfrei'.*positive="):
        read(data)
    for said in ({"positive": "tumor"}, {"positive": 0}, {"negative": "1"}):
        assert read(data, **said).outcome.diseased.tolist() == [False, True] * 3


def test_labels_count_under_names_that_are_only_likely(stored):
    columns = {"id": [1, 1, 2, 2], "dx": [0, 0, 1, 1], "model": [1, 2] * 2, "prob": [3, 9, 1, 2]}
    labels = {"dx": {0: "cancer", 1: "benign"}, "model": {1: "CNN", 2: "SVM"}, "prob": {9: "NA"}}
    table = read(stored("sav", columns, variable_value_labels=labels))
    assert table.outcome.diseased.tolist() == [True, True, False, False]
    assert (scores(table), table.factors["marker"].labels) == ([3, None, 1, 2], ["CNN", "SVM"])


def test_imrmc_data_frame_with_factors(stored, reads):
    columns = {
        "readerID": [2, 2, 1, 1],
        "caseID": [1, 2] * 2,
        "modalityID": "m",
        "score": [0, 1, 4, 5],
    }
    data = stored("dta", columns, variable_value_labels={"readerID": {1: "Lee", 2: "truth"}})
    assert reads(read(data)) == [("1", "m", "Lee", False, 4), ("2", "m", "Lee", True, 5)]


def test_numbers_as_labels_count_and_not_their_codes(stored):
    labels = {"truth": {1: "0", 2: "1"}, "score": {1: "1", 2: "10", 3: "2"}}
    data = stored("dta", {"truth": [1, 2, 2], "score": [1, 2, 3]}, variable_value_labels=labels)
    table = read(data, positive=1)
    assert (table.outcome.diseased.tolist(), scores(table)) == ([False, True, True], [1, 10, 2])


def test_a_declared_missing_code_is_never_a_score(stored):
    truth = {"truth": [0, 1, 0, 1]}
    ranges = {"missing_ranges": {"score": [-1, {"lo": 7, "hi": 9}]}}
    for data in (
        stored("sav", truth | {"score": [1, 8, -1, 5]}, **ranges),
        stored("sav", truth | {"score": ["1", "9", "", "5"]}, missing_ranges={"score": ["9"]}),
        stored("dta", truth | {"score": [1, "a", "z", 5]}, missing_user_values={"score": [*"az"]}),
    ):
        assert scores(read(data)) == [1, None, None, 5]
    with pytest.raises(InputError, match=r"truth is missing.*row 2"):
        read(stored("sav", {"truth": [0, 9], "score": [1, 2]}, missing_ranges={"truth": [9]}))


def test_labelled_codes_for_reads_not_made_in_a_wide_table(stored):
    labels = dict.fromkeys(("a_1", "b_1"), GRADES | {0: "None", 8: "Not read", 9: "Missing"})
    columns = {"truth": [0, 1, 1], "a_1": [0, 9, 5], "b_1": [8, 2, 1]}
    data, wide = stored("dta", columns, variable_value_labels=labels), "{marker}_{reader}"
    with pytest.raises(InputError, match=r'missing="Not read".*missing=False'):
        read(data, pattern=wide)
    assert scores(read(data, pattern=wide, missing=False)) == [0, 9, 5, 8, 2, 1]
    for missing in (8, "not read"):
        assert scores(read(data, pattern=wide, missing=missing)) == [0, None, 5, None, 2, 1]


def rated(stored, labels, **options):
    """The score of each code in turn."""
    columns = {"truth": np.arange(len(labels)) % 2, "score": list(labels)}
    return scores(read(stored("dta", columns, variable_value_labels={"score": labels}), **options))


def numbered(labels, start=1):
    return dict(enumerate(labels.split(","), start))


@pytest.mark.parametrize(
    "labels",
    [
        numbered("Definitely not,Probably not,Equivocal,Probably,Definitely"),
        numbered("absent,mild,moderate,severe", 0),
        numbered("benign,indeterminate,malignant"),
        numbered("No cancer,Not suspicious,Cannot be excluded,Cancer"),
        numbered("BI-RADS 1,BI-RADS 2,BI-RADS 3"),
        numbered("Grade I,Grade II,Grade III"),
        numbered("sicher gesund,eher gesund,unklar,eher krank,sicher krank", -2),
        numbered("no,yes", 0),
    ],
)
def test_an_ordinary_labelled_scale_is_read(stored, labels):
    assert rated(stored, labels) == list(labels)


@pytest.mark.parametrize(
    ("code", "label"),
    [
        (4, "Not assessed"),
        (0, "Incomplete"),
        (4, "Don't know"),
        (8, "ei luettu"),
        (-1, "ei luettu"),
    ],
)
def test_a_label_that_may_be_no_rating_must_be_settled(stored, code, label):
    labels = numbered("low,medium,high") | {code: label}
    with pytest.raises(InputError, match=f'missing="{label}".*missing=False'):
        rated(stored, labels)
    assert rated(stored, labels, missing=label) == [1, 2, 3, None]
    assert rated(stored, labels, missing=False) == [1, 2, 3, code]


@pytest.mark.parametrize(
    ("labels", "order"),
    [
        ("high,low,medium", "low,medium,high"),
        ("low,high,medium", "low,medium,high"),
        ("gering,hoch,mittel", "gering,mittel,hoch"),
        ("10%,20%,5%", "5%,10%,20%"),
        ("yes,no", "no,yes"),
    ],
)
def test_codes_that_may_be_no_order_need_one(stored, labels, order):
    with pytest.raises(InputError, match="score_order="):
        rated(stored, numbered(labels))
    ranks = [1 + order.split(",").index(label) for label in labels.split(",")]
    for given in (order, order.split(",")):
        assert rated(stored, numbered(labels), score_order=given) == ranks


def test_labels_say_what_the_codes_of_events_mean(stored):
    columns = {"time": [1, 2, 3], "status": [0, 1, 0], "score": [1, 2, 3]}
    data = stored("sav", columns, variable_value_labels={"status": {0: "Dead", 1: "Censored"}})
    for said in ({"positive": "dead"}, {"positive": 0, "censored": 1}):
        outcome = read(data, horizon=2, **said).outcome
        assert outcome.event.tolist() == [1, 0, 1]


def test_labels_count_in_a_file_of_truth_under_any_name(stored):
    labels = {"befund": {0: "malignant", 1: "benign"}}
    truth = stored("sav", {"id": [1, 2], "befund": [0, 1]}, variable_value_labels=labels)
    table = load({"id": [1, 2], "score": [2, 1]}, truth_file=io.BytesIO(truth))
    assert table.outcome.diseased.tolist() == [True, False]


def test_a_stata_float_is_its_shortest_decimal():
    file = io.BytesIO()
    pd.DataFrame({"truth": [0, 1], "score": np.float32([0.1, 0.7])}).to_stata(file)
    assert scores(read(file.getvalue())) == [0.1, 0.7]


def test_weight_by_must_be_settled(stored):
    sav = stored(
        "sav", {"note": ["a long note"] * 2, "w": [3, 1], "truth": [0, 1], "score": [1, 2]}
    )
    sav = sav[:76] + b"\3" + sav[77:]
    with pytest.raises(InputError, match=r'count="w".*sample_weight="w".*count=False'):
        read(sav)
    assert scores(read(sav, count="w")) == [1, 1, 1, 2]
    assert read(sav, sample_weight="w").sample_weight.tolist() == [3, 1]
    assert scores(read(sav, count=False)) == [1, 2]


def test_dates_are_times(stored):
    days = [datetime.date(2024, 3, 1), datetime.date(2024, 1, 31)]
    for kind in ("dta", "sav", "xport"):
        table = read(stored(kind, {"id": 1, "truth": 0, "score": [1, 2], "visit": days}))
        assert table.factors["time"].labels == ["2024-01-31", "2024-03-01"]


def test_what_a_file_would_hide_is_said(stored):
    xpt = stored("xport", SIX)
    with pytest.raises(InputError, match="several data sets"):
        read(xpt + xpt[240:])
    labels = {"id": {1: "Lee", 2: "Lee"}}
    with pytest.raises(InputError, match="two codes the label 'Lee'"):
        read(stored("sav", SIX, variable_value_labels=labels), reader="id")


def test_the_encoding_of_an_old_stata_file_can_be_named(stored):
    data = stored("dta", SIX | {"reader": "Xerny"}, version=12).replace(b"Xerny", b"\xc8erny")
    with pytest.raises(InputError, match="encoding="):
        read(data)
    assert read(data, encoding="cp1250").factors["reader"].labels == ["Černy"]


def test_the_extra_is_named_when_it_is_absent(stored, monkeypatch):
    data = stored("sav", SIX)
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(InputError, match=r'^SPSS files need the extra "stats"[^\n]*$'):
        read(data)
