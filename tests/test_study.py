import json

import jax
import jax.numpy as jnp
import naive
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jwauc
from jwauc import InputError, Study
from jwauc.core.metrics.text import parse_metric
from jwauc.tables.analysis import engine

pytestmark = pytest.mark.filterwarnings("ignore::jwauc.errors.StudyWarning")


def two_classes(x, y, **options):
    return Study({"score": [*x, *y], "truth": [1] * len(x) + [0] * len(y)}, **options)


def said(result, words):
    return any(words in text for text in result.warnings)


def long_frame(x, y, x_mask, y_mask, shared):
    parts = []
    for truth, scores, mask in ((1, x, x_mask), (0, y, y_mask)):
        marker, subject, unit = np.nonzero(mask)
        subject += 0 if shared or truth else 100
        columns = {"marker": marker, "subject": subject, "unit": unit + 10 * truth}
        parts.append(pd.DataFrame(columns | {"truth": truth, "score": scores[mask]}))
    return pd.concat(parts).sample(frac=1, random_state=0)


@pytest.mark.parametrize(("shared", "weighted"), [(False, False), (True, True)])
def test_a_table_matches_the_naive_estimator_in_float64(shared, weighted):
    x, y, x_mask, y_mask = naive.clustered(0, levels=9)
    frame, metric = long_frame(x, y, x_mask, y_mask, shared), naive.METRICS["band"]
    weight = 1.0 + weighted * np.arange(7)[:, None]
    if weighted:
        frame["sample_weight"] = 1 + frame.subject

    def influence(i, x, y):
        masses = [np.broadcast_to(weight, mask[i].shape)[mask[i]] for mask in (x_mask, y_mask)]
        return naive.influences(x, y, metric, *masses)

    result = Study(frame).estimate(metric)
    assert not jax.config.read("jax_enable_x64")
    assert result.value.dtype == result.cov.dtype == np.float64
    assert_allclose(
        result.cov, naive.covariance(x, y, x_mask, y_mask, influence, shared), atol=2e-8
    )


def test_scores_that_tie_only_in_float32_stay_apart():
    assert two_classes([1 + 1e-12] * 2, [1, 1]).estimate().value == 1


def test_direction_is_hinted_at_and_never_flipped():
    with pytest.warns(jwauc.StudyWarning, match="direction"):
        assert two_classes([1, 2], [3, 4]).estimate().value == 0
    assert two_classes([1, 2], [3, 4], direction="lower").estimate().value == 1


def test_missing_and_infinite_scores():
    result = two_classes([np.inf, 2, np.nan], [1, 3]).estimate()
    assert (result.value, result.design.missing_reads) == (0.75, 1)
    assert said(result, "not made: 1 row")


def test_trouble_is_told_in_words():
    lone = two_classes([2], [1, 3]).estimate()
    assert said(lone, "only one subject")
    assert lone.to_dict()["estimates"][0]["se"] is None
    perfect = two_classes([3, 4], [1, 2]).estimate()
    assert said(perfect, "perfect separation")
    assert perfect.low < 0.9
    frame = {
        "marker": ["A", "A", "B"],
        "subject": [1, 2, 1],
        "truth": [1, 0, 1],
        "score": [1, 2, 3],
    }
    with pytest.raises(InputError, match=r"no healthy unit .* marker 'B'"):
        Study(frame).estimate()


def test_markers_that_share_no_subjects_are_tested_unpaired():
    frame = {"marker": list("AAAABBBB"), "subject": range(8), "truth": [1, 1, 0, 0] * 2}
    study = Study(pd.DataFrame(frame | {"score": [4, 2, 3, 1, 3, 1, 4, 2]}), subject=False)
    estimates, result = study.estimate(), study.compare()
    assert estimates.cov[0, 1] == 0
    assert_allclose([result.difference, result.se], [0.5, np.hypot(*estimates.se)])
    assert result.design.layout.startswith("unpaired")


def test_one_huge_cluster_pads_nothing():
    rng = np.random.default_rng(0)
    subject = np.r_[np.zeros(100_000, int), 1:10_001]
    truth = rng.random(len(subject)) < 0.4
    score = truth + rng.normal(size=len(subject))
    result = Study({"subject": subject, "truth": truth, "score": score}).estimate()
    wins = stats.mannwhitneyu(score[truth], score[~truth]).statistic
    assert_allclose(result.value, wins / truth.sum() / (~truth).sum())
    assert 0 < result.se < 0.01


def test_tables_of_many_sizes_share_programs(monkeypatch):
    traces, rng = [], np.random.default_rng(0)
    original = engine.with_covariance
    monkeypatch.setattr(engine, "with_covariance", lambda *a: traces.append(0) or original(*a))
    for size in range(20, 1020, 20):
        two_classes(rng.normal(1, 1, size // 2), rng.normal(size=size)).estimate()
    assert len(traces) <= 2


@pytest.fixture(scope="module")
def readers():
    return jwauc.example("readers")


def test_every_pair_with_holm_and_a_joint_test():
    study = Study(jwauc.example("markers"))
    result, rows = study.compare(), np.array([[1, -1, 0], [1, 0, -1], [0, 1, -1]])
    expected = jwauc.contrast(study.estimate(), rows)
    assert [p.first + p.second for p in result.comparisons] == ["AB", "AC", "BC"]
    assert_allclose([p.adjusted_pvalue for p in result.comparisons], expected.adjusted_pvalue)
    assert_allclose(result.tests[0].pvalue, expected.pvalue)
    (wald,) = study.compare(method="wald").tests
    estimates, two = study.estimate(), rows[:2]
    square = (
        two @ estimates.value @ np.linalg.solve(two @ estimates.cov @ two.T, two @ estimates.value)
    )
    assert_allclose([wald.statistic, wald.df2], [square, np.inf])
    assert_allclose(
        study.compare(first="C", second="A").statistic, -result.comparisons[1].statistic
    )
    with pytest.raises(AttributeError, match="3 differences"):
        _ = result.pvalue


def test_delta_on_a_table_stays_in_float64(readers):
    result = Study(readers).estimate()
    total = jwauc.delta(result, lambda value: jnp.log(value).sum())
    assert total.se.dtype == np.float64
    assert_allclose(total.se**2, (1 / result.value) @ result.cov @ (1 / result.value), rtol=1e-12)


def test_the_printed_result_names_design_and_method(readers):
    text = str(Study(readers).compare("pauc:0,0.2,mcclish", "optimal"))
    wanted = [
        "50 diseased, 70 healthy",
        "0 missing",
        "McClish",
        "influence",
        "fixed",
        "guarded score test",
    ]
    wanted += ["CT minus MRI", "R5", "Weight", "95% CI", " df ", "not of a zero mean"]
    assert [words for words in wanted if words not in " ".join(text.split())] == []


def test_labels_stay_text(readers):
    frame = readers.replace({"modality": {"CT": "<script>", "MRI": "\x1b[31mred"}})
    result = Study(frame).compare(readers="fixed")
    assert "<script>" not in result._repr_html_()
    assert "&lt;script&gt;" in result._repr_html_()
    assert "\x1b" not in str(result)
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["comparisons"][0]["df"] is None


def test_influence_predicts_leaving_a_subject_out(readers):
    result = Study(readers).compare()
    top = result.influence().iloc[0]
    without = Study(readers[readers.subject != int(top.subject)]).compare()
    assert_allclose(result.difference - without.difference, top.influence, rtol=0.03)
    assert_allclose(result.influence().share.sum(), 1)


@pytest.mark.slow
def test_a_reader_who_lacks_a_modality(readers):
    study = Study(readers[(readers.reader != "R5") | (readers.modality == "CT")])
    fixed = study.compare(readers="fixed")
    assert_allclose(fixed.se, Study(readers[readers.reader != "R5"]).compare(readers="fixed").se)
    assert said(fixed, "reader 'R5'")
    random, value = study.compare(readers="random"), study.estimate().value
    assert_allclose(random.difference, value[:5].mean() - value[5:].mean())


@pytest.mark.slow
def test_a_standalone_algorithm_as_a_reader_or_a_marker(readers):
    frame = readers[readers.modality == "CT"]
    expected = jwauc.compare(
        Study(frame).estimate(), first=0, second=[1, 2, 3, 4], readers="random"
    )
    as_marker = frame.assign(modality=np.where(frame.reader == "R1", "AI", "CT"))
    for table, name in ((frame, "R1"), (as_marker, "AI")):
        result = Study(table).compare(standalone=name, readers="random")
        assert_allclose([result.difference, result.pvalue], [expected.difference, expected.pvalue])


@pytest.mark.slow
def test_by_time_and_bins():
    frame = jwauc.example("longitudinal")
    study = Study(frame)
    estimates, result = study.estimate(by_time=True), study.compare(by_time=True)
    at_two = frame[(frame.time == 2) & (frame.marker == "B")]
    expected = naive.wauc(*(at_two.score[at_two.truth == t] for t in (1, 0)), jwauc.AUC())
    at = [(label.marker, label.time) for label in estimates.labels].index(("B", "2"))
    assert_allclose(estimates.value[at], expected)
    differences = [weight.difference for weight in result.weights]
    assert_allclose(result.trends[0].slope, np.polyfit(range(4), differences, 1)[0])
    rows = np.diff(np.c_[np.eye(4), -np.eye(4)], axis=0)
    assert_allclose(result.tests[0].pvalue, jwauc.contrast(estimates, rows).pvalue)

    binned = study.estimate(time_bins=[0, 2, 3])
    assert [label.time for label in binned.labels[:2]] == ["[0, 2)", "[2, 3]"]
    assert_allclose(binned.value[[0, 2]], Study(frame[frame.time < 2]).estimate().value)
    with pytest.raises(InputError, match="leave out"):
        study.estimate(time_bins=[0, 1, 2])


@pytest.mark.slow
def test_roc_bands_are_the_sensitivity_at_each_rate(readers):
    study = Study(readers)
    curves, expected = study.roc([0.1, 0.3]), study.estimate("sens:0.3")
    each, means = (curves[(curves.fpr == 0.3) & (curves.averaged == a)] for a in (False, True))
    assert_allclose(each[["tpr", "low", "high"]].T, [expected.value, expected.low, expected.high])
    assert_allclose(means.se, [mean.se for mean in expected.means])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"metric": "pauc:0.2"}, "Write one of"),
        ({"metric": "sens:2"}, r"\[0, 1\]"),
        ({"metric": "sens:0.1", "covariance": "unbiased"}, "AUC alone"),
        ({"first": "PET"}, "'CT', 'MRI'"),
        ({"weights": [1, 2]}, "each of 5"),
        ({"weights": "optimal", "readers": "random"}, "particular readers"),
        ({"by_time": True}, "no time column"),
        ({"standalone": "R1"}, "one set of scores"),
        ({"ties": "none"}, "'half', 'strict'"),
        ({"seed": -1}, "0 or more"),
        ({"seed": 0.5}, "whole number"),
    ],
)
def test_bad_options_are_input_errors(readers, options, message):
    with pytest.raises(InputError, match=message):
        Study(readers).compare(**options)


@pytest.mark.parametrize(
    "text", ["auc", "pauc:0,0.2", "pauc-sens:0.8,1,area", "spec:0.9", "beta:2,8"]
)
def test_metric_text_reads_back(text):
    assert parse_metric(text).text == text


def test_a_bootstrap_records_its_size_and_follows_its_seed():
    study = two_classes([3, 5, 2, 6, 4], [1, 2, 4, 0, 3])
    first, again, other = (
        study.estimate(covariance="bootstrap", n_resamples=200, seed=seed) for seed in (7, 7, 8)
    )
    assert first.se == again.se != other.se
    assert (first.method["n_resamples"], first.method["seed"]) == (200, 7)
