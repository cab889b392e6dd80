"""A table that could mean two things stops, and each option that is named gives its meaning."""

import numpy as np
import pandas as pd
import pytest

from jwauc.errors import ON_COMMAND_LINE, InputError, option
from jwauc.tables.load import load

ONE = pd.DataFrame({"patient": range(1, 25), "truth": [1] * 12 + [0] * 12})
ONE["score"] = np.random.default_rng(0).normal(ONE.truth).round(4)
TWO = pd.concat(
    [ONE.assign(modality="MRI"), ONE.assign(modality="PET", score=ONE.score + 0.5)],
    ignore_index=True,
)


def stops(frame, message, **options):
    with pytest.raises(InputError, match=message):
        load(frame, **options)


def reads(table):
    """Each read's labels, truth and score, in no order."""
    roles = sorted(table.factors.keys() - {"unit"})
    labels = [np.array(table.factors[role].labels)[table.factors[role].codes] for role in roles]
    return sorted(zip(*labels, table.outcome.diseased, table.score.astype(str), strict=True))


def test_one_message_lists_everything_in_the_callers_words():
    frame = {"animal": np.arange(24) // 3, "label": 1 + ONE.truth, "value": [1, 2, 3] * 7 + [9] * 3}
    frame["y_score"] = ONE.score
    with pytest.raises(InputError, match=r"^4 things") as error:
        load(frame)
    named = ["score=", "positive=", 'missing="9"', "missing=False", 'subject="animal"']
    assert all(each in str(error.value) for each in named)
    assert "--" not in str(error.value)
    settled = load(frame, score="value", positive=2, missing=9, subject="animal")
    assert (len(settled.subject.levels), np.isnan(settled.score).sum()) == (8, 3)


@pytest.mark.parametrize(
    ("value", "flag"), [("a", "a"), ("ID (no.)", "'ID (no.)'"), ("it's", """'it'"'"'s'""")]
)
def test_an_error_has_one_spelling_of_an_option(value, flag):
    text = f"Give {option('lesion_weight', value)} or {option('by')} (see above)."
    assert str(InputError(text)) == f'Give lesion_weight="{value}" or by= (see above).'
    before = ON_COMMAND_LINE.set(True)
    said = str(InputError(text))
    ON_COMMAND_LINE.reset(before)
    assert said == f"Give --lesion-weight {flag} or --by (see above)."


@pytest.mark.parametrize(
    "frame",
    [
        TWO.drop(columns="patient"),
        TWO.drop(columns="patient").rename(columns={"modality": "reader"}),
        TWO.drop(columns=["patient", "modality"]).assign(week=[0] * 24 + [4] * 24),
        TWO.assign(patient=range(48)).rename(columns={"patient": "id"})[1:],
    ],
)
def test_rows_are_unpaired_only_on_request(frame):
    stops(frame, "subject=False")
    assert len(load(frame, subject=False).subject.levels) == len(frame)


@pytest.mark.parametrize(
    "frame",
    [
        TWO.assign(patient=range(48)),
        ONE.assign(model=["GE", "Siemens"] * 12),
        ONE.drop(columns="patient").assign(date=pd.date_range("2024-01-01", periods=24)),
        ONE.assign(diagnosis=list("abc") * 8, id=range(24), confidence=1, count=ONE.patient % 5),
    ],
)
def test_an_ordinary_table_is_read(frame):
    assert len(load(frame).subject.levels) == len(frame)


@pytest.mark.parametrize("name", ["model", "sequence", "pathologist"])
def test_groups_without_ids_are_pooled_only_on_request(name):
    frame = TWO.drop(columns="patient").rename(columns={"modality": name})
    role = "reader" if name == "pathologist" else "marker"
    stops(frame, f'{role}="{name}"')
    assert len(load(frame, **{role: name}, subject=False).factors[role].levels) == 2
    assert role not in load(frame, **{role: False}).factors


@pytest.mark.parametrize(
    "frame",
    [
        TWO,
        TWO[:34],
        TWO.assign(modality=[1.5] * 24 + [3.0] * 24),
        pd.concat([TWO, TWO.assign(score=-TWO.score)]),
    ],
)
def test_a_column_that_tells_repeats_apart_stops(frame):
    hidden = frame.rename(columns={"modality": "kind"})
    stops(hidden, 'marker="kind"')
    assert reads(load(hidden, marker="kind")) == reads(load(frame))
    assert "marker" not in load(hidden, marker=False).factors


def test_what_describes_lesions_leaves_them_clustered(rng):
    lesions = pd.concat([ONE.assign(score=ONE.score + shift) for shift in range(3)])
    extra = {"mm": rng.integers(3, 60, 72), "solid": rng.integers(2, size=72)}
    table = load(lesions.assign(**extra, slice=np.arange(72) // 24))
    assert len(table.subject.levels) == 24


@pytest.mark.parametrize("subject", [None, "patient"])
@pytest.mark.parametrize("copies", [1, 10, 48])
def test_rows_pasted_twice_stop(subject, copies):
    twice = pd.concat([TWO, TWO[:copies]])
    stops(twice, f"{copies} exact duplicate", subject=subject)
    assert reads(load(twice, duplicates="drop")) == reads(load(TWO))
    for declared in ({"duplicates": "keep"}, {"unit": False}):
        assert len(load(twice, **declared).score) == 48 + copies


@pytest.mark.parametrize(
    ("names", "role"),
    [
        (("prediction", "y_prob"), "score"),
        (("AVAL", "LBSTRESN"), "score"),
        (("label", "target"), "truth"),
        (("outcome", "status"), "truth"),
    ],
)
def test_rival_columns_stop(names, role):
    frame = ONE.drop(columns=role).assign(**dict.fromkeys(names, ONE[role]))
    stops(frame, f"could each be the {role}")
    assert load(frame, **{role: names[1]}).columns[role] == names[1]


@pytest.mark.parametrize("name", ["mean", "Consensus", "majority vote", "Avg"])
def test_a_summary_of_readers_stops(name):
    readers = {f"CT_{reader}": ONE.score + at for at, reader in enumerate(["A", "B", name])}
    wide = ONE.drop(columns="score").assign(**readers)
    long = wide.melt(["patient", "truth"], var_name="reader", value_name="score")
    long["reader"] = long.reader.str[3:]
    for frame, options in ((wide, {"pattern": "{marker}_{reader}"}), (long, {})):
        stops(frame, f'where="reader!={name}"', **options)
        assert load(frame, where=f"reader!={name}", **options).factors["reader"].labels == [
            "A",
            "B",
        ]
        assert len(load(frame, labels="exact", **options).factors["reader"].levels) == 3


@pytest.mark.parametrize(("label", "rows"), [("MIR", 3), ("MR", 3), ("X", 1)])
def test_a_mistyped_label_stops(label, rows):
    frame = TWO.assign(modality=[label] * rows + TWO.modality[rows:].tolist())
    stops(frame, f"'{label}' in row 0.*has only {rows} row")
    assert len(load(frame, labels="exact").factors["marker"].levels) == 3


def test_a_mistyped_subgroup_or_condition_stops():
    frame = ONE.assign(site=["Suoth", *["South"] * 11, *["North"] * 11, "East"])
    for role in ("by", "adjust"):
        stops(frame, r"^The label 'Suoth'", **{role: "site"})
    for condition in ("site=North,Soth", "site!=Soth"):
        stops(frame, "No row has 'Soth'", where=condition)
    assert len(load(frame, where="site!=NA").score) == 24


RATINGS, CHANCES = [1, 2, 3, 4, 5] * 4, np.linspace(0, 1, 20).tolist()


@pytest.mark.parametrize(
    ("scores", "codes"),
    [
        *((RATINGS, [code]) for code in (9, -1, -9, 88, 888, 999, -1e9)),
        (RATINGS, [8, 9]),
        (RATINGS, [-9, 99]),
        ([*range(1, 8)] * 3, [9]),
        ([*range(0, 101, 5)], [-1]),
        (CHANCES, [-1]),
        (ONE.score.tolist(), [-99, 99]),
    ],
)
def test_a_code_off_the_scale_stops(scores, codes):
    frame = pd.DataFrame({"score": [*scores, *codes]}).assign(truth=1)
    for code in codes:
        stops(frame, f'missing="{code:.0f}"')
    assert np.array_equal(load(frame, missing=codes).score[: len(scores)], scores)
    assert np.isnan(load(frame, missing=codes).score).sum() == len(codes)
    for no_code in (False, "none"):
        assert load(frame, missing=no_code).score.tolist() == frame.score.tolist()


@pytest.mark.parametrize(
    "scores", [[*range(1, 10)], [-1, 0, 1], [-1, 1], [-2, -1, 0, 1, 2], [*range(4, 100, 5)]]
)
def test_the_end_of_a_scale_is_no_code(scores):
    assert load({"truth": [1] * 5 * len(scores), "score": scores * 5}).score.tolist() == scores * 5


@pytest.mark.parametrize("code", [-1, 999])
def test_a_code_that_recurs_among_measurements_stops(code):
    scores = np.linspace(-500, 5000, 30).tolist()
    stops({"truth": [1] * 34, "score": scores + [code] * 4}, f'missing="{code}"')
    assert len(load({"truth": [1] * 31, "score": [*scores, code]}).score) == 31


def test_each_marker_has_its_own_scale():
    frame = TWO.assign(score=[*RATINGS, 1, 2, 3, 9, *range(10, 34)])
    stops(frame, "'9' in row 23")


@pytest.mark.parametrize("word", ["none", "None", "-", "–"])
def test_a_word_that_may_be_a_result_stops(word):
    frame = {"truth": [0, 1, 1], "score": [word, "2", "3"]}
    stops(frame, "may be a result")
    np.testing.assert_array_equal(load(frame, missing=word).score, [np.nan, 2, 3])


def test_an_empty_truth_of_a_finding_stops():
    frame = {"p_a": [1, 2, 3], "y_a": [1, None, 0], "p_b": [4, 5, 6], "y_b": [1, 0, 1]}
    options = {"pattern": "p_{finding}", "truth": "y_{finding}"}
    stops(frame, 'blank_truth="healthy"', **options)
    healthy, unknown = (load(frame, blank_truth=it, **options) for it in ("healthy", "unknown"))
    assert healthy.outcome.diseased.tolist() == [1, 0, 0, 1, 0, 1]
    assert unknown.score.tolist() == [1, 3, 4, 5, 6]


def test_dates_that_a_spreadsheet_half_converted_stop():
    frame = {"id": [1] * 3, "truth": [1] * 3, "score": [1, 2, 3]}
    frame["date"] = ["2024-05-01", "20/01/2024", "2024-03-02"]
    stops(frame, "swapped day and month")
    for order, days in (("dmy", ["01-05", "01-20", "02-03"]), ("ymd", ["01-20", "03-02", "05-01"])):
        labels = load(frame, date_order=order).factors["time"].labels
        assert labels == [f"2024-{day}" for day in days]


@pytest.mark.parametrize(("role", "factor"), [("by", "group"), ("adjust", "adjust")])
def test_several_columns_are_crossed(role, factor):
    frame = ONE.assign(sex=list("FM") * 12, site=list("AABB") * 6)
    found = load(frame, **{role: ["sex", "site"]}).factors[factor]
    assert found.levels[found.codes].tolist() == (frame.sex + " / " + frame.site).tolist()


def test_the_first_covariate_is_binned_before_crossing():
    frame = ONE.assign(age=[30, 40, 60, 70] * 6, sex=list("FM") * 12)
    strata = load(frame, adjust=["age", "sex"], adjust_bins=[0, 50, 99]).strata
    assert strata.labels == ["[0, 50) / F", "[0, 50) / M", "[50, 99] / F", "[50, 99] / M"]
    assert strata.codes.tolist() == [0, 1, 2, 3] * 6


def test_no_id_is_in_what_may_be_passed_on():
    frame = pd.concat([ONE, ONE.assign(score=0)]).assign(site="A")
    frame["patient"] = "MRN" + frame.patient.astype(str)
    table = load(frame, where=["patient!=MRN3,MRN4", "site=A"])
    assert table.conditions == ("patient!=<2 ids>", "site=A")
    assert "MRN" not in str([table.selection, *(notice.text for notice in table.notices)])
    assert "MRN1" in table.notices[0].in_full
