"""The differentiable wAUC against the exact one, finite differences and a plain quadrature."""

from functools import partial

import jax
import jax.numpy as jnp
import naive
import numpy as np
import pytest

import jwauc
from jwauc.core.smooth.value import smooth_loss, smooth_wauc
from jwauc.inference.smooth import smooth_estimate

BAND = jwauc.PartialAUC(0, 0.2)
POINT = jwauc.Sensitivity(0.1)
X, Y, X_MASK, Y_MASK = naive.clustered(0)
QUICK = ["auc", "band", "sensitivity"]
CASES = [
    *((name, "pairwise") for name in QUICK),
    ("atoms", "binned"),
    *(
        pytest.param(name, "pairwise", marks=pytest.mark.slow)
        for name in naive.METRICS
        if name not in QUICK
    ),
]


@partial(jax.jit, static_argnames="kernel")
def with_gradients(x, y, metric, temperature, x_mask, y_mask, kernel):
    def total(x, y, metric, temperature):
        masks = {"x_mask": x_mask, "y_mask": y_mask}
        value = smooth_wauc(x, y, metric, temperature=temperature, kernel=kernel, **masks)
        return value.sum(), value

    gradients, value = jax.grad(total, (0, 1, 2, 3), has_aux=True)(x, y, metric, temperature)
    return value, gradients


def about(expected, **tolerance):
    return pytest.approx(float(expected), **tolerance)


def as_floats(metric):
    return jax.tree.map(np.float64, metric)


def blurred_roc(x, y, temperature, x_mass=None, y_mass=None):
    """The ROC curve of the noisy scores at many thresholds, from the documented noise."""
    offsets = temperature * 2 * np.sinh(np.linspace(-4.2, 4.2, 1 + 8_000 // (len(x) + len(y))))
    cuts = np.unique(np.concatenate([x, y])[:, None] + offsets)[::-1]

    def above(scores, mass):
        z = np.clip((cuts[:, None] - scores) / temperature, -64, 64)
        chance = 0.5 - z / (2 * np.sqrt(z**2 + 4 * (1 - z**2 / 64**2) ** 3))
        return np.average(chance, axis=1, weights=mass)

    return above(y, y_mass), above(x, x_mass)


def band_of(fpr, tpr):
    grid = np.linspace(0, 0.2, 20_001)
    return np.trapezoid(np.interp(grid, fpr, tpr), grid) / 0.2


@pytest.mark.usefixtures("x64")
@pytest.mark.parametrize(("name", "kernel"), CASES)
class TestEveryMetric:
    @pytest.fixture
    def run(self, name, kernel):
        def call(x, y, temperature, metric=naive.METRICS[name], masks=(X_MASK, Y_MASK)):
            return with_gradients(x, y, as_floats(metric), np.float64(temperature), *masks, kernel)

        return call

    @pytest.mark.parametrize("scores", ["continuous", "ratings", "all tied", "infinite"])
    @pytest.mark.slow
    def test_a_low_temperature_gives_the_exact_value(self, run, name, scores):
        x, y = (
            {
                "continuous": v,
                "ratings": np.round(v),
                "all tied": 0 * v,
                "infinite": np.where(abs(v) > 1, np.copysign(np.inf, v), v),
            }[scores]
            for v in (X, Y)
        )
        # With 20 healthy scores, the rates of the metrics fall on whole counts.
        for y_mask in (Y_MASK, np.broadcast_to(np.arange(21).reshape(7, 3) < 20, Y.shape)):
            value, gradients = run(x, y, 1e-7, masks=(X_MASK, y_mask))
            rows = zip(x, y, X_MASK, y_mask, strict=True)
            expected = [naive.wauc(a[i], b[j], naive.METRICS[name]) for a, b, i, j in rows]
            np.testing.assert_allclose(value, expected, atol=1e-9)
            assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(gradients))

    @pytest.mark.parametrize("tied", [False, True])
    def test_gradients_match_finite_differences(self, run, name, tied):
        x, y = (np.round(v) if tied else v for v in (X, Y))
        # Parameters at the end of their range move inside, where they have two sides.
        metric = jax.tree.map(lambda p: {0: 0.02, 1: 0.97}.get(p, p), naive.METRICS[name])
        leaves, tree = jax.tree.flatten((x, y, metric, 0.3))
        gradients = jax.tree.leaves(run(x, y, 0.3, metric)[1])
        rng = np.random.default_rng(1)
        for at, gradient in enumerate(gradients):
            # So small a step also keeps a mixture's proportions within their tolerance.
            step = 1e-7 * rng.uniform(-1, 1, np.shape(gradient)) if gradient.ndim else 1e-7
            ends = []
            for sign in (1, -1):
                moved = [*leaves[:at], leaves[at] + sign * step, *leaves[at + 1 :]]
                a, b, parameters, temperature = jax.tree.unflatten(tree, moved)
                ends.append(run(a, b, temperature, parameters)[0].sum())
            change = float(np.sum(gradient * step))
            assert abs(change) > 1e-12
            assert change == about((ends[0] - ends[1]) / 2, rel=1e-5, abs=1e-14)

    def test_padding_changes_nothing_and_gets_no_gradient(self, run):
        plain = run(X, Y, 0.3)
        padded = run(np.where(X_MASK, X, np.nan), np.where(Y_MASK, Y, np.inf), 0.3)
        jax.tree.map(np.testing.assert_array_equal, padded, plain)
        dx, dy = map(np.asarray, padded[1][:2])
        assert not dx[~X_MASK].any()
        assert not dy[~Y_MASK].any()
        assert dx.min() > -1e-12
        assert dy.max() < 1e-12

    def test_an_undefined_marker_is_nan_and_spares_the_other(self, run):
        first = np.array([True, False])[:, None, None]
        expected, (expected_dx, *_) = run(X, Y, 0.3)
        for own, (value, (dx, *_)) in (
            (0, run(X, Y, 0.3, masks=(X_MASK, Y_MASK & first))),
            (np.where(X_MASK, np.nan, 0), run(np.where(first, X, np.nan), Y, 0.3)),
        ):
            np.testing.assert_allclose(value, [expected[0], np.nan])
            np.testing.assert_allclose(dx, np.where(first, expected_dx, own), atol=1e-15)
        assert np.isnan(run(X, Y, -1.0)[0]).all()


@pytest.mark.parametrize("kernel", ["pairwise", "binned"])
@pytest.mark.kernels
class TestBothKernels:
    """In float32, at a size that takes several blocks and both of the binned kernel's layouts."""

    @pytest.fixture(autouse=True)
    def _scores(self, kernel):
        size = {"pairwise": 131, "binned": 500}[kernel]
        x, self.y = np.random.default_rng(2).normal(size=(2, size)).astype(np.float32)
        self.x = x + 1

    def run(self, kernel, x, y, temperature, share=1.0):
        """A band, or with no share a point, in one compiled program."""
        metric = jax.tree.map(np.float32, jwauc.Mixture([BAND, POINT], [share, 1 - share]))
        value, gradients = with_gradients(x, y, metric, temperature, None, None, kernel)
        return float(value), *map(np.asarray, gradients[:2])

    @pytest.mark.parametrize("temperature", [0.03, 0.13, 0.99])
    def test_the_error_is_as_stated(self, kernel, temperature):
        fpr, tpr = blurred_roc(self.x.astype(float), self.y.astype(float), temperature)
        for share, expected in ((1.0, band_of(fpr, tpr)), (0.0, np.interp(0.1, fpr, tpr))):
            found = self.run(kernel, self.x, self.y, temperature, share)[0]
            assert found == about(expected, abs=1e-3)

    def test_how_far_an_outlier_lies_does_not_matter(self, kernel):
        near, *far = (
            self.run(kernel, np.append(self.x[1:], top), np.append(self.y[1:], -top), 0.1, 0.5)
            for top in np.float32([20, 1e6, 3e38, np.inf])
        )
        for result in far:
            for found, expected in zip(result, near, strict=True):
                np.testing.assert_allclose(found, expected, atol=2e-6)

    @pytest.mark.parametrize("share", [0.0, 1.0])
    @pytest.mark.parametrize("decimals", [0, 1, 6])
    @pytest.mark.parametrize("temperature", [1e-9, 1e-30])
    def test_a_low_temperature_gives_the_exact_value(self, kernel, share, decimals, temperature):
        x, y = self.x.round(decimals), self.y.round(decimals)
        value, dx, dy = self.run(kernel, x, y, temperature, share)
        assert value == about(naive.wauc(x, y, BAND if share else POINT), abs=2e-6)
        assert np.isfinite([dx, dy]).all()

    @pytest.mark.parametrize("share", [0.0, 1.0])
    def test_plain_ascent_reaches_a_band_that_starts_empty(self, kernel, share):
        metric, x = BAND if share else POINT, self.x / 10 - 0.5
        assert naive.wauc(x, self.y, metric) == 0
        for _ in range(30):
            x = x + 5 * self.run(kernel, x, self.y, 0.1, share)[1].sum()
        assert naive.wauc(x, self.y, metric) > 0.95


@pytest.mark.usefixtures("x64")
@pytest.mark.slow
def test_forward_mode_and_the_hessian_under_vmap():
    def value(shift):
        return smooth_wauc(X[0, :, 0] + shift, Y[0, :, 0], BAND, temperature=0.3, kernel="binned")

    def derivatives(shift):
        return jax.jvp(jax.value_and_grad(value), (shift,), (1.0,))

    (_, slope), (forward, curvature) = jax.jit(jax.vmap(derivatives))(jnp.array([-1e-6, 0, 1e-6]))
    np.testing.assert_allclose(forward, slope, rtol=1e-10)
    assert curvature[1] == about((slope[2] - slope[0]) / 2e-6, rel=1e-5)


@pytest.mark.usefixtures("x64")
def test_straight_through_is_exact_with_the_smooth_gradient():
    metric, masks = naive.METRICS["specificity"], {"x_mask": X_MASK, "y_mask": Y_MASK}
    through = partial(smooth_wauc, metric=metric, temperature=0.3, straight_through=True, **masks)
    value, dx = jax.value_and_grad(lambda x: through(x, Y)[0])(X)
    assert value == about(naive.wauc(X[0][X_MASK[0]], Y[0][Y_MASK[0]], metric))
    smooth = with_gradients(X, Y, as_floats(metric), np.float64(0.3), X_MASK, Y_MASK, "pairwise")
    np.testing.assert_allclose(dx[0], smooth[1][0][0], atol=1e-14)


def test_each_marker_can_have_its_own_temperature():
    x, y = np.array([[3, 1, 2], [300, 100, 200]]), np.array([[2, 0], [200, 0]])
    first, second = smooth_wauc(x, y, temperature=[0.5, 50])
    assert 0.5 < first < naive.wauc(x[0], y[0], jwauc.AUC())
    assert first == about(second, abs=1e-6)


class TestLoss:
    scores = np.float32([0.3, 1.2, -0.4, 0.9, 0.1, np.nan])
    labels = np.array([1, 1, 0, 0, 0, -1])
    mask = labels >= 0

    @staticmethod
    @jax.jit
    @jax.value_and_grad
    def run(scores, labels, mask):
        return smooth_loss(scores, labels, BAND, temperature=0.2, mask=mask)

    def test_it_is_one_minus_the_value(self):
        loss, gradient = self.run(self.scores, self.labels, self.mask)
        expected = band_of(*blurred_roc(self.scores[:2], self.scores[2:5], 0.2))
        assert loss == about(1 - expected, abs=3e-3)
        assert np.sign(gradient).tolist() == [-1, -1, 1, 1, 1, 0]

    @pytest.mark.parametrize("kept", [0, 1, 2])
    def test_a_batch_without_both_classes_gives_zeros(self, kept):
        loss, gradient = self.run(self.scores, self.labels, self.labels == kept)
        assert loss == 0
        assert gradient.tolist() == [0] * 6

    def test_a_bad_label_or_score_is_not_hidden(self):
        assert np.isnan(self.run(self.scores, 2 * self.labels - 1, self.mask)[0])
        assert np.isnan(self.run(self.scores, np.ones(6, int), np.ones(6, bool))[0])

    @pytest.mark.parametrize("size", [32, 100_000])
    def test_it_lowers_for_cuda_in_float32(self, x64, size):
        step = jax.jit(jax.grad(partial(smooth_loss, metric=BAND, temperature=np.float32(0.1))))
        batch = (jax.ShapeDtypeStruct((size,), dtype) for dtype in (np.float32, bool))
        with jax.numpy_dtype_promotion("strict"):
            text = jax.export.export(step, platforms=["cuda"])(*batch).mlir_module()
        assert "xf64" not in text
        assert "callback" not in text
        assert all("HIGHEST" in line for line in text.splitlines() if ".dot_general" in line)


@pytest.mark.usefixtures("x64")
class TestEstimate:
    @pytest.mark.parametrize(
        ("name", "shared", "kernel"), [("band", True, "binned"), ("tpr band", False, "pairwise")]
    )
    @pytest.mark.slow
    def test_a_low_temperature_gives_the_exact_covariance(self, name, shared, kernel):
        metric = naive.METRICS[name]
        options = {"x_mask": X_MASK, "y_mask": Y_MASK, "shared_subjects": shared, "kernel": kernel}
        for x, y in ((X, Y), (np.round(X), np.round(Y))):
            result = smooth_estimate(x, y, metric, temperature=1e-7, **options)
            expected = naive.covariance(
                x, y, X_MASK, Y_MASK, lambda _, a, b: naive.influences(a, b, metric), shared
            )
            np.testing.assert_allclose(result.cov, expected, atol=1e-8)

    @pytest.mark.slow
    def test_the_z_statistic_has_a_gradient(self):
        @jax.jit
        @jax.value_and_grad
        def statistic(x):
            return jwauc.compare(smooth_estimate(x, Y, BAND, temperature=0.3)).statistic

        step = 1e-7 * np.random.default_rng(3).normal(size=X.shape)
        change = (statistic(X + step)[0] - statistic(X - step)[0]) / 2
        assert np.sum(statistic(X)[1] * step) == about(change, rel=1e-5)

    def test_the_error_of_a_sensitivity_matches_its_spread(self):
        x, y = np.random.default_rng(4).normal(size=(2, 400, 24))
        run = partial(smooth_estimate, metric=jwauc.Sensitivity(0.25), temperature=0.2)
        result = jax.vmap(run)(x + 1, y)
        # The spread of 400 values is itself uncertain by 3.5%.
        assert np.sqrt(np.mean(result.cov)) == about(np.std(result.value), rel=0.1)


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: smooth_wauc([1.0], [0.0], temperature=0), ValueError, "above zero"),
        (lambda: smooth_wauc([1.0], [0.0], temperature=np.nan), ValueError, "above zero"),
        (lambda: smooth_wauc([1.0], [0.0], temperature="hot"), ValueError, "above zero"),
        (lambda: smooth_wauc([1.0], [0.0], temperature=[1, 2]), ValueError, "one for each"),
        (lambda: smooth_wauc([1.0], [0.0], temperature=1, kernel="sort"), ValueError, "binned"),
        (lambda: smooth_estimate([1.0], [0.0], "auc", temperature=1), TypeError, "metric"),
        (lambda: smooth_loss([[1.0], [0.0]], [1, 0], temperature=1), ValueError, "squeeze"),
        (lambda: smooth_loss([1.0, 0.0], [1, -1], temperature=1), ValueError, "not -1"),
        (lambda: smooth_loss([1.0], [1], temperature=1, mask=[1]), TypeError, "boolean"),
    ],
)
def test_bad_input_is_refused(call, error, words):
    with pytest.raises(error, match=words):
        call()
