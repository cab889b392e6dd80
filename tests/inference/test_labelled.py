"""The array functions on a table's estimates, and on estimates whose fields were replaced."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import naive
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jwauc

pytestmark = pytest.mark.filterwarnings("ignore::jwauc.errors.StudyWarning")


def study_of(markers, readers, keep=None, second="reader"):
    x, y, *_ = naive.clustered(0, markers * readers, (12, 12), (1, 1))
    curve, subject = np.indices((markers * readers, 24)).reshape(2, -1)
    columns = {"marker": curve // readers, second: curve % readers, "subject": subject}
    columns |= {"truth": subject < 12, "score": np.hstack([x, y]).ravel()}
    kept = np.isin(curve, curve if keep is None else keep)
    return jwauc.Study({name: values[kept] for name, values in columns.items()})


@pytest.fixture(scope="module")
def three():
    return study_of(3, 4)


@pytest.mark.slow
def test_anova_follows_the_labels(three):
    expected, found = three.compare(readers="random"), jwauc.anova(three.estimate())
    assert (found.df1, found.df2) == (2, pytest.approx(expected.tests[0].df2))
    assert_allclose(found.differences.pvalue, [pair.pvalue for pair in expected.comparisons])


@pytest.mark.slow
def test_anova_follows_the_labels_where_a_reader_is_missing():
    study = study_of(2, 4, keep=[1, 2, 3, 4, 5, 6])
    found = jwauc.anova(study.estimate())
    assert_allclose(found.differences.pvalue, study.compare(readers="random").pvalue)
    with pytest.raises(ValueError, match="first= and second="):
        jwauc.compare(study.estimate())


@pytest.mark.parametrize(
    "call",
    [
        jwauc.compare,
        lambda result: jwauc.anova(result, 2),
        lambda result: jwauc.compare(jwauc.delta(result, jnp.log)),
    ],
)
def test_a_split_against_the_labels_is_refused(three, call):
    with pytest.raises(ValueError, match=r"3 markers and 4 readers.*Study\.compare"):
        call(three.estimate())


@pytest.mark.slow
def test_one_marker_and_times_are_not_split_in_halves():
    with pytest.raises(ValueError, match="1 marker and 4 readers"):
        jwauc.compare(study_of(1, 4).estimate())
    timed = study_of(2, 2, second="time")
    with pytest.raises(ValueError, match="times are not random readers"):
        jwauc.anova(timed.estimate(by_time=True))
    found = jwauc.compare(timed.estimate(by_time=True))
    assert_allclose(found.pvalue, timed.compare(by_time=True).pvalue)


@pytest.mark.slow
def test_a_tables_bootstrap_serves_optimal_weights():
    study, options = study_of(2, 3), {"covariance": "bootstrap", "n_resamples": 50, "seed": 3}
    found = jwauc.compare(study.estimate(**options), "optimal", method="bootstrap")
    assert found.method == "bootstrap"
    assert_allclose(found.se, study.compare(weights="optimal", method="bootstrap", **options).se)


def test_a_tables_choice_of_effects_is_inherited():
    values, cov = np.array([0.90, 0.85, 0.80, 0.80, 0.80, 0.77]), np.eye(6) * 0.001
    random, fixed = (
        replace(study_of(2, 3).estimate(readers=readers), value=values, cov=cov)
        for readers in ("random", "fixed")
    )
    by_hand = stats.ttest_rel(values[:3], values[3:]).pvalue
    assert_allclose(jwauc.compare(random).pvalue, by_hand)
    assert jwauc.compare(jwauc.delta(random, lambda v: v)).method == "hillis"
    z_test = 2 * stats.norm.sf(0.06 / np.sqrt(0.002 / 3))
    for options in ({"readers": "fixed"}, {"method": "wald"}):
        assert_allclose(jwauc.compare(random, **options).pvalue, z_test)
    assert_allclose(jwauc.compare(fixed).pvalue, z_test)
    assert_allclose(jwauc.anova(fixed).pvalue, z_test)
    assert jwauc.compare(random, first=0, second=3).method == "wald"
    with pytest.raises(ValueError, match="one reader more than once"):
        jwauc.compare(random, first=[0, 1, 3], second=5)


def with_subgroups(frame, **options):
    return jwauc.Study(
        frame.assign(site=np.where(frame.subject % 2, "a", "b")), by="site", **options
    )


@pytest.mark.parametrize("readers", ["random", pytest.param("fixed", marks=pytest.mark.slow)])
def test_each_subgroup_has_its_own_comparison(readers):
    study = with_subgroups(jwauc.example("readers").query("reader <= 'R4'"))
    estimates, expected = study.estimate(readers=readers), study.compare(readers=readers)
    assert [label.group for label in estimates.labels] == ["a", "b"] * 8
    found = jwauc.compare(estimates)
    for name in ("difference", "se", "pvalue"):
        assert_allclose(getattr(found, name), [getattr(p, name) for p in expected.comparisons])


@pytest.mark.slow
def test_anova_and_lone_markers_by_subgroup():
    frame = jwauc.example("markers")
    study = with_subgroups(frame)
    expected = [pair.pvalue for pair in study.compare(first="A", second="B").comparisons]
    assert_allclose(
        jwauc.compare(with_subgroups(frame, where="marker=A,B").estimate()).pvalue, expected
    )
    assert jwauc.anova(study.estimate()).differences.pvalue.shape == (2, 3)
    one = with_subgroups(frame, where="marker=A")
    assert_allclose(jwauc.compare(one.estimate()).pvalue, one.compare().pvalue)


@pytest.mark.slow
def test_an_algorithm_may_stand_against_every_reader():
    frame = jwauc.example("readers").query("modality == 'CT' or reader == 'R1'")
    study = jwauc.Study(frame.assign(reader=frame.reader.where(frame.modality == "CT", "AI")))
    found = jwauc.compare(study.estimate(), first=range(5), second=[5] * 5)
    assert_allclose(found.pvalue, study.compare().pvalue)


@pytest.mark.parametrize("weights", ["equal", pytest.param("optimal", marks=pytest.mark.slow)])
@pytest.mark.slow
def test_a_replaced_covariance_is_used(three, weights):
    def se(result):
        return jwauc.compare(
            result, weights, first=range(4), second=range(4, 8), readers="fixed"
        ).se

    table = three.estimate()
    assert_allclose(se(replace(table, cov=4 * table.cov)), 2 * se(table))
    arrays = jwauc.estimate(*naive.clustered(0, 8, (12, 12), (1, 1))[:2])
    inflated = jax.jit(lambda result: replace(result, cov=4 * result.cov))(arrays)
    assert_allclose(se(inflated), 2 * se(arrays), rtol=1e-4)


def test_replaced_values_keep_nothing_of_the_old_ones(three):
    old = three.estimate().unlabelled
    new = replace(old, value=100 * old.value, cov=1e4 * old.cov)
    assert_allclose(jwauc.interval(new).high, new.value + 1.959964 * new.se)
    assert replace(old, status=0).covariance == "influence"
