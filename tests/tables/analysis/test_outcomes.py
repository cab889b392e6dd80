"""Tables with follow-up, marks or a covariate: against arrays, and the R tools' values."""

import json

import numpy as np
import pandas as pd
import pytest

import jwauc
from jwauc import InputError, Study

pytestmark = pytest.mark.filterwarnings("ignore::jwauc.errors.StudyWarning")


def expected(reference, name):
    return json.loads((reference / "expected" / f"{name}.json").read_text())


def agree(found, wanted, *names, rel=1e-9):
    for name in names:
        own, other = name.split("=") if "=" in name else (name, name)
        assert getattr(found, own) == pytest.approx(wanted[other], rel=rel), (found, name)


@pytest.mark.slow
@pytest.mark.parametrize("transplant", ["censoring", "competing"])
def test_pbc_as_in_risk_regression(reference, transplant):
    known = expected(reference, "censored_pbc")
    rows, pairs = (
        [row for name in names for row in known[name] if row["transplant"] == transplant]
        for names in (["estimates", "tied_horizon"], ["contrasts"])
    )
    result = jwauc.read(
        reference / "data" / "pbc.csv",
        score=["protime", "neg_albumin", "bili"],
        horizon=[row["horizon"] for row in rows],
        censored=[0, 2] if transplant == "censoring" else 0,
    ).compare(method="wald")
    values = {(row.marker, row.horizon): row for row in result.estimates}
    differences = {(row.first, row.second, row.horizon): row for row in result.comparisons}
    for row in rows:
        agree(found := values[row["marker"], row["horizon"]], row, "value")
        agree(
            found, row, "se", *["diseased=cases", "healthy=controls"] * ("cases" in row), rel=1e-5
        )
    for row in pairs:
        agree(found := differences[row["a"], row["b"], row["horizon"]], row, "difference")
        agree(found, row, "se", rel=1e-5)


@pytest.mark.slow
def test_clustered_eyes_as_in_risk_regression(reference):
    study = jwauc.read(reference / "data" / "diabetic_eyes.csv", score="risk", horizon=[24, 48])
    rows = expected(reference, "censored_diabetic_eyes")["estimates"]
    for found, row in zip(study.estimate().estimates, rows, strict=True):
        agree(found, row, "value", "horizon", "diseased=cases", "healthy=controls")
        agree(found, row, "se", rel=1e-5)


def as_in_rjafroc(study, values, test, pair):
    result = study.compare(method="hillis", covariance="jackknife")
    for found, row in zip(result.estimates, values, strict=True):
        assert (found.marker, found.reader) == (row["modality"], row["reader"])
        agree(found, row, "value")
    agree(result.tests[0], test, "statistic=f", "df2", "pvalue=p")
    agree(result, pair, "difference", "se", "low=lower")


@pytest.mark.slow
def test_svahn_as_in_rjafroc(reference):
    known = expected(reference, "froc_svahn")
    study = jwauc.read(reference / "data" / "svahn_froc.csv", free_response=True)
    as_in_rjafroc(study, known["estimates"], known, known["contrasts"][0])
    points = pd.DataFrame(known["froc_sensitivity"])
    for rate, rows in points.groupby("false_marks"):
        found = study.estimate(f"froc:{rate}").to_frame()
        np.testing.assert_allclose(found.value, rows.sensitivity, atol=1e-12)
        assert found.reached.tolist() == rows.reached.tolist()
    frame = study.froc(points.false_marks.unique()).query("not averaged")
    np.testing.assert_allclose(frame.sensitivity, points.sensitivity, atol=1e-12)
    assert frame.reached.tolist() == points.reached.tolist()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["Froc.xlsx", "frocCr.xlsx"])
def test_workbooks_as_in_rjafroc(reference, name):
    known = expected(reference, "froc_native")
    values, (test,), (pair,) = (
        [row for row in known[table] if row["file"] == name]
        for table in ("estimates", "tests", "contrasts")
    )
    as_in_rjafroc(jwauc.read(reference / "native" / name), values, test, pair)


@pytest.mark.slow
def test_pima_as_from_proc(reference):
    known, path = expected(reference, "adjusted_pima"), reference / "data" / "pima.csv"
    for options in ({"adjust": "stratum"}, {"adjust": "age", "adjust_bins": [21, 30, 45, np.inf]}):
        result = jwauc.read(path, **options).compare(first="glucose")
        for found, row in zip(result.estimates[::-1], known["estimates"], strict=True):
            agree(found, row, "value", "se", "pooled_value", "pooled_se")
        agree(result, known["contrasts"][0], "difference", "se", "classical_pvalue=p")


@pytest.fixture(scope="module")
def cohort():
    frame = jwauc.example("censored").query("subject <= 120")
    return frame.assign(event=np.array(["censored", "event", "competing"])[frame.event])


@pytest.mark.usefixtures("x64")
@pytest.mark.slow
def test_a_table_with_follow_up_gives_what_its_arrays_do(cohort):
    frame = cohort.assign(site=cohort.subject % 2, sample_weight=1 + cohort.subject % 3)
    result = Study(frame, horizon=[5, 2], adjust="site").estimate("pauc:0,0.4")
    one, scores = frame[frame.marker == "A"], frame.score.to_numpy().reshape(2, -1)
    event = one.event.map({"censored": 0, "event": 1, "competing": 2})
    outcome, metric = jwauc.FollowUp(one.follow_up, event, [2, 5]), jwauc.PartialAUC(0, 0.4)
    arrays = jwauc.estimate(
        scores, outcome, metric, sample_weight=one.sample_weight, strata=one.site
    )
    np.testing.assert_allclose(result.value, arrays.value, atol=1e-13)
    np.testing.assert_allclose(result.cov, arrays.cov, atol=1e-13)
    assert [row["horizon"] for row in result.to_dict()["estimates"]] == [2, 5, 2, 5]


@pytest.mark.slow
def test_cut_points_and_rates_take_the_censoring_weights(cohort):
    study = Study(cohort.query("marker == 'A'"), horizon=5)
    (cut,) = study.cutpoint(n_resamples=50).cutpoints
    rates = {row.metric: row.value for row in study.accuracy(cut.threshold).rows}
    assert (cut.sensitivity, cut.ppv) == pytest.approx((rates["sensitivity"], rates["ppv"]))


def test_few_at_risk_draw_a_warning(cohort):
    assert "horizon '10' (" in str(Study(cohort, horizon=[2, 10]))
    assert "at risk" not in str(Study(cohort, horizon=2))


@pytest.mark.parametrize(
    ("change", "options", "said"),
    [
        ({}, {"horizon": 20}, "horizon 20 is .*past the end of all follow-up"),
        ({}, {"horizon": 0}, "no diseased unit.*later horizon"),
        ({}, {"horizon": -1}, "horizon.* must be at least 0"),
        ({}, {"event": "event"}, "event.* needs horizon"),
        ({}, {"horizon": 2, "censored": 7}, "but not '7' of censored"),
        ({"follow_up": -1}, {"horizon": 2}, "follow-up is negative: '-1' in row 3"),
        ({"follow_up": np.nan}, {"horizon": 2}, "follow-up is missing"),
        ({"follow_up": 9.99}, {"horizon": 2}, "follow-up of subject '4' contradicts itself"),
        ({"event": np.nan}, {"horizon": 2}, "event is missing.* row 3"),
    ],
)
def test_bad_follow_up_is_named(cohort, change, options, said):
    frame = cohort.copy()
    for name, value in change.items():
        frame.loc[3, name] = value
    with pytest.raises(InputError, match=said):
        Study(frame, **options).estimate()


def test_follow_up_may_have_its_own_file_and_be_written_again(cohort, tmp_path):
    names = {"follow_up": "years", "event": "how"}
    known = cohort.query("marker == 'A'")[["subject", *names]].rename(columns=names)
    study = Study(cohort.drop(columns=list(names)), truth_file=known, horizon=2, **names)
    study.write(path := tmp_path / "again.csv")
    pd.testing.assert_frame_equal(pd.read_csv(path)[cohort.columns], cohort.reset_index(drop=True))


@pytest.fixture(scope="module")
def marks():
    return jwauc.example("free-response").query("reader <= 'R2' and subject % 3 == 0")


def padded(frame):
    """The lesions, which of them exist, and the false marks, as arrays."""
    curve, case = (frame.groupby(by).ngroup() for by in (["modality", "reader"], "subject"))
    place = frame.groupby([curve, case, "truth"]).cumcount()
    scores = np.full((2, 4, case.max() + 1, 6), np.nan)
    scores[frame.truth, curve, case, place] = frame.score.fillna(-np.inf)
    return np.fmax(scores[1], -np.inf), ~np.isnan(scores[1]), np.fmax(scores[0], -np.inf)


@pytest.mark.usefixtures("x64")
@pytest.mark.parametrize("metric", [jwauc.AUC(), jwauc.Froc([0.3, 3])], ids=["wAFROC", "FROC"])
@pytest.mark.slow
def test_a_table_of_marks_gives_what_its_arrays_do(marks, metric):
    lesions, exist, false = padded(marks)
    arrays = jwauc.estimate(lesions, jwauc.FreeResponse(false), metric, x_mask=exist)
    turned = Study(marks.assign(score=-marks.score), free_response=True, direction="lower")
    result = turned.estimate(metric)
    np.testing.assert_allclose(result.value, arrays.value, atol=1e-13)
    np.testing.assert_allclose(result.cov, arrays.cov, atol=1e-13)
    assert "missing_scores" not in result.warning_codes
    assert ("curve_ends" in result.warning_codes) == isinstance(metric, jwauc.Froc)


def written(frame, path, **options):
    (study := Study(frame, free_response=True, **options)).write(path)
    rows = pd.read_csv(path).sort_values(["marker", "reader", "subject", "unit", "score"])
    return rows.reset_index(drop=True), [notice.code for notice in study.table.notices]


def test_what_has_no_row_is_unmarked_unless_the_case_was_not_read(marks, tmp_path):
    whole, _ = written(marks, path := tmp_path / "marks.csv")
    first = (marks.reader == "R1") & (marks.modality == "CT")
    for frame in (pd.read_csv(path), marks[first | marks.score.notna()]):
        rows, codes = written(frame, path, absent="unmarked")
        pd.testing.assert_frame_equal(rows, whole)
    assert codes == ["taken_as_unmarked"]
    rows, codes = written(marks[~first | (marks.subject % 2 == 0)], path, absent="unread")
    assert (codes, rows.query("reader == 'R1'").groupby("marker").subject.nunique().tolist()) == (
        ["cases_not_read"],
        [25, 50],
    )


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda f: f.assign(truth=1 * (f.subject <= 70)), "truth belongs to the row"),
        (lambda f: f.assign(weight=0.4), "weights of subject .* sum to"),
        (lambda f: f.assign(weight=1 + (f.reader == "R1")), "differ between rows"),
        (lambda f: f.assign(sample_weight=1 + f.truth), "describes a whole case"),
        (lambda f: f[f.subject <= 70], "wAFROC needs cases with no lesion"),
    ],
)
def test_bad_marks_are_named(marks, change, said):
    with pytest.raises(InputError, match=said):
        Study(change(marks), free_response=True).estimate()


def test_marks_without_their_flag_are_refused(marks):
    with pytest.raises(InputError, match="free_response="):
        Study(marks)
    with pytest.raises(InputError, match="free_response="):
        Study(jwauc.example("markers")).estimate("froc:1")


@pytest.mark.slow
def test_strata_that_lack_a_class_are_named():
    frame = jwauc.example("covariate").assign(site="A")
    odd = frame.subject <= 40
    frame.loc[odd, "site"] = np.where(frame.truth[odd], "sick only", "well only")
    with pytest.raises(InputError, match=r"no healthy ones .* stratum 'sick only' of 'site'"):
        Study(frame, adjust="site").estimate()
    result = Study(frame, adjust="site", where="site!=sick only").estimate()
    assert "stratum 'well only'" in result.warnings[0]
    with pytest.raises(InputError, match=r"covariate is missing.* row 0"):
        Study(frame.assign(age=frame.age.shift()), adjust="age", adjust_bins=3)
    with pytest.raises(InputError, match="metric on the FPR"):
        Study(frame, adjust="age", adjust_bins=3).estimate("spec:0.9")


@pytest.mark.slow
def test_a_narrower_band_needs_larger_strata():
    frame = pd.DataFrame({"site": np.repeat(["north", "south"], [49 + 10, 50 + 10])})
    frame["truth"] = 1 * (frame.groupby("site").cumcount() < 10)
    study = Study(frame.assign(score=np.random.default_rng(0).normal(frame.truth)), adjust="site")
    assert "small_strata" not in study.estimate().warning_codes
    for metric in ("pauc:0,0.2", "sens:0.2"):
        result = study.estimate(metric)
        said = result.warnings[result.warning_codes.index("small_strata")]
        assert "fewer than 50 healthy units in stratum 'north' of" in said
