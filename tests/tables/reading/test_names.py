"""Names that suggest a role, and columns that behave like ids."""

import numpy as np
import pandas as pd
import pytest

import jwauc
from jwauc.errors import InputError, Notices
from jwauc.tables.load import load
from jwauc.tables.model.frame import as_frame
from jwauc.tables.model.options import ReadOptions
from jwauc.tables.reading.layout import lay_out

PATIENT, VISIT = np.repeat(np.arange(1, 31), 4), np.tile(np.arange(4), 30)
VISITS = {"truth": PATIENT % 2, "score": np.linspace(0, 1, 120)}
LONG = {"subject": [1, 2, 1, 2], "truth": [0, 1, 0, 1], "marker": list("AABB")}
LONG |= {"score": [1, 2, 3, 4]}


def codes(table):
    return [notice.code for notice in table.notices if notice.code != "unused_columns"]


def renamed(role, name):
    return {name if key == role else key: cells for key, cells in LONG.items()}


@pytest.mark.parametrize("options", [{"score": ["crp", "pct"]}, {"pattern": "{marker}"}])
def test_a_redcap_export_has_patients_and_visits(options):
    export = {"record_id": PATIENT, "redcap_event_name": [f"visit_{v}_arm_1" for v in VISIT]}
    export |= {"redcap_repeat_instance": [None] * 120, "diagnosis": PATIENT % 2}
    table = load(export | {"crp": VISITS["score"], "pct": VISITS["score"]}, **options)
    assert table.subject.codes.tolist() == 2 * (PATIENT - 1).tolist()
    assert table.factors["time"].codes.tolist() == 2 * VISIT.tolist()
    assert table.factors["marker"].labels == ["crp", "pct"]


@pytest.mark.parametrize(
    ("role", "name"),
    [
        *(("subject", name) for name in ("USUBJID", "SUBJID", "PatID", "accession", "Case (no.)")),
        *(("marker", name) for name in ("model", "PARAM", "Modality (color scale)")),
        *(("score", name) for name in ("AVAL", "Confidence score", "Result [ng/mL]")),
        *(("truth", name) for name in ("target", "Truth (1=yes)")),
    ],
)
def test_likely_names_take_their_roles(role, name):
    table = load(renamed(role, name))
    assert (table.columns[role], codes(table)) == (name, [])


@pytest.mark.parametrize("name", ["Study", "study_id"])
def test_a_study_is_a_subject_only_where_there_are_many(name):
    assert load(VISITS | {name: PATIENT}).columns["subject"] == name
    for trials in (PATIENT * 0, PATIENT % 2, PATIENT // 2):
        frame = as_frame(VISITS | {name: trials})
        assert "subject" not in lay_out(frame, ReadOptions().roles(), None, Notices())[0]


def test_a_cdisc_table():
    table = {"STUDYID": ["X"] * 8, "SUBJID": [1] * 8, "USUBJID": ["01-1", "02-1"] * 4}
    table |= {"AVISIT": list("aaaabbbb"), "PARAM": list("xxyyxxyy"), "PARAMCD": list("XXYYXXYY")}
    found = load(table | {"AVAL": range(8), "truth": [0, 1] * 4}).columns
    roles = [found[role] for role in ("subject", "time", "marker", "score")]
    assert roles == ["USUBJID", "AVISIT", "PARAM", "AVAL"]


@pytest.mark.parametrize(
    "extra",
    [
        {"record_id": [1, 2, 3, 4], "target": [1, 0, 1, 0], "AVAL": [4, 3, 2, 1]},
        {"model": list("abab"), "Time (min)": [5, 7, 5, 7], "Side (L/R)": list("LRLR")},
    ],
)
def test_likely_names_leave_a_complete_table_alone(extra):
    table = load(extra | LONG)
    assert (table.columns.keys() - {"unused"}, codes(table)) == (LONG.keys(), [])
    assert list(table.columns.values())[:4] == ["score", "truth", "subject", "marker"]


def test_ids_that_never_repeat_may_have_gaps():
    of_cases = [f"S{row}" if ill else None for row, ill in enumerate(VISITS["truth"])]
    assert "subject" not in load(VISITS | {"accession": of_cases}).columns
    assert "subject" not in load(VISITS | {"record_id": [None, *range(119)]}).columns


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (renamed("truth", "melanoma"), "truth=.*may be in 'melanoma'"),
        (renamed("truth", "target") | {"diagnosis": list("abcd")}, "may be in 'target'"),
        (renamed("truth", "Status (1 = healthy)"), "may be in 'Status"),
        ({"truth": [0, 1], "Score (CT)": [1, 2], "Score (MR)": [1, 2]}, "for a wide table"),
    ],
)
def test_a_refusal_offers_the_column(frame, message):
    with pytest.raises(InputError, match=message):
        load(frame)


@pytest.mark.parametrize("subject", [{}, {"id": range(120)}, {"accession": range(120)}])
@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("who", PATIENT),
        ("who", np.random.default_rng(0).permutation([f"K-{n}" for n in PATIENT])),
        ("who", np.repeat(np.arange(48), [1, 2, 3, 4] * 12)),
        ("patient_code", [0, *range(119)]),
        ("mouse", np.arange(120) // 30),
        ("donor_id", [0, *range(119)]),
    ],
)
def test_an_unused_column_that_repeats_like_an_id_stops(subject, name, cells):
    frame = VISITS | subject | {name: cells}
    with pytest.raises(InputError, match=f'give subject="{name}"'):
        load(frame)
    assert len(load(frame, subject=name).subject.levels) == len(set(cells))
    assert len(load(frame, subject=next(iter(subject), False)).subject.levels) == 120


def test_patients_are_seen_behind_samples_that_repeat_by_marker():
    once = pd.DataFrame(VISITS | {"id": range(120), "USUBJID": PATIENT})
    with pytest.raises(InputError, match="'USUBJID' repeats like an id, with 30 values for 120"):
        load(pd.concat([once.assign(marker="A"), once.assign(marker="B")]))


def test_repeats_are_seen_in_a_long_table():
    who = np.random.default_rng(0).permutation(np.arange(12_000) // 2)
    with pytest.raises(InputError, match=r"^Column 'who' repeats"):
        load({"truth": who % 2, "score": who, "who": who, "x": who % 49})


@pytest.mark.parametrize("rows", [20, 60, 400])
def test_covariates_and_scores_are_not_taken_for_ids(rows):
    rng = np.random.default_rng(rows)
    truth = np.arange(rows) < rows / 3
    frame = {"truth": truth, "score": rng.normal(size=rows), "sex": rng.choice(list("FM"), rows)}
    frame |= {"site_id": np.arange(rows) // 4, "age": 40 + np.arange(rows) // 2}
    for name, spread in enumerate((2, 5, 15, 50, 500)):
        frame[f"x{name}"] = (spread * (rng.normal(5, 1, rows) + 1.5 * truth)).round()
    assert codes(load(frame)) == []
    for name in ("x0", "x1", "x2"):
        assert codes(load(pd.DataFrame(frame).sort_values(name))) == []


@pytest.mark.parametrize(
    "options",
    [
        {"reader": "subject"},
        {"marker": "subject"},
        {"reader": "subject", "subject": "reader"},
    ],
)
def test_ids_in_another_role_are_named_as_the_cause(options):
    role = next(iter(options))
    with pytest.raises(
        InputError, match=f"'subject' was taken as the {role}, but looks like an id"
    ):
        load(jwauc.example("readers"), **options)


def test_subjects_swapped_with_times_stop():
    swapped = jwauc.example("longitudinal").rename(columns={"subject": "time", "time": "subject"})
    with pytest.raises(InputError, match='give subject="time" and time="subject"'):
        load(swapped)
    assert load(swapped, subject="time", time="subject").columns["subject"] == "time"


def test_a_marker_that_follows_the_truth_is_named_as_the_cause():
    with pytest.raises(InputError, match="No marker has both classes, so 'treatment' looks like"):
        jwauc.Study(VISITS | {"treatment": PATIENT % 2}, subject=False).split()


def test_a_score_swapped_with_the_truth_is_named():
    with pytest.raises(InputError, match="may be in 'truth'"):
        load(VISITS, truth="score", score="truth")


@pytest.mark.parametrize("cell", ["#DIV/0!", "#N/A", "#WERT!", "####", "-Inf", "None", np.inf])
def test_what_stands_for_no_subject_is_refused(cell):
    with pytest.raises(InputError, match=r"subject is missing.*row 1"):
        load({"subject": [1.0, cell], "truth": [0, 1], "score": [1, 2]})


@pytest.mark.parametrize(
    ("cells", "labels"),
    [
        (["1E+00", "1", "2"], ["1", "2"]),
        (["1.00E+00", "1.20E+01", "1.23E+02"], ["1", "12", "123"]),
        (["99999", "1e+05", "100001"], ["99999", "100000", "100001"]),
        (["#1", "#2", "INF-1"], ["#1", "#2", "INF-1"]),
    ],
)
def test_subjects_that_lost_no_digits_are_read(cells, labels):
    assert load({"subject": cells, "truth": [1] * 3, "score": range(3)}).subject.labels == labels


@pytest.mark.parametrize("cell", ["1.23E+03", "1.23457e+06", "1E+15"])
def test_subjects_that_may_have_lost_digits_are_refused(cell):
    with pytest.raises(InputError, match="lost digits"):
        load({"subject": ["999999", cell], "truth": [0, 1], "score": [1, 2]})
