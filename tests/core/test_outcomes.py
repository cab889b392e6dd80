"""Censored outcomes, free response and strata, against naive estimators and their gradients."""

import jax
import jax.numpy as jnp
import naive
import numpy as np
import pytest

import jwauc
from jwauc import AUC, FollowUp, FreeResponse, Froc, PartialAUC, Sensitivity, Status
from jwauc.simulate import ReaderStudy

pytestmark = pytest.mark.usefixtures("x64")
BAND = PartialAUC(0.07, 0.43)
SMOOTH = {"auc": AUC(), "band": BAND}
NONE = -np.inf
UNPADDED = {"kernel": "pairwise"}
"""So that the influences have a column for each subject, and no more."""


def credit(scores, others, mass, metric):
    """Each score's mean credit as the FPR runs over its tie block. `mass` has a row a score."""
    above, tied = (
        jnp.sum(mass * beats, axis=1) / jnp.sum(mass, axis=1)
        for beats in (others > scores[:, None], others == scores[:, None])
    )
    lo, hi = getattr(metric, "lo", 0), getattr(metric, "hi", 1)

    def integral(u):
        return (jnp.clip(u, lo, hi) - lo) ** 2 / (2 * (hi - lo)) + jnp.maximum(u - hi, 0)

    over_tie = (integral(above + tied) - integral(above)) / jnp.where(tied > 0, tied, 1)
    return 1 - jnp.where(tied > 0, over_tie, jnp.clip((above - lo) / (hi - lo), 0, 1))


def censoring_weights(mass, time, event, horizon):
    kept = jnp.ones_like(mass)
    for c in np.unique(time[(event == 0) & (time <= horizon)]):
        lost = jnp.sum(mass * ((time == c) & (event == 0)))
        kept *= jnp.where(time > c, 1 - lost / (jnp.sum(mass * (time > c)) + lost), 1)
    cases = (time <= horizon) & (event == 1)
    return mass * cases / kept, mass * ((time > horizon) | (event == 2)) / kept


def within(scores, cases, controls, strata, metric):
    same = 1.0 * (strata[:, None] == strata[None])
    return cases @ credit(scores, scores[None], controls[None] * same, metric) / jnp.sum(cases)


def cohort(seed, subjects=40, units=2, tied=True):
    rng = np.random.default_rng(seed)
    risk = rng.normal(size=(subjects, 1)) + rng.normal(size=(subjects, units))
    scores = risk + rng.normal(size=(2, subjects, units))
    time = np.ceil(6 * rng.exponential(np.exp(-risk / 2)))
    event = rng.choice(3, time.shape, p=[0.3, 0.55, 0.15])
    return np.round(2 * scores) if tied else scores, time, event, rng.integers(2, size=time.shape)


def by_gradient(value, mass):
    """The value, and each subject's sum of mass times derivative."""
    found, slope = jax.value_and_grad(value)(jnp.asarray(mass.ravel()))
    return float(found), (mass * np.reshape(slope, mass.shape)).reshape(len(mass), -1).sum(axis=1)


@pytest.mark.parametrize("name", SMOOTH)
@pytest.mark.parametrize("adjusted", [False, True])
def test_censored_influence_is_the_gradient_in_mass(name, adjusted):
    (scores, time, event, strata), metric = cohort(1), SMOOTH[name]
    mass, horizons = np.random.default_rng(2).uniform(0.5, 2, time.shape), [3.0, 7.0]
    outcome, strata = FollowUp(time, event, horizons), strata * adjusted
    options = {"sample_weight": mass, "strata": strata if adjusted else None}
    found = jwauc.estimate(scores, outcome, metric, **options, **UNPADDED)

    def naive_at(own, horizon):
        def value(mass):
            weights = censoring_weights(mass, time.ravel(), event.ravel(), horizon)
            return within(own.ravel(), *weights, strata.ravel(), metric)

        return by_gradient(value, mass)

    values, rows = zip(*(naive_at(own, at) for own in scores for at in horizons), strict=True)
    np.testing.assert_allclose(found.value, values, atol=1e-13)
    np.testing.assert_allclose(found.influence.x + found.influence.y, rows, atol=1e-13)
    np.testing.assert_allclose(found.cov, np.array(rows) @ np.array(rows).T * 40 / 39, atol=1e-13)


@pytest.mark.parametrize("metric", [jwauc.Specificity(0.8), jwauc.Rate("ppv", 1.0)], ids=str)
@pytest.mark.slow
def test_other_metrics_take_the_censoring_weights(metric):
    scores, time, event, _ = cohort(3, units=1)
    scores, time, event = scores[0, :, 0], time[:, 0], event[:, 0]
    weights = tuple(censoring_weights(jnp.ones(40), time, event, 5))
    found = jwauc.estimate(scores, FollowUp(time, event, 5), metric)
    known = jwauc.estimate(scores, scores, metric, sample_weight=weights, shared_subjects=True)
    assert found.value == pytest.approx(float(known.value), abs=1e-14)
    assert found.se == pytest.approx(float(known.se), rel=0.06)


@pytest.mark.slow
def test_the_jackknife_finds_the_censoring_weights_again():
    scores, time, event, _ = cohort(4, subjects=15)
    outcome = FollowUp(time, event, 4)
    without = jax.vmap(lambda kept: jwauc.wauc(scores, outcome, x_mask=kept[None, :, None]))
    values = without(~np.eye(15, dtype=bool))
    found = jwauc.estimate(scores, outcome, covariance="jackknife")
    np.testing.assert_allclose(found.cov, np.cov(values.T, bias=True) * 14, atol=1e-14)


def test_bad_follow_up_is_refused_or_under_jit_flagged():
    scores, time, event = np.arange(5.0), np.array([1.0, 2, 3, 5, 6]), np.array([1, 0, 1, 1, 0])
    status = jax.jit(lambda outcome: jwauc.estimate(scores, outcome).status)
    for outcome, said, flag in (
        (FollowUp(time - 2, event, 2.0), "not -1", Status.BAD_PARAMETER),
        (FollowUp(time, event, 6.5), "horizon 6.5 .* ends at 6", Status.EMPTY_GROUP),
    ):
        with pytest.raises(ValueError, match=said):
            jwauc.estimate(scores, outcome)
        assert flag in Status(int(status(outcome)))


@pytest.mark.parametrize("last", [6.0, 7.0])
def test_those_seen_until_the_study_closed_are_controls(last):
    scores = np.array([9, 5, 2, 3, 1, 4, 0], np.float32)
    time, event = np.array([1, 2, 3, 6, 6, 6, last], np.float32), np.array([1, 0, 1, 0, 0, 0, 0])
    # The second case stands for 6/5 cases, and outranks two of the four controls.
    expected = (1 + 1.2 * 2 / 4) / 2.2
    assert jwauc.wauc(scores, FollowUp(time, event, 6)) == pytest.approx(expected)
    assert jax.jit(jwauc.wauc)(scores, FollowUp(time, event, 6)) == pytest.approx(expected)
    # In single precision, 0.6 is a little more than in double.
    assert jwauc.wauc(scores, FollowUp(time / 10, event, 0.6)) == pytest.approx(expected)


def test_too_many_horizons_are_refused_before_the_scores_are_copied():
    many = np.broadcast_to(np.float32(1), 200_000)
    with pytest.raises(ValueError, match="Scores times horizons come to 200,000,000"):
        jwauc.wauc(many, FollowUp(many, many, np.linspace(0, 1, 1000)))


def two_classes(seed, tied):
    scores, _, event, strata = cohort(seed, tied=tied)
    sick = event == 1
    masks = {"x_mask": sick[None], "y_mask": ~sick[None], "shared_subjects": True}
    return scores + sick, sick, strata, masks


@pytest.mark.parametrize("name", SMOOTH)
@pytest.mark.parametrize("tied", [False, True])
def test_adjusted_influence_is_the_gradient_in_mass(name, tied):
    (scores, sick, strata, masks), metric = two_classes(5, tied), SMOOTH[name]
    mass = np.random.default_rng(6).uniform(0.5, 2, sick.shape)
    options = {"strata": (strata, strata), "sample_weight": (mass[None], mass[None])}
    found = jwauc.estimate(scores, scores, metric, **options, **masks, **UNPADDED)

    def value(mass):
        classes = mass * sick.ravel(), mass * ~sick.ravel()
        return within(scores[1].ravel(), *classes, strata.ravel(), metric)

    expected, row = by_gradient(value, mass)
    assert found.value[1] == pytest.approx(expected, abs=1e-14)
    np.testing.assert_allclose((found.influence.x + found.influence.y)[1], row, atol=1e-14)


@pytest.mark.parametrize("name", ["steep beta", "atoms"])
@pytest.mark.parametrize("ties", ["half", "strict"])
@pytest.mark.slow
def test_an_adjusted_value_is_made_of_its_strata(name, ties):
    (scores, sick, strata, masks), metric = two_classes(7, True), naive.METRICS[name]
    labels = np.array(["old", "young"])[strata]

    def estimate(**options):
        # Outside jit, a single point with strict ties is refused.
        return jax.jit(lambda own: jwauc.estimate(own, own, metric, ties=ties, **options))(scores)

    found = estimate(strata=(labels, labels), **masks)
    value = healthy = 0
    for own in (strata == 0, strata == 1):
        part = masks | {name: masks[name] & own for name in ("x_mask", "y_mask")}
        alone, share = estimate(**part), own[sick].mean()
        value, healthy = value + share * alone.value, healthy + share * alone.influence.y
    np.testing.assert_allclose(found.value, value, atol=1e-13)
    np.testing.assert_allclose(found.influence.y, healthy, atol=1e-13)


def test_a_stratum_with_no_healthy_unit_gives_no_value():
    found = jwauc.estimate([3, 4, 5], [1, 2, 6], strata=([0, 0, 1], [0, 0, 2]))
    assert np.isnan(found.value)
    assert Status.EMPTY_STRATUM in Status(int(found.status))
    with pytest.raises(ValueError, match="metric on the FPR"):
        jwauc.wauc([3, 4], [1, 2], jwauc.Specificity(0.5), strata=([0, 0], [0, 0]))


def marked(seed, cases=60, step=None):
    rng = np.random.default_rng(seed)
    exist = np.arange(3) < rng.integers(0, 4, (1, cases, 1))
    lesions, marks = 1 + rng.normal(size=(2, cases, 3)), rng.normal(size=(2, cases, 4))
    if step:
        lesions, marks = (np.round(each / step) for each in (lesions, marks))
    lesions[rng.random(lesions.shape) < 0.2], marks[rng.random(marks.shape) < 0.6] = NONE, NONE
    return lesions, marks, exist


@pytest.mark.parametrize("name", SMOOTH)
@pytest.mark.slow
def test_wafroc_influence_is_the_gradient_in_mass(name):
    (lesions, marks, exist), metric = marked(8, step=0.5), SMOOTH[name]
    weights = np.random.default_rng(9).uniform(size=(60, 3)) * exist[0]
    found = jwauc.estimate(lesions, FreeResponse(marks, weights), metric, x_mask=exist, **UNPADDED)
    shares, healthy = weights / np.maximum(weights.sum(1, keepdims=True), 1e-99), ~exist[0].any(1)

    def value(mass):
        own = credit(lesions[0].ravel(), marks[0].max(axis=1)[None], (mass * healthy)[None], metric)
        return (mass[:, None] * shares).ravel() @ own / jnp.sum(mass * ~healthy)

    expected, row = by_gradient(value, np.ones(60))
    assert found.value[0] == pytest.approx(expected, abs=1e-14)
    np.testing.assert_allclose((found.influence.x + found.influence.y)[0], row, atol=1e-14)


def test_a_case_with_lesions_under_only_one_marker_is_one_subject():
    rng = np.random.default_rng(12)
    exist = rng.random((2, 30, 1)) < 0.5
    scores = rng.normal(size=(1, 30, 1)) + exist
    lesions, marks = np.where(exist, scores, NONE), np.where(exist, NONE, scores)
    found = jwauc.estimate(lesions, FreeResponse(marks), x_mask=exist)
    plain = jwauc.estimate(scores, scores, x_mask=exist, y_mask=~exist, shared_subjects=True)
    np.testing.assert_allclose(found.cov, plain.cov, rtol=1e-5)


def froc(mass, lesions, marks, exist, rates):
    cuts = np.unique([*lesions[exist], *marks.ravel()])[:0:-1, None, None]
    found, false = (
        np.sum(each >= cuts, axis=2) @ mass for each in (np.where(exist, lesions, NONE), marks)
    )
    curve = (jnp.append(0, each) for each in (false / jnp.sum(mass), found / (exist.sum(1) @ mass)))
    return jnp.mean(jnp.interp(jnp.array(rates), *curve))


@pytest.mark.slow
def test_froc_influence_is_the_gradient_where_the_curve_is_straight():
    # On a rating scale the curve has long straight pieces, so its smoothed slope is its slope.
    (lesions, marks, exist), rates = marked(10, cases=4000, step=1.0), [0.3, 0.8]
    found = jwauc.estimate(lesions, FreeResponse(marks), Froc(rates), x_mask=exist, **UNPADDED)
    value, row = by_gradient(
        lambda m: froc(m, lesions[0], marks[0], exist[0], rates), np.ones(4000)
    )
    assert found.value[0] == pytest.approx(value, abs=1e-13)
    np.testing.assert_allclose((found.influence.x + found.influence.y)[0], row, atol=1e-12)
    assert not found.status.any()


@pytest.mark.slow
def test_a_froc_curve_that_ends_is_flagged_and_carried_forward():
    lesions, marks, exist = marked(11)
    each = jax.vmap(lambda f: jwauc.estimate(lesions, FreeResponse(marks), Froc(f), x_mask=exist))
    found = each(jnp.array([0.51, 50.0]))
    within_curve = froc(np.ones(60), lesions[1], marks[1], exist[0], [0.51])
    last = np.mean(lesions[1][exist[0]] > NONE)
    np.testing.assert_allclose(found.value[:, 1], [within_curve, last], atol=1e-14)
    assert found.status[:, 1].tolist() == [0, Status.CURVE_ENDS]
    assert np.abs(found.influence.y[1]).max() < 1e-9


def test_what_cannot_take_another_outcome_says_so():
    with pytest.raises(ValueError, match="FreeResponse"):
        jwauc.wauc([1.0], [0.0], Froc(1.0))
    with pytest.raises(ValueError, match="FreeResponse"):
        jwauc.power(ReaderStudy(), "froc:1", diseased=50, healthy=50)
    with pytest.raises(TypeError, match="FreeResponse has no smooth form"):
        jwauc.smooth_wauc([1.0, 0.0], jwauc.FreeResponse([0.5, 0.2]))


@pytest.mark.slow
def test_traced_outcomes_give_what_concrete_ones_do():
    batch = [np.stack(each) for each in zip(cohort(12), cohort(13), strict=True)]

    def errors(scores, time, event, strata):
        outcome = FollowUp(time, event, [3.0, 6.0])
        return jwauc.estimate(scores, outcome, Sensitivity(0.3), strata=strata).cov

    np.testing.assert_allclose(jax.vmap(errors)(*batch)[1], errors(*cohort(13)), atol=1e-14)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["permutation", "bootstrap-t", "small-sample"])
def test_every_test_takes_follow_up_and_strata(method):
    scores, time, event, strata = cohort(14, subjects=300, units=1, tied=False)
    scores[0] += 0.5 * np.random.default_rng(0).normal(size=time.shape)
    found = jwauc.estimate(scores, FollowUp(time, event, 5.0), strata=strata)
    wald, other = (jwauc.compare(found, method=each) for each in ("wald", method))
    assert 0.01 < wald.pvalue < 0.9
    assert other.pvalue == pytest.approx(float(wald.pvalue), abs=0.04)


@pytest.mark.slow
def test_bootstraps_agree_with_the_closed_forms():
    scores, time, event, strata = cohort(15, subjects=300, tied=False)
    lesions, marks, exist = marked(16, cases=600)
    for arguments, options in (
        ((scores, FollowUp(time, event, 5.0), BAND), {"strata": strata}),
        ((lesions, FreeResponse(marks), Froc([0.25, 0.5, 1])), {"x_mask": exist}),
    ):
        again = jwauc.estimate(*arguments, **options, covariance="bootstrap", key=jax.random.key(0))
        np.testing.assert_allclose(again.se, jwauc.estimate(*arguments, **options).se, rtol=0.07)
