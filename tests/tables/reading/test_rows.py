"""Rows that are not one read each: summaries, frequencies and "as above"."""

import io

import numpy as np
import pandas as pd
import pytest

from jwauc.errors import InputError
from jwauc.tables.load import load

BODY = [f"P{n},{n % 2},{n},{n / 4}" for n in range(20, 26)]
NAMES = [f"{name},{n % 2},{n},1" for n, name in enumerate(["Ann", "Bo", "Cy", "Di", "Ed", "Flo"])]
COUNTS = [30, 19, 8, 2, 1, 5, 6, 5, 12, 22]
RATINGS = {"rating": [1, 2, 3, 4, 5] * 2, "truth": [0] * 5 + [1] * 5}


def read(*lines, **options):
    return load(io.StringIO("\n".join(lines)), **options)


def wide(first, rows, **options):
    return read(f"{first},truth,crp,pct", *rows, score=["crp", "pct"], **options)


def said(table, code):
    return " ".join(notice.in_full for notice in table.notices if notice.code == code)


@pytest.mark.parametrize("first", ["id", "name"])
@pytest.mark.parametrize("place", [0, 6])
@pytest.mark.parametrize(
    "extra",
    [
        ["Min,0,1,0.1", "Max,1,9000,25"],
        ["Median,0,900,2.5"],
        ["Max,1,9000,25"],
        ["Mean (SD),0.5,22.5 (1.9),5.6 (0.5)", "N,6,6,6", "25%,0,1,1", "Q3,1,2,2"],
        ["Mittelwert:,,3,4", "合计,3,135,33"],
    ],
)
def test_summaries_are_left_out_and_reported(first, place, extra):
    table = wide(first, BODY[:place] + extra + BODY[place:])
    assert table.score.tolist() == wide(first, BODY).score.tolist()
    assert all(repr(row.split(",")[0]) in said(table, "summary_rows") for row in extra)


@pytest.mark.parametrize(
    "lines",
    [
        ["truth,score", "0,1", "1,2", "Mean,1.5"],
        [",truth,score", ",0,1", ",1,2", "Max,1,2"],
        ["score,truth", "1,0", "Total,0", "2,1", "Total,1"],
        ["sex,truth,score", "F,0,1", "M,1,2", "Average,1,1.5", "Source: a registry,,"],
        ["id,truth,score,note", "1,0,1,", "2,1,2,", ",1,2,Maximum"],
        ["test,id,truth,score", "A,1,0,1", "A,2,1,2", "Total,3,1,3"],
        ["id,truth,score", "1,0,1", "Control mean,0,1", "2,1,2"],
    ],
)
def test_a_summary_is_found_by_any_column_and_between_groups(lines):
    table = read(*lines)
    assert (table.score.tolist(), bool(said(table, "summary_rows"))) == ([1, 2], True)


def test_a_patient_called_max_stays():
    inside = wide("patient", [*NAMES[:3], "Max,1,9,9", *NAMES[3:]])
    assert (len(inside.subject.levels), inside.notices) == (7, ())


@pytest.mark.parametrize("first", ["id", "name"])
@pytest.mark.parametrize(("body", "word"), [(NAMES, "Max"), (NAMES, "All"), (BODY, "Povprečje")])
def test_a_last_row_that_may_be_a_summary_stops(first, body, word):
    rows = [*body, f"{word},1,2,3"]
    with pytest.raises(InputError, match=f"may be a summary.*'{word}' in row 8"):
        wide(first, rows)
    assert len(wide(first, rows, where=f"{first}!={word}").subject.levels) == 6
    assert len(wide(first, rows, labels="exact").subject.levels) == 7


def test_a_word_among_measurements_is_no_summary():
    frame = {"truth": [0, 1] * 3, "stenosis": [10, 50, "total", 20, 70, 90], "score": range(6)}
    assert len(load(frame).score) == 6
    with pytest.raises(InputError, match="Cannot read 'total'"):
        load(frame, score="stenosis")


def test_exact_labels_keep_every_row():
    table = wide("id", [*BODY, "Mean,1,2,3"], labels="exact")
    assert "Mean" in table.subject.labels


@pytest.mark.parametrize(
    "extra",
    [
        {"marker": ["mean", "mean", "max", "max"]},
        {"response": ["PD", "PR", "CR", "SD"]},
        {"surgery": ["partial", "partial", "total", "total"]},
        {"subject": ["P23", "P24", "P50", "P25"]},
    ],
)
def test_categories_are_no_summaries(extra):
    table = load(
        {"truth": list("YNYN"), "score": range(4)} | extra,
        subject=None if "subject" in extra else False,
    )
    assert len(table.score) == 4


def reads(table):
    parts = [table.score.astype(str), table.outcome.diseased]
    parts += [
        table.factors[role].levels[table.factors[role].codes] for role in sorted(table.factors)
    ]
    return [part.tolist() for part in parts]


@pytest.mark.parametrize(
    ("name", "options"), [("count", {}), ("Freq", {}), ("n", {}), ("w", {"count": "w"})]
)
def test_a_frequency_table_is_its_expanded_table(name, options):
    table = load(RATINGS | {name: COUNTS}, **options)
    assert reads(table) == reads(load({k: np.repeat(v, COUNTS) for k, v in RATINGS.items()}))
    assert table.columns["count"] == name
    assert ("110 in all" in said(table, "rows_counted")) == (not options)


def test_counted_rows_stay_paired_and_zero_counts_vanish():
    frame = pd.DataFrame({"a": [0, 0, 1, 1] * 2, "b": [0, 1] * 4, "truth": [0] * 4 + [1] * 4})
    counts = [9, 2, 0, 1, 0, 3, 2, 7]
    expanded = load(frame.loc[frame.index.repeat(counts)], score=["a", "b"])
    assert reads(load(frame.assign(n=counts), score=["a", "b"])) == reads(expanded)
    long = frame.assign(id=range(8), n=counts).melt(["id", "truth", "n"], var_name="marker")
    assert reads(load(long, count="n")) == reads(expanded)


@pytest.mark.parametrize(
    "frame",
    [
        RATINGS | {"count": COUNTS, "rating": np.linspace(0, 1, 10)},
        RATINGS | {"count": COUNTS, "rating": [1, 2] * 5},
        RATINGS | {"count": COUNTS, "patient": range(10)},
        RATINGS | {"w": COUNTS},
        RATINGS | {"id": range(10), "w": COUNTS},
        RATINGS | {"weight": COUNTS, "percent": np.divide(COUNTS, 1.1)},
        RATINGS | {"Patients": COUNTS},
        {
            "site": list("AAAABBBB"),
            "result": [0, 1] * 4,
            "truth": [0, 0, 1, 1] * 2,
            "w": COUNTS[:8],
        },
        {"rating": [1, 2, 3, 3, 4, 5], "truth": [0, 0, 0, 1, 1, 1], "women": COUNTS[:6]},
        {"result": [1, 0, 0], "truth": [1, 1, 0], "total": [45, 5, 50]},
    ],
)
def test_a_doubtful_count_stops(frame):
    with pytest.raises(InputError, match='give count="') as error:
        load(frame)
    name = str(error.value).split('"')[1]
    assert len(load(frame, count=name).score) == sum(frame[name])
    assert len(load(frame, count=False).score) == len(frame[name])


def test_patients_whose_ratings_all_differ_are_no_frequency_table():
    frame = RATINGS | {"b": [1, 1, 2, 2, 3, 3, 4, 4, 5, 4], "w": COUNTS}
    assert len(load(frame, score=["rating", "b"]).subject.levels) == 10


def test_a_count_may_be_the_score():
    table = load({"truth": RATINGS["truth"], "count": COUNTS}, score="count")
    assert (table.score.tolist(), table.notices) == (COUNTS, ())


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (RATINGS | {"count": ["many", *COUNTS[1:]]}, {}, "'many' in row 0"),
        (RATINGS | {"women": [None, *COUNTS[1:]]}, {}, 'give count="women"'),
        (RATINGS | {"patients": [f"{n} (9%)" for n in COUNTS]}, {}, 'give count="patients"'),
        *(
            (RATINGS | {"count": [cell, *COUNTS[1:]]}, {}, "whole number.*row 0")
            for cell in (0.5, -1, None, np.inf)
        ),
        (RATINGS | {"count": [1e300] * 10}, {}, "Too many rows.*largest count"),
        (RATINGS | {"count": [0] * 10}, {}, "Every count"),
        (RATINGS | {"n": COUNTS, "id": [1, 2, 3, 4, 5] * 2}, {"count": "n"}, "differ in their"),
        (
            {"rating": [1, 2, 3], "healthy": [9, 4, 1], "diseased": [2, 3, 8]},
            {},
            "each class.*count=",
        ),
        (
            {"rating": [1, 2, 3], "controls": [9, 4, 1], "diseased": [2, 2, 8]},
            {},
            "each class.*count=",
        ),
    ],
)
def test_bad_counts_are_refused(frame, options, message):
    with pytest.raises(InputError, match=message):
        load(frame, **options)


FULL = ["id,truth,marker,score", "1,0,A,1", "1,0,B,", "2,1,A,3", "2,1,B,4"]


@pytest.mark.parametrize(
    "rows",
    [
        ["1,0,A,1", ",0,B,", "2,1,A,3", ",,B,4"],
        ["1,0,A,1", "〃,〃,B,", "2,1,A,3", "ditto,,B,4"],
        ["1,0,A,1", "1,0,B,", "2,1,A,3", ",,B,4", "Mean,1,A,2", ",,B,4"],
    ],
)
def test_as_above_is_filled_only_on_request(rows):
    assert reads(read(FULL[0], *rows, fill_down=True)) == reads(read(*FULL))
    with pytest.raises(InputError, match=r"subject is missing.*fill_down=True"):
        read(FULL[0], *rows)


def test_a_label_that_heads_a_block_is_carried_over_subjects():
    table = read(
        "marker,id,truth,score",
        "A,1,0,1",
        ",2,1,2",
        ",3,1,2",
        "B,1,0,3",
        ",2,1,4",
        ",3,1,2",
        fill_down=True,
    )
    assert table.factors["marker"].codes.tolist() == [0, 0, 0, 1, 1, 1]


def test_a_row_with_no_read_still_gives_its_id():
    table = read(FULL[0], "1,0,A,1", "2,,A,", ",1,B,4", fill_down=True, subject="id")
    assert table.subject.labels == ["1", "2"]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([FULL[0], "1,0,A,1", ",,B,2", "2,,A,3", ",,B,4"], "truth.*row 4.*subject '2'"),
        (["truth,score", "0,1", ",2", "1,3"], "truth is missing.*row 3.*within one subject"),
        (["id,lesion,truth,score", "1,a,0,1", ",b,1,2", "2,a,1,3", ",b,,4"], "truth.*row 5"),
        ([FULL[0], "1,0,A,1", ",,B,2", "2,1,A,3", "3,1,,4"], "marker is missing.*row 5"),
    ],
)
def test_a_gap_is_not_filled_from_another_subject_or_lesion(lines, message):
    with pytest.raises(InputError, match=message):
        read(*lines, fill_down=True)


def test_merged_cells_are_filled(tmp_path):
    frame = pd.read_csv(io.StringIO("\n".join(FULL))).set_index(["id", "truth", "marker"])
    frame.fillna(2).to_excel(path := tmp_path / "merged.xlsx", merge_cells=True)
    with pytest.raises(InputError, match="fill_down=True"):
        load(path)
    assert reads(load(path, fill_down=True)) == reads(load(frame.fillna(2)))


def test_a_row_with_no_truth_is_named_as_the_user_knows_it():
    frame = pd.DataFrame({"id": [7, 8], "truth": [0, None], "score": [1, 2]}, index=["x", "y"])
    with pytest.raises(InputError, match=r"truth is missing.*row y.*subject '8'"):
        load(frame)
