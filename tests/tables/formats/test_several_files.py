"""Scores in several files, the truth in another, and the choice of rows."""

import pandas as pd
import pytest

from jwauc import InputError
from jwauc.tables.load import load

TRUTH = "id,truth\np3,0\np1,1\np2,1\np4,0\n"
SCORES = "id,score\np1,4\np2,3\np3,2\np4,1\n"


@pytest.fixture
def read(tmp_path):
    def read(files, truth=None, **options):
        for name, text in {**files, "truth": truth or ""}.items():
            (tmp_path / f"{name}.csv").write_text(text)
        options |= {"truth_file": tmp_path / "truth.csv"} if truth else {}
        return load([tmp_path / f"{name}.csv" for name in files], **options)

    return read


def cells(table, *roles):
    """Each read as its labels, its score and its truth."""
    labels = (table.factors[role].levels[table.factors[role].codes].astype(str) for role in roles)
    return set(zip(*labels, table.score, table.classes().diseased, strict=True))


def said(table, code):
    return " ".join(notice.in_full for notice in table.notices if notice.code == code)


def test_files_are_joined_on_the_subject_and_named_by_their_stems(read):
    files = {"ct": SCORES, "mr": "score,id\n7,p4\n8,p3\n5,p2\n6,p1\n"}
    found = cells(read(files, TRUTH), "marker", "subject")
    assert found > {("ct", "p1", 4, True), ("mr", "p1", 6, True), ("mr", "p3", 8, False)}
    assert cells(read(files, TRUTH, files_are="readers"), "reader", "subject") == found


def test_every_id_without_a_partner_is_named(read):
    table = read({"ct": SCORES + "p8,1\np9,2\n"}, TRUTH + "p7,1\n")
    assert "'p8', 'p9'" in said(table, "ids_without_truth")
    assert "'p7'" in said(table, "ids_without_scores")
    assert len(table.score) == 4
    assert not any("p8" in notice.text or "p7" in notice.text for notice in table.notices)


def test_files_that_share_no_id_must_be_declared_unpaired(read):
    text = "id,truth,score\np1,0,1\np2,1,2\n"
    files = {"ct": text, "mr": text.replace("p", "q")}
    with pytest.raises(InputError, match=r'No id of ct\.csv.*subject="id"'):
        read(files)
    assert len(read(files, subject="id").subject.levels) == 4


def test_a_condition_may_name_a_value_of_one_file_only(read):
    files = {"ct": SCORES, "mr": SCORES.replace("p4,1\n", "")}
    table = read(files, TRUTH, where=["id!=p4", "id!=p3,p4"])
    assert cells(table) == {(4, True), (3, True)}
    assert [text[:5] for text in table.conditions] == ["id!=<"] * 2
    with pytest.raises(InputError, match="No row has 'p9'"):
        read(files, TRUTH, where="id!=p9")


FRAME = pd.DataFrame({"truth": [1, 1, 0, 0], "score": [4, 3, 2, 1]})


@pytest.mark.parametrize("index", [range(4), [7, 3, 9, 5], [*"abcd"]])
def test_frames_and_written_series_join_on_their_index(read, index):
    frame = FRAME.set_axis(index)
    for scores in (frame[["score"]], frame[["score"]][::-1]):
        written = read({"ct": scores.score.to_csv()}, frame.truth.to_csv())
        for table in (load(scores, truth_file=frame[["truth"]]), written):
            assert cells(table) == {(4, True), (3, True), (2, False), (1, False)}


@pytest.mark.parametrize(
    "truth",
    [
        FRAME[["truth"]].set_axis([2, 3, 8, 9]),
        FRAME[["truth"]].set_axis([0, 0, 1, 1]),
        FRAME[["truth"]].assign(patient=[*"abcd"]),
        {"truth": [1, 1, 0, 0]},
    ],
)
def test_rows_are_matched_by_place_only_on_request(truth):
    with pytest.raises(InputError, match="subject=False"):
        load(FRAME[["score"]], truth_file=truth)
    table = load(FRAME[["score"]], truth_file=truth, subject=False)
    assert cells(table) == {(4, True), (3, True), (2, False), (1, False)}


def test_a_word_of_the_truth_is_not_taken_for_its_header(read):
    truth = "id,Befund\np1,cancer\np2,cancer\np3,benign\np4,benign\n".replace("id", "image")
    assert len(read({"ct": SCORES.replace("id", "image")}, truth).score) == 4


def test_findings_are_matched_by_name_and_rows_by_order(read):
    scores, truth = "b,a,c\n1,0,1\n0,0,0\n1,1,0\n", "a,b,d\n1,0,1\n0,1,0\n0,1,1\n"
    table = read({"net": scores}, truth, subject=False)
    assert cells(table, "finding", "subject") > {("a", "1", 0, True), ("b", "1", 1, False)}
    with pytest.raises(InputError, match="do not line up"):
        read({"net": scores + "1,1,1\n"}, truth, subject=False)
    assert all(name in said(table, "columns_without_partner") for name in ("'c'", "'d'"))


def test_a_gap_in_one_findings_truth_leaves_the_others_whole(read):
    scores, truth = (
        "id,a,b\np1,1,2\np2,3,4\np3,5,6\np4,7,8\n",
        "id,a,b\np1,0,1\np2,1,\np3,1,0\np4,-1,0\n",
    )
    table = read({"net": scores}, truth, missing=-1, blank_truth="unknown")
    assert cells(table) == {(1, 0), (3, 1), (5, 1), (2, 1), (6, 0), (8, 0)}
    assert said(table, "finding_without_truth").count("1 row") == 2


def test_decimal_commas_are_read_without_a_column_of_truth(read):
    table = read({"net": "id;a;b\np1;0,5;0,1\np2;0,2;0,7\n"}, "id,a,b\np1,1,0\np2,0,1\n")
    assert cells(table) == {(0.5, True), (0.1, False), (0.2, False), (0.7, True)}


def test_a_long_table_takes_each_findings_truth_from_its_column(read):
    scores = "id,label,score\np1,a,1\np1,b,2\np2,a,3\np2,b,4\n"
    table = read({"net": scores}, "id,b,a\np2,1,0\np1,0,1\n")
    assert cells(table, "finding") == {("a", 1, 1), ("b", 2, 0), ("a", 3, 0), ("b", 4, 1)}


@pytest.mark.parametrize(
    ("scores", "truth", "message"),
    [
        (SCORES, "truth\n1\n0\n1\n0\n", "No ids were found in 'truth.csv'"),
        ("score\n1\n2\n", "truth\n1\n0\n", "subject=False"),
        (SCORES, TRUTH.partition("\n")[2], "Row 1 looks like data"),
        (SCORES, "p1,yes\np2,no\np3,no\n", "Row 1 looks like data"),
        (SCORES, "p1,cancer\np2,cancer\np3,benign\np4,benign\n", "Row 1 looks like data"),
        ("id,a,b\np1,1,2\np2,3,4\np3,5,6\n", "id,a,b\np1,0,1\np2,1,perhaps\np3,1,0\n", "row 3"),
        (SCORES, TRUTH + "p1,0\n", "two truths"),
        (SCORES, TRUTH.replace("p", "q"), "No id of ct.csv"),
    ],
)
def test_files_that_do_not_fit_are_refused(read, scores, truth, message):
    with pytest.raises(InputError, match=message):
        read({"ct": scores}, truth)


ROWS = {
    "dx": ["cancer", "benign", "control", "cancer", "control", "benign"],
    "age": [40, 50, 60, 70, 9, 100],
    "a": [1, 2, 3, 4, 5, 6],
    "b": [1, None, 3, 4, 5, None],
}


@pytest.mark.parametrize(
    ("options", "scores"),
    [
        ({"where": "dx!=benign"}, [1, 3, 4, 5]),
        ({"where": "dx=cancer,benign"}, [1, 2, 4, 6]),
        ({"where": ["age>=50", "age<100"], "one_vs_rest": True}, [2, 3, 4]),
        ({"one_vs_rest": True, "complete": True, "score": ["a", "b"]}, [1, 3, 4, 5]),
    ],
)
def test_rows_are_chosen(options, scores):
    table = load(ROWS, **{"truth": "dx", "positive": "cancer", "score": "a", **options})
    assert cells(table) == {(score, score in (1, 4)) for score in scores}
    assert table.selection


@pytest.mark.parametrize("where", ["age>200", "dx=Cancr", "height>1", "age", "__import__('os')"])
def test_a_filter_that_keeps_nothing_or_cannot_be_read_is_refused(where):
    with pytest.raises(InputError, match="where"):
        load(ROWS, truth="dx", positive="cancer", one_vs_rest=True, score="a", where=where)
