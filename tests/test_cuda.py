"""What can be proved about a GPU without one: the programs lower for CUDA, and in a fit form."""

import os
import re
import subprocess
import sys
from functools import partial

import jax
import naive
import numpy as np
import pytest
from jax import ShapeDtypeStruct as Shape
from numpy.testing import assert_allclose

import jwauc
from jwauc.cli import main
from jwauc.simulate import Binormal, Compare, ReaderStudy, device_check
from jwauc.simulate.sweeps.engine import launch
from jwauc.simulate.sweeps.engine.program import Program
from jwauc.simulate.sweeps.engine.tiling import Launch, LaunchLayout, Spans

pytestmark = pytest.mark.slow
BLEND = jwauc.Mixture(
    [jwauc.PartialAUC(0, 0.2), jwauc.Sensitivity(0.1), jwauc.BetaAUC(2, 8)], [0.5, 0.25, 0.25]
)
MOST_STEPS = 200
"""Loops over nodes, bits, readers or resamples are shorter than this."""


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


def other_methods(size):
    def run(x, y, weight):
        result = jwauc.estimate(x, y, sample_weight=(weight, None))
        tests = [
            jwauc.compare(result, method=method, n_resamples=100)
            for method in ("bootstrap-t", "permutation")
        ]
        ends = jwauc.interval(result, method="bootstrap-t", n_resamples=100, goal=0.6)
        return tests, ends, jwauc.compare(result, alternative="greater", margin=0.05)

    return run, [Shape((4, size), np.float32)] * 3


def outcomes(size):
    def run(scores, other, codes):
        followed = jwauc.FollowUp(other[0], codes, [1.0, 2.0])
        marks, rates = jwauc.FreeResponse(other), jwauc.Froc([0.5, 1.0])
        found = [jwauc.estimate(scores, marks, metric) for metric in (jwauc.AUC(), rates)]
        return found, jwauc.estimate(scores, followed, BLEND, strata=codes)

    return run, [Shape((2, size, 2), np.float32)] * 2 + [Shape((size,), np.int32)]


def launched(program, lanes):
    """Eight replicates of each of two designs."""
    layout = LaunchLayout(width=4, lanes=lanes, steps=4 // lanes, designs=2, devices=1)
    tiles, steps = Launch.of(Spans(*np.array([[0, 1], [0, 0], [8, 8]])), layout)
    return partial(launch.outcomes, layout=layout), [program, tiles, steps]


def sweep_launch(size):
    designs = [ReaderStudy(diseased=size, mean=mean) for mean in (0, 1)]
    return launched(Program.of(designs, [jwauc.AUC()], [[Compare(weights="optimal")]]), lanes=2)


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
@pytest.mark.parametrize(
    "build", [estimator, comparison, smooth_loss, bootstrap, other_methods, outcomes, sweep_launch]
)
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


@pytest.fixture
def accelerator(as_accelerator):
    """Everything is traced afresh with the branches that a GPU takes, and then forgotten."""

    def switch():
        as_accelerator()
        jax.clear_caches()

    yield switch
    jax.clear_caches()


@pytest.mark.parametrize("kernel", ["pairwise", "sort"])
@pytest.mark.parametrize("name", ["auc", "band", "sensitivity", "beta"])
def test_the_accelerator_branches_match_the_naive_estimator(name, kernel, accelerator, x64):
    accelerator()
    metric, contrast = naive.METRICS[name], np.array([1, -1])
    ties = "strict" if (name, kernel) in (("auc", "sort"), ("band", "pairwise")) else "half"
    studies = [naive.clustered(seed, levels=levels) for seed, levels in enumerate([None, 6])]

    def run(x, y, x_mask, y_mask):
        masks = {"x_mask": x_mask, "y_mask": y_mask}
        found = jwauc.estimate(x, y, metric, ties=ties, kernel=kernel, **masks)
        return found.value, found.cov, jwauc.compare(found, method="wald").se

    def influence(_, x, y):
        if name == "sensitivity":
            return naive.sensitivity_influences(x, y, metric.fpr, ties)
        return naive.influences(x, y, metric, ties=ties)

    results = jax.jit(jax.vmap(run))(*map(np.stack, zip(*studies, strict=True)))
    for (x, y, x_mask, y_mask), value, cov, se in zip(studies, *results, strict=True):
        wanted = [naive.wauc(x[i][x_mask[i]], y[i][y_mask[i]], metric, ties=ties) for i in (0, 1)]
        assert_allclose(value, wanted, atol=1e-12)
        wanted = naive.covariance(x, y, x_mask, y_mask, influence)
        assert_allclose(cov, wanted, atol=2e-8)
        assert_allclose(se**2, contrast @ wanted @ contrast, atol=1e-7)


@pytest.mark.parametrize("size", [127, 128, 300])
def test_narrow_counts_hold_a_perfect_marker_and_a_reversed_one(size, accelerator):
    accelerator()
    scores = np.float32([np.arange(size), -np.arange(size), np.zeros(size)])
    apart = scores + np.float32([[1000], [-1000], [0]])
    assert jwauc.wauc(apart, scores).tolist() == [1, 0, 0.5]


def test_the_accelerator_branches_give_the_same_numbers(accelerator, monkeypatch):
    scores = np.random.default_rng(0).normal(size=10_000).astype(np.float32).round(2)
    x, y = scores.reshape(2, -1)[:, :4200].reshape(2, 7, 1, 600)
    shape = {"distribution": "lognormal", "correlation": 0.3}
    designs = [ReaderStudy(diseased=n, mean=n / 30, **shape) for n in (30, 45)]
    analyses = [Compare("optimal"), Compare(readers="random"), Binormal()]
    program = Program.of(designs, [jwauc.AUC()], [analyses], room=(200, 0, 200))

    def results(lanes):
        large = jax.vmap(jwauc.estimate)(x, y)
        loss, gradient = smooth_loss(0)[0](scores, np.arange(len(scores)) % 3 == 0)
        run, arguments = launched(program, lanes)
        outcomes = jax.jit(run)(*arguments)
        return large.value, large.se, loss, gradient * len(scores) / 100, outcomes[0] / 20

    expected = results(lanes=1)
    for blocks_at_once in (1, 1024):
        monkeypatch.setattr("jwauc.core.smooth.binned._AT_ONCE", blocks_at_once)
        accelerator()
        for found, wanted in zip(results(lanes=2), expected, strict=True):
            assert_allclose(found, wanted, atol=1e-6)


def test_the_check_for_a_gpus_owner_passes_right_results_and_fails_wrong_ones(monkeypatch, capsys):
    monkeypatch.setattr(device_check, "SIZES", (16,))
    monkeypatch.setattr(device_check, "cards", lambda: [jax.devices()[0]] * 2)
    with pytest.raises(SystemExit, match="0"):
        main(["check-gpu"])
    assert capsys.readouterr().out.count("  ok\n") == 2 * len(device_check.CHECKS)

    monkeypatch.setattr(device_check, "SIZES", ())
    for wrong in (1e-3, np.nan):
        results = {"float32": wrong, "float64": 0.0}
        monkeypatch.setattr(device_check, "CHECKS", {"broken": results.get})
        with pytest.raises(SystemExit, match="1"):
            main(["check-gpu"])
        assert "WRONG" in capsys.readouterr().out


@pytest.mark.parametrize("platforms", ["cpu", "cuda"])
def test_the_check_fails_where_it_finds_no_gpu(platforms):
    settings = os.environ | {"JAX_PLATFORMS": platforms, "CUDA_VISIBLE_DEVICES": ""}
    command = [sys.executable, "-m", "jwauc", "check-gpu"]
    done = subprocess.run(command, env=settings, capture_output=True, text=True)
    assert done.returncode != 0
    assert "GPU" in done.stderr.splitlines()[-1]
    assert not done.stdout


def test_the_check_adds_the_cpu_to_the_platforms_asked_for(monkeypatch):
    updates = []
    with monkeypatch.context() as patch:
        patch.setattr(type(jax.config), "values", {"jax_platforms": "cuda"})
        patch.setattr(jax.config, "update", lambda *given: updates.append(given))
        patch.setattr(jax, "local_devices", list)
        device_check.cards()
    assert updates == [("jax_platforms", "cuda,cpu")]
