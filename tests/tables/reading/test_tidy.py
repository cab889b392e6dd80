"""Roles, wide tables and rows that must agree."""

import numpy as np
import pandas as pd
import pytest

from jwauc.errors import InputError
from jwauc.tables.load import load

PAIRED = {"subject": [1, 2, 1, 2], "truth": [0, 1, 0, 1], "marker": list("AABB")}
PAIRED |= {"score": [1, 2, 3, 4]}
WIDE = {"truth": [0, 1], "CT_R1": [1, 2], "CT_R2": [3, 4], "MR_R1": [5, 6], "MR_R2": [7, 8]}


def test_usual_names_take_their_roles():
    names = ["Rating", "Gold Standard", "Case_ID", "Treatment", "Rater", "Visit", "Lesion", "age"]
    table = load({name: [1] for name in names})
    roles = ["score", "truth", "subject", "marker", "reader", "time", "unit"]
    assert table.columns == dict(zip(roles, names, strict=False)) | {"unused": "'age'"}
    assert [notice.text for notice in table.notices] == ["Columns not used: 'age'."]


def test_a_role_can_be_named_or_switched_off():
    table = load(PAIRED | {"site": list("xxyy")}, marker=False, reader="SITE")
    assert (table.factors.get("marker"), table.factors["reader"].labels) == (None, ["x", "y"])


def test_wide_columns_are_paired_by_row():
    table = load(WIDE, pattern="{marker}_{reader}")
    assert table.score.tolist() == list(range(1, 9))
    assert table.subject.codes.tolist() == table.outcome.diseased.tolist() == [0, 1] * 4
    assert table.factors["marker"].codes.tolist() == [0, 0, 0, 0, 1, 1, 1, 1]
    assert table.factors["reader"].codes.tolist() == [0, 0, 1, 1, 0, 0, 1, 1]


def test_wide_markers_come_in_the_order_given():
    table = load(WIDE, score=["MR_R1", "CT_R1"])
    assert table.factors["marker"].labels == ["MR_R1", "CT_R1"]
    assert table.score[table.factors["marker"].codes == 0].tolist() == [5, 6]


def test_repeats_without_a_unit_column_are_clustered_aloud():
    table = load({"subject": [1, 1, 2], "truth": [0, 1, 1], "score": [1, 2, 3]})
    assert table.subject.codes.tolist() == [0, 0, 1]
    assert "1 subject were clustered" in table.notices[0].text


def test_the_frame_is_not_shared_with_the_table():
    frame = pd.DataFrame({"subject": [1, 2], "truth": [0, 1], "score": [1.0, 2.0]})
    table = load(frame)
    assert not np.shares_memory(table.score, frame.score.to_numpy())
    assert not np.shares_memory(table.subject.levels, frame.subject.to_numpy())


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (PAIRED | {"marker": list("AAAB"), "unit": [1] * 4}, {}, "duplicated: row 0 and row 2"),
        (PAIRED | {"truth": [0, 1, 1, 1]}, {}, "truth of subject '1' contradicts itself"),
        (PAIRED | {"subject": [1] * 4, "truth": [0, 1, 1, 1]}, {}, "subject '1' contradicts"),
        (PAIRED | {"w": [1, 1, 2, 1]}, {"sample_weight": "w"}, "sample weight of subject '1'"),
        (PAIRED | {"w": [1, -1, 1, -1]}, {"sample_weight": "w"}, "not negative.*row 1"),
        (PAIRED | {"rating": [1] * 4}, {}, "'score', 'rating' could each be the score"),
        (PAIRED | {"score": [np.nan] * 4}, {}, "Every score is missing"),
        (PAIRED | {"score": [1]}, {}, "differ in length"),
        (PAIRED, {"reader": "who"}, "no column 'who'"),
        (PAIRED, {"reader": "score", "score": "score"}, "named twice"),
        ({"case": [0, 1], "truth": [0, 1], "score": [1, 2]}, {}, "like a status"),
        ({"unit": [1, 2], "truth": [0, 1], "score": [1, 2]}, {}, "no subject column"),
        ({"score": [1]}, {}, "truth="),
        (WIDE, {}, r'''score=\['CT_R1'.*pattern="\{marker\}_\{reader\}"'''),
        (WIDE | {"body_mass": [1, 2]}, {"pattern": "{marker}_{reader}"}, "'body_mass' fits"),
        (WIDE | {"a_b_R1": [1, 2]}, {"pattern": "{marker}_{reader}"}, "more than one way"),
        (WIDE, {"pattern": "{modality}"}, "takes {marker}"),
    ],
)
def test_faults_are_named(frame, options, message):
    with pytest.raises(InputError, match=message):
        load(frame, **options)
