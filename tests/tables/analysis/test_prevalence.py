"""Rates at a population's prevalence, against Bayes' theorem and the delta method."""

import numpy as np
import pytest
from scipy import stats

import jwauc
from jwauc import InputError, Study

pytestmark = pytest.mark.filterwarnings("ignore::jwauc.StudyWarning")
approx, RARE = pytest.approx, 0.01


def two_by_two(tp, fn, fp, tn):
    cells = [tp, fn, fp, tn]
    return Study({"truth": np.repeat([1, 1, 0, 0], cells), "score": np.repeat([1, 0, 1, 0], cells)})


def ppv(sensitivity, fpr):
    return RARE * sensitivity / (RARE * sensitivity + (1 - RARE) * fpr)


def wilson(count, size):
    return stats.binomtest(count, size).proportion_ci(method="wilson")


def test_the_ppv_has_the_variance_of_its_two_rates():
    result = two_by_two(45, 5, 10, 90).estimate("ppv", prevalence=RARE)
    value = ppv(0.9, 0.1)
    se = value * (1 - value) * np.sqrt(0.1 / 0.9 / 49 + 0.9 / 0.1 / 99)
    assert (result.value[0], result.se[0]) == approx((value, se))
    most, least = (ppv(0.9, end) for end in wilson(10, 100))
    assert (result.low[0], result.high[0]) == approx((least, most), rel=0.05)
    assert "prevalence of 1%" in str(result)


def test_no_false_positive_does_not_make_a_rare_disease_certain():
    result = two_by_two(45, 5, 0, 100).estimate("ppv", prevalence=RARE)
    least = ppv(0.9, wilson(0, 100).high)
    assert result.value[0] == 1
    assert 0.7 * least < result.low[0] < least
    by_wilson = two_by_two(45, 5, 0, 100).estimate("ppv", prevalence=RARE, interval="adjusted")
    assert by_wilson.low[0] == approx(least)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"prevalence": 2}, "0.02 for 2%"), ({"prevalence": RARE}, "only the metrics ppv")],
)
def test_a_prevalence_that_cannot_apply_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        two_by_two(3, 1, 1, 3).estimate(**options)


@pytest.mark.slow
def test_the_accuracy_table_and_the_jackknife():
    study = two_by_two(45, 5, 10, 90)
    rows = {row.metric: row.value for row in study.accuracy(prevalence=RARE).rows}
    npv = 0.99 * 0.9 / (0.99 * 0.9 + 0.01 * 0.1)
    assert [rows[name] for name in ("ppv", "npv", "accuracy")] == approx([ppv(0.9, 0.1), npv, 0.9])
    without = ppv(44 / 49, 0.1), ppv(45 / 49, 0.1), ppv(0.9, 9 / 99), ppv(0.9, 10 / 99)
    se = np.sqrt(149 * np.repeat(without, [45, 5, 10, 90]).var())
    assert study.estimate("ppv", prevalence=RARE, covariance="jackknife").se == approx([se])


@pytest.mark.slow
def test_a_difference_allows_for_pairing_and_clusters():
    study = Study(jwauc.example("clustered"))
    rates = [study.estimate(kind, threshold=1) for kind in ("sensitivity", "specificity")]
    hit, fpr = rates[0].value, 1 - rates[1].value
    value = ppv(hit, fpr)
    slopes = value * (1 - value) * [1, -1] / np.array([hit, fpr])
    influence = sum(rate.influence() @ own for rate, own in zip(rates, slopes, strict=True))
    result = study.compare("ppv", threshold=1, prevalence=RARE)
    assert result.difference == approx(value[0] - value[1])
    found = result.influence().set_index("subject").influence
    assert found[influence.index].tolist() == approx(influence.tolist())


@pytest.mark.slow
def test_a_cut_point_leads_with_its_corrected_rates():
    study = Study(jwauc.example("markers"), where="marker=A")
    result = study.cutpoint(prevalence=RARE, n_resamples=50)
    (row,) = result.cutpoints
    assert row.ppv == approx(ppv(row.sensitivity, 1 - row.specificity))
    assert row.corrected_ppv == approx(
        ppv(row.corrected_sensitivity, 1 - row.corrected_specificity)
    )
    text = str(result)
    assert text.index(f"{row.corrected_sensitivity:.3f}") < text.index(f"{row.sensitivity:.3f}")
    lone = Study({"truth": [1, 0, 0, 0], "score": [3, 1, 2, 4]}).cutpoint(n_resamples=50)
    assert "one_subject" in lone.warning_codes
    assert np.isnan(lone.cutpoints[0].corrected_sensitivity)
