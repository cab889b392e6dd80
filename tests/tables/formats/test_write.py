import csv

import numpy as np
import openpyxl
import pandas as pd
import pytest

from jwauc.errors import InputError, StudyWarning
from jwauc.tables.load import load
from jwauc.tables.write import write_frames, write_table

STUDY = {"subject": ["007", "b"], "truth": [0, 1], "score": [0.1 + 0.2, -1e-300]}
RISKY = ["=1+1", "+A", "@x", "-a", "<script>", "#N/A"]


@pytest.mark.parametrize("suffix", ["csv", "TSV"])
def test_every_role_reads_back(tmp_path, reads, suffix):
    more = {"marker": ["=1+1", "'=1+1"], "reader": ['Lee, "A"', "É"], "unit": [1, 2]}
    more |= {"time": ["2024-01-31", "2024-02-01"], "w": [0.5, 2], "score": [np.nan, -np.inf]}
    table = load(STUDY | more, sample_weight="w")
    write_table(table, path := tmp_path / f"study.{suffix}")
    again = load(path)
    assert reads(again) == reads(table)
    assert (again.sample_weight.tolist(), again.factors["time"].values.tolist()) == (
        [0.5, 2],
        [0, 1],
    )
    assert "'=1+1" in path.read_text(encoding="utf-8")


@pytest.mark.parametrize("more", [{}, {"marker": ["CT scan", "MR"]}, {"reader": [3, 10]}])
def test_imrmc_reads_back(tmp_path, reads, more):
    write_table(table := load(STUDY | more), path := tmp_path / "study.txt", format="imrmc")
    assert reads(load(path)) == reads(table)
    assert "N0:1\nN1:1\n" in path.read_text()


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"time": [1, 2]}, "times"),
        ({"sample_weight": [1, 2]}, "sample weights"),
        ({"subject": [1, 1]}, "clustered"),
        ({"subject": [1, 1], "unit": [1, 2], "marker": ["a", "b"]}, "clustered"),
        ({"score": [1, np.inf]}, "infinite"),
        ({"marker": ["a,b", "c"]}, "marker 'a,b'"),
        ({"reader": ["Truth", "c"]}, "reader 'Truth'"),
    ],
)
def test_what_imrmc_cannot_hold_leaves_the_old_file(tmp_path, more, message):
    (path := tmp_path / "study.imrmc").write_text("old")
    with pytest.raises(InputError, match=f"iMRMC cannot hold.*{message}"):
        write_table(load(STUDY | more), path)
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "old")


FOUR = {"subject": [1, 2, 3, 4], "truth": [0, 1, 0, 1], "score": [1, 2, 3, 4]}
MARKS = {"subject": [1, 2, 2, 1, 3], "truth": [0, 1, 0, 0, 1], "score": [0, None, 3, None, 2]}
MARKS |= {"reader": [*"aaabb"], "finding": [*"xxxxy"]}


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        (FOUR | {"site": [*"aabb"]}, {"by": "site"}),
        (FOUR | {"age": [9, 9, 70, 80]}, {"adjust": "age", "adjust_bins": [0, 10, 100]}),
        (FOUR | {"a": [1, 1, 2, 2], "b": [*"xyxy"]}, {"adjust": ["a", "b"]}),
        (FOUR | {"cut": [2, 2, 3, 3]}, {"threshold_column": "cut"}),
        (FOUR | {"b": [2, 1, 4, 3]}, {"score": ["score", "b"], "direction": {"b": "lower"}}),
        (FOUR | {"visit": pd.Categorical([*"ppqq"], [*"qp"])}, {"time_unit": "days"}),
        (FOUR | {"subject": ["a", "A", "b", "Mean"]}, {"labels": "exact"}),
        (FOUR | {"score": [1, 2, 3, 999]}, {"missing": False, "direction": "lower"}),
        (FOUR | {"marker": [*"aabb"]}, {"subject": "subject"}),
        (FOUR | {"subject": [1, 2, 1, 2], "score": [1, 2, 1, 2]}, {"duplicates": "keep"}),
        (
            {"time": [1, 2, 3, 4], "event": [*"abca"], "score": [1, 2, 3, 4]},
            {"horizon": [2, 3], "positive": "a", "censored": "b"},
        ),
        (MARKS, {"free_response": True, "absent": "unread", "missing": False}),
        (MARKS, {"free_response": True, "absent": "unmarked", "missing": False}),
    ],
)
def test_a_written_table_needs_no_option_to_read_back(tmp_path, columns, options):
    def content(table):
        factors = {r: (f.labels, f.codes.tolist()) for r, f in table.factors.items()}
        numbers = table.score, table.threshold, table.signs(), table.time_unit
        return factors, numbers, type(table.outcome), vars(table.outcome)

    write_table(table := load(columns, **options), path := tmp_path / "study.csv")
    np.testing.assert_equal(content(load(path)), content(table))


def test_stored_options_give_way_to_the_user_s(tmp_path):
    write_table(load(FOUR), path := tmp_path / "a.csv")
    assert path.read_text().startswith("subject,truth,score\n")
    write_table(table := load(FOUR, direction="lower"), path)
    assert load(path, direction="higher").direction == "higher"
    with pytest.raises(InputError, match="give direction="):
        load({"a": path, "b": pd.DataFrame(FOUR)})
    with pytest.raises(InputError, match="low values mean disease"):
        write_table(table, tmp_path / "a.imrmc")
    path.write_text(path.read_text().replace("direction", "truth_file"))
    with pytest.raises(InputError, match="as jwauc wrote it"):
        load(path)


def test_lesions_that_were_left_out_cannot_be_written(tmp_path):
    marks = FOUR | {"score": [None, 2, 3, 4], "size": [None, 3, None, 9]}
    with pytest.raises(InputError, match="lesions which were left out"):
        write_table(load(marks, free_response=True, where="size<6"), tmp_path / "a.csv")


def test_a_lost_order_is_announced(tmp_path):
    table = load({"truth": [0, 1], "a": [1, 2], "b": [2, 1]}, score=["b", "a"])
    with pytest.warns(StudyWarning, match="read back as 'a', 'b'"):
        write_table(table, tmp_path / "study.imrmc")


def test_labels_stay_text_in_a_workbook(tmp_path):
    values = [0.1 + 0.2, -2, np.nan, np.inf, 1e-300, 0]
    frames = {"a/b": pd.DataFrame({"=x": RISKY, "p": values}), "a:b": pd.DataFrame({"n": [1]})}
    frames["cov"] = pd.DataFrame([[True, "a\x1bb"]], index=["=r"])
    write_frames(frames, path := tmp_path / "out.xlsx")
    first, second, third = openpyxl.load_workbook(path)
    assert [(cell.value, cell.data_type) for cell in first["A"]] == [
        (x, "s") for x in ["=x", *RISKY]
    ]
    assert [cell.value for cell in first["B"][1:]] == [0.1 + 0.2, -2, None, "inf", 1e-300, 0]
    assert list(second.values) == [("n",), (1,)]
    assert list(third.values)[1] == ("=r", True, "a\\x1bb")


def test_labels_stay_text_in_csv(tmp_path):
    frame = pd.DataFrame({"=é": RISKY, "kind": pd.Categorical(RISKY), "p": -(0.1 + 0.2)})
    write_frames({"first": frame, "second": frame[:1]}, path := tmp_path / "out.csv")
    header, *rows = csv.reader(path.read_text(encoding="utf-8").splitlines())
    guarded = ["'=1+1", "'+A", "'@x", "'-a", "<script>", "#N/A"]
    assert header == ["\ufeff'=é", "kind", "p"]
    assert rows == [[label, label, "-0.30000000000000004"] for label in guarded]


@pytest.mark.parametrize("name", ["out.doc", "out", "absent/out.csv", "folder.csv", "a\0.csv"])
def test_a_bad_path_is_refused(tmp_path, name):
    (tmp_path / "folder.csv").mkdir()
    with pytest.raises(InputError):
        write_frames({"a": pd.DataFrame(STUDY)}, tmp_path / name)
    with pytest.raises(InputError):
        write_table(load(STUDY), tmp_path / name)
    assert [path.name for path in tmp_path.iterdir()] == ["folder.csv"]


@pytest.mark.parametrize("how", ["path", "open", "stdin", "truth", "link", "edited"])
def test_a_file_that_was_read_is_never_replaced(tmp_path, monkeypatch, how):
    (target := tmp_path / "a.csv").write_text(text := "id,truth,score\n1,0,1\n2,1,2\n")
    monkeypatch.chdir(tmp_path)
    with open("a.csv") as file:
        monkeypatch.setattr("sys.stdin", file)
        if how == "truth":
            table = load({"id": [1, 2], "score": [1, 2]}, truth_file="a.csv")
        else:
            table = load({"open": file, "stdin": "-"}.get(how, "a.csv"))
    monkeypatch.chdir(tmp_path.parent)
    if how == "link":
        (target := tmp_path / "b.csv").hardlink_to(tmp_path / "a.csv")
    if how == "edited":
        target.write_text(text := text + "3,1,2\n")
    with pytest.raises(InputError, match="is the data itself"):
        write_table(table, target)
    assert target.read_text() == text
    for _ in range(2):
        write_table(table, tmp_path / "other.csv")


def test_a_full_disk_gives_one_line(tmp_path):
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    for rows in (3, 300):
        resource.setrlimit(resource.RLIMIT_FSIZE, (3000, limits[1]))
        try:
            with pytest.raises(InputError, match="Make room"):
                write_frames({"a": pd.DataFrame(np.ones((rows, 5)))}, tmp_path / "out.xlsx")
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert not list(tmp_path.iterdir())


def test_a_checksum_names_no_folder(tmp_path):
    write_table(load(STUDY), path := tmp_path / "study.csv")
    assert load(path).inputs[0].name == "study.csv"
