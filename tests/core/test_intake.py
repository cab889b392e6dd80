"""Scores reach the kernels whole, from NumPy, lists and masked arrays of any type."""

import jax
import jax.numpy as jnp
import naive
import numpy as np
import pytest
from numpy import ma
from numpy.testing import assert_allclose

import jwauc
from jwauc import Status

BIG = 2**32


@pytest.mark.parametrize(
    ("x", "y"),
    [
        (np.int64([BIG + 3, BIG + 4]), np.int64([5, 6])),
        (np.float64([1 + 2e-9, 1 + 3e-9]), np.float64([1, 1 + 1e-9])),
        ([1e300, 2e300], [1e100, 1e200]),
        ([3e-60, 4e-60], [0, 1e-60]),
        (np.uint64([2**64 - 2, 2**64 - 1]), np.uint64([2**64 - 4, 2**64 - 3])),
        (np.uint32([2**31, 2**32 - 1]), np.int32([-5, 6])),
        (np.int32([2**24 + 1, 2**24 + 1]), jnp.float32([2**24, 0])),
        (np.float64([1 + 1e-9, 2]), jnp.float32([1, 0])),
        (np.array([3, 4], ">f4"), np.array([1, 2], np.longdouble)),
    ],
)
def test_concrete_scores_keep_their_order(x, y):
    assert (jwauc.wauc(x, y), jwauc.wauc(y, x)) == (1, 0)


def test_mixed_types_keep_their_order_in_64_bits(x64):
    assert jwauc.wauc(np.int64([2**60 + 1]), np.float64([2**60])) == 1
    assert jwauc.wauc(np.uint64([2**60 + 1]), np.int64([2**60])) == 1


def test_ranks_keep_ties_and_nan():
    x, y = 1 + 1e-12 * np.array([[3, 1, 2], [np.nan, 0, 2]]), 1 + 1e-12 * np.array([[0, 2, 2]] * 2)
    result = jwauc.estimate(x, y)
    assert_allclose(result.value, [2 / 3, np.nan], rtol=1e-6)
    assert result.status.tolist() == [0, Status.NAN_SCORE]


def test_traced_scores_that_cannot_be_compared_are_not():
    status = jax.jit(lambda x, y: jwauc.estimate(x, y).status)
    assert status(np.uint32([[1, 2**31], [1, 7]]), np.int32([[0, 5]] * 2)).tolist() == [
        Status.MIXED_TYPES,
        0,
    ]
    with pytest.raises(ValueError, match="Rank them first"):
        jax.jit(lambda y: jwauc.wauc([BIG], y))(np.int32([1]))


def test_smooth_values_keep_differences_far_from_zero():
    x, y = np.array([3, 2, -1e30]), np.array([2.5, 1])
    options = {"temperature": 0.5, "x_mask": [True, True, False]}
    near = jwauc.smooth_wauc(x, y, **options)
    assert_allclose(jwauc.smooth_wauc(x + BIG, y + BIG, **options), near, rtol=1e-6)
    far = jwauc.smooth_wauc(
        np.int64([6, 4, 0]) + BIG, np.int64([5, 2]) + BIG, **options | {"temperature": 1.0}
    )
    assert_allclose(far, near, rtol=1e-6)


@pytest.mark.parametrize("kernel", ["pairwise", "sort"])
@pytest.mark.parametrize("dtype", [np.uint32, np.int64, np.int8])
def test_no_integer_ties_with_a_mask(dtype, kernel, x64):
    low, high = np.iinfo(dtype).min, np.iinfo(dtype).max
    levels = np.array([low, low + 1, low + 2, high - 2, high - 1, high], dtype)
    rng = np.random.default_rng(0)
    x, y = rng.integers(6, size=(2, 40, 12))
    x_mask, y_mask = rng.random((2, 40, 12)) < 0.8
    options = {"x_mask": x_mask, "y_mask": y_mask, "kernel": kernel, "as_given": True}
    found = jwauc.wauc(levels[x], levels[y], **options)
    rows = zip(x, x_mask, y, y_mask, strict=True)
    assert_allclose(found, [naive.wauc(a[i], b[j], jwauc.AUC()) for a, i, b, j in rows])


def test_the_masks_of_masked_arrays_count():
    x, y = ma.array([3, 4, 0], mask=[0, 0, 1]), ma.array([1, 2, 9], mask=[0, 0, 1])
    assert jwauc.wauc([x], [y]).tolist() == [1]
    assert jwauc.wauc([[3, 4, ma.masked]], y[None]).tolist() == [1]
    assert jwauc.wauc([x - 1.5], [y], y_mask=[[False, True, True]]).tolist() == [0.5]
    assert jwauc.pad([x, [1, ma.masked]])[1].sum(axis=1).tolist() == [2, 1]
    weights = tuple(ma.array(np.ones(3), mask=side.mask) for side in (x, y))
    assert jwauc.wauc(x.data, y.data, sample_weight=weights) == 1
    labels = ma.array([1, 0, 7], mask=[0, 0, 1])
    assert jwauc.smooth_loss([2.0, 1.0, 9.0], labels, temperature=1e-3) < 1e-6


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: jwauc.wauc([[1, 2], [3]], [[1], [2]]), "jwauc.pad"),
        (lambda: jwauc.wauc([1, None], [1]), "jwauc.pad"),
        (lambda: jwauc.wauc(["1"], [1]), "must hold numbers"),
        (lambda: jwauc.pad([2**60 + 1]), "Rank the scores"),
        (lambda: jwauc.estimate(np.ones((10**5, 2)), np.ones((10**5, 3))), "Too many markers"),
        (lambda: jwauc.estimate([1], [0], n_resamples=10**9), "at most 1,000,000"),
    ],
)
def test_what_cannot_be_taken_is_named(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def traced(x, y, **options):
    return jax.eval_shape(lambda: jwauc.wauc(x, y, **options))


@pytest.mark.parametrize("shape", [(3, 1), (30, 2), (30, 10), (8, 1, 1)])
def test_subjects_on_the_first_axis_are_refused_unless_meant(shape):
    scores = np.ones(shape)
    for function in (jwauc.wauc, jwauc.estimate, jwauc.smooth_wauc, jwauc.smooth_estimate):
        with pytest.raises(ValueError, match=r"transpose.*as_given=True"):
            function(scores, scores)
    assert traced(scores, scores, as_given=True).shape == shape[:1]


def test_labels_in_place_of_scores_are_refused_unless_meant():
    labels, scores = np.array([1, 1, 0, 0]), np.array([3, 2, 2.5, 1])
    pairs = (labels, scores), (scores, 2 * labels - 1), (labels + 1, scores), (labels, 2 * scores)
    for x, y in pairs:
        with pytest.raises(ValueError, match=r"evaluate\(scores, labels\).*as_given=True"):
            jwauc.wauc(x, y)
    with pytest.raises(ValueError, match="first array looks like labels"):
        jax.jit(jwauc.wauc)(labels, scores)
    assert jwauc.wauc(labels, scores, as_given=True) == 1 / 16


def test_ordinary_arrays_are_taken():
    calls = np.array([1, 1, 0, 1]), np.array([0, 0, 1, 0])
    traced(*calls)
    traced(2 * calls[0] - 1, 2 * calls[1] - 1)
    traced([3, 2, 0, 1], calls[1])
    traced(calls[0], [0, 1, 0, 9.5], y_mask=np.arange(4) < 3)
    for shape in ((6, 5), (1, 1), (60, 25)):
        traced(np.ones(shape), np.ones(shape))


@pytest.mark.parametrize(
    ("labels", "advice"),
    [
        ([0.9, 0.9, 0.1, 0.1], "labels > 0.5"),
        ([1, 1, -1, -1], "labels > 0"),
        ([2, 2, 1, 1], "labels > 1.5"),
        ([255, 255, 0, 0], "labels > 0"),
        ([1, -100, 0, 0], "mask=labels >= 0"),
        ([1, np.nan, 0, 0], r"mask=~jnp.isnan\(labels\)"),
        ([BIG + 1, BIG + 1, 0, 0], "labels > 0"),
    ],
)
def test_advice_fits_the_labels(labels, advice):
    with pytest.raises(ValueError, match=advice + r"\.$"):
        jwauc.smooth_loss([3, 2, 2.5, 1], labels, temperature=1)


def test_swapped_scores_and_labels_are_named():
    with pytest.raises(ValueError, match="scores first"):
        jwauc.smooth_loss([1, 1, 0, 0], [3, 2, 2.5, 1], temperature=1)
