"""What a request leaves open is settled where that is certain, and otherwise asked."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jwauc
from jwauc import InputError, Study
from jwauc.report.answer import answer

pytestmark = pytest.mark.filterwarnings("ignore::jwauc.StudyWarning")
approx = pytest.approx
READS = jwauc.example("readers")
TRUTH = np.arange(60) % 2
NEW, OLD = TRUTH * np.array([[1.5], [1.0]]) + np.random.default_rng(0).normal(size=(2, 60))


def long(**markers):
    wide = pd.DataFrame({"subject": range(60), "truth": TRUTH, **markers})
    return wide.melt(["subject", "truth"], var_name="marker", value_name="score")


def test_readers_are_random_with_the_fixed_result_beside_them():
    study = Study(READS)
    estimates, result = study.estimate(), study.compare()
    rows = np.c_[np.eye(5), -np.eye(5)]
    gaps, cov = rows @ estimates.value, rows @ estimates.cov @ rows.T
    readers, cases = gaps.var(ddof=1) / 5, cov[~np.eye(5, dtype=bool)].mean()
    t, df = gaps.mean() / np.sqrt(readers + cases), 4 * (1 + cases / readers) ** 2
    assert result.pvalue == approx(2 * stats.t.sf(abs(t), df))
    (fixed,) = result.to_dict()["fixed_readers"]
    assert fixed["pvalue"] == approx(2 * stats.norm.sf(abs(gaps.mean()) / np.sqrt(cov.mean())))
    assert f"p = {fixed['pvalue']:.3f}" in answer(result)[1]
    assert estimates.fixed_readers == study.estimate(readers="fixed").means != estimates.means
    assert jwauc.compare(estimates).method == "hillis"


@pytest.mark.slow
def test_other_analyses_take_the_same_readers():
    study = Study(READS)
    assert jwauc.compare(study.estimate()).pvalue == approx(study.compare().pvalue)
    fixed = study.compare(readers="fixed").pvalue
    assert jwauc.anova(study.estimate(readers="fixed"), 2).pvalue == approx(fixed)
    assert study.roc([0.2]).equals(study.roc([0.2], readers="random"))
    means = [row for row in study.accuracy(3, readers="fixed").rows if row.reader is None]
    assert study.accuracy(3).fixed_readers == means
    assert Study(READS[READS.modality == "CT"]).compare().method["readers"] == "fixed"


@pytest.mark.parametrize("options", [{"method": "wald"}, {"weights": [1, 1, 1, 1, 2]}])
def test_an_option_that_needs_fixed_readers_implies_them(options):
    result = Study(READS).compare(**options)
    assert (result.method["readers"], result.fixed_readers) == ("fixed", [])


def test_one_reader_beside_several_is_not_taken_as_fixed_unasked():
    with pytest.raises(InputError, match=r"marker 'MRI' there is one reader.*readers=\"fixed\""):
        Study(READS.query("modality == 'CT' or reader == 'R1'")).estimate()


def test_the_alphabet_does_not_point_a_test():
    study, test = Study(long(new=NEW, old=OLD)), {"alternative": "greater"}
    with pytest.raises(InputError, match="first="):
        study.compare(**test)
    listed = Study({"truth": TRUTH, "new": NEW, "old": OLD}, score=["old", "new"]).compare(**test)
    assert listed.pvalue == approx(study.compare(first="old", **test).pvalue)
    assert listed.pvalue == approx(1 - study.compare(second="old", **test).pvalue)


def test_a_marker_that_points_down_needs_a_direction():
    frame, usual = long(new=NEW, old=-OLD), Study(long(new=NEW, old=OLD)).compare()
    with pytest.raises(InputError, match=r"(?s)2 things.*first=.*old=lower.*\"higher\""):
        Study(frame).compare(alternative="less")
    assert Study(frame, direction="old=lower").compare().pvalue == approx(usual.pvalue)
    new, old = (row.value for row in usual.estimates)
    assert Study(frame, direction="higher").compare().difference == approx(new - (1 - old))
    by_chance = Study(long(new=NEW, old=0.9 * TRUTH - OLD)).compare()
    assert by_chance.estimates[1].value < 0.5 < by_chance.estimates[1].high


def test_scores_against_calls_have_one_answer(tmp_path):
    calls = 1.0 * (OLD > 0.5)
    study = Study(long(a=calls, b=NEW))
    result = study.compare()
    cut = np.sort(NEW[TRUTH == 0])[-int(calls[TRUTH == 0].sum()) - 1]
    gap = calls[TRUTH == 1].mean() - np.mean(NEW[TRUTH == 1] > cut)
    assert (result.first, result.difference) == ("a", approx(gap))
    result.save(path := tmp_path / "result.csv")
    (row,), (saved,) = result.to_dict()["comparisons"], pd.read_csv(path).pvalue
    assert [result.matched[0].pvalue, row["pvalue"], saved] == approx([result.pvalue] * 3)
    assert f"{result.difference:.3f} (95% CI {result.low:.3f}" in answer(result)[0]
    assert "AUC difference" not in str(result)
    areas = study.compare(calls="area")
    assert areas.difference == approx(areas.estimates[0].value - areas.estimates[1].value)
    with pytest.raises(InputError, match='calls="area"'):
        study.compare(method="permutation")


@pytest.mark.slow
def test_a_margin_holds_whichever_side_gave_the_calls():
    study = Study(long(a=1.0 * (OLD > 0.5), b=NEW, c=OLD))
    one = study.compare(first="a", second="b", alternative="greater", margin=0.1)
    other = study.compare(first="b", second="a", alternative="less", margin=0.1)
    assert (one.pvalue, one.low) == approx((other.pvalue, -other.high))
    every = study.compare()
    assert [pair.first + pair.second for pair in every.of_metric] == ["bc"]
    assert (len(every.comparisons), every.tests) == (3, [])
    least = min(every.comparisons, key=lambda pair: pair.pvalue)
    assert least.adjusted_pvalue == approx(3 * least.pvalue)
