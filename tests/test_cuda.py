"""What can be proved about a GPU without one: the programs lower for CUDA, and in a fit form."""

import re
from functools import partial

import jax
import numpy as np
import pytest
from jax import ShapeDtypeStruct as Shape

import jwauc
from jwauc.simulate import Compare, ReaderStudy
from jwauc.simulate.sweeps.program import Program, chunk

pytestmark = pytest.mark.slow
BLEND = jwauc.Mixture(
    [jwauc.PartialAUC(0, 0.2), jwauc.Sensitivity(0.1), jwauc.BetaAUC(2, 8)], [0.5, 0.25, 0.25]
)
MOST_STEPS = 200
"""The limit of JAX's own `betainc`. Loops over nodes, bits, readers or resamples are shorter."""


def estimator(size):
    def run(x, y, mask):
        return [jwauc.estimate(x, y, m, x_mask=mask, y_mask=mask) for m in (jwauc.AUC(), BLEND)]

    shape = 4, 6, size
    return jax.vmap(run), [Shape(shape, np.float32)] * 2 + [Shape(shape, bool)]


def comparison(size):
    def run(x, y):
        result = jwauc.estimate(x, y)
        return jwauc.compare(result, "optimal"), jwauc.anova(result), jwauc.interval(result)

    return run, [Shape((6, size), np.float32)] * 2


def smooth_loss(size):
    loss = partial(jwauc.smooth_loss, metric=jwauc.PartialAUC(0, 0.2), temperature=0.1)
    return jax.value_and_grad(loss), [Shape((size,), np.float32), Shape((size,), bool)]


def bootstrap(size):
    def run(x, y):
        options = {"covariance": "bootstrap", "key": jax.random.key(0), "n_resamples": 100}
        return jwauc.compare(jwauc.estimate(x, y, **options), "optimal")

    return run, [Shape((4, size), np.float32)] * 2


def sweep_chunk(size):
    program = Program.of(ReaderStudy(diseased=size), [jwauc.AUC()], [[Compare(weights="optimal")]])
    return partial(chunk, batch=4, capacity=8), [program, np.uint32(0), np.int32(2)]


def loop_bounds(text):
    """Every integer that a loop's condition compares with, written there or passed in."""
    bounds = []
    for loop in re.finditer(r"stablehlo\.while(\(.*?)\n\s*cond \{(.*?)\} do", text, re.S):
        passed = dict(re.findall(r"(%iterArg\w*) = (%\w+)", loop[1]))
        for name in set(re.findall(r"%\w+", loop[2])):
            constant = rf"{passed.get(name, name)} = stablehlo.constant dense<(\d+)>"
            function = text[text.rindex("func.func", 0, loop.start()) : loop.end()]
            bounds += re.findall(constant, function)[-1:]
    return [int(bound) for bound in bounds]


def lowered(build, size, platform):
    function, arguments = build(size)
    return jax.export.export(jax.jit(function), platforms=[platform])(*arguments).mlir_module()


@pytest.mark.parametrize("size", [50, 200_000])
@pytest.mark.parametrize("build", [estimator, comparison, smooth_loss, bootstrap, sweep_chunk])
def test_programs_lower_for_cuda(build, size):
    text = lowered(build, size, "cuda")
    assert not re.search(r"custom_call @\w*callback|stablehlo\.(send|recv|outfeed)", text)
    assert "f64" not in text
    assert max(loop_bounds(text), default=0) <= MOST_STEPS
    products = re.findall(r"stablehlo\.dot_general.*", text)
    assert [line for line in products if "precision = [HIGHEST, HIGHEST]" not in line] == []


def test_the_check_sees_a_loop_over_scores():
    def scan(size):
        return lambda x: jax.lax.scan(lambda c, v: (c + v, None), 0.0, x)[0], [Shape((size,), "f")]

    assert max(loop_bounds(lowered(scan, 5000, "cuda"))) == 5000


def test_the_kernel_depends_on_the_platform():
    def plain(size):
        return jwauc.estimate, [Shape((6, size), np.float32)] * 2

    small, larger = ([lowered(plain, size, p) for p in ("cpu", "cuda")] for size in (500, 700))
    assert ["6x500x500xi1" in text for text in small] == [False, True]
    assert ["stablehlo.sort" in text for text in larger] == [False, True]


def test_float32_stays_float32_where_float64_is_on(x64):
    function, arguments = comparison(50)
    dtypes = {leaf.dtype for leaf in jax.tree.leaves(jax.eval_shape(function, *arguments))}
    assert dtypes == {np.dtype("float32"), np.dtype("int32")}


def test_the_accelerator_branches_give_the_same_numbers(as_accelerator):
    scores = np.random.default_rng(0).normal(size=10_000).astype(np.float32).round(2)
    x, y = scores.reshape(2, -1)[:, :4200].reshape(2, 7, 1, 600)

    def results():
        jax.clear_caches()
        small = jwauc.estimate(x[0, :, :60], y[0, :, :60], jwauc.BetaAUC(2, 8))
        large = jax.vmap(jwauc.estimate)(x, y)
        loss, gradient = smooth_loss(0)[0](scores, np.arange(len(scores)) % 3 == 0)
        return small.value, small.se, large.value, large.se, loss, gradient * len(scores) / 100

    expected = results()
    as_accelerator()
    for found, wanted in zip(results(), expected, strict=True):
        np.testing.assert_allclose(found, wanted, atol=1e-6)
    jax.clear_caches()
