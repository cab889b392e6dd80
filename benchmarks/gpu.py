"""Compile jwauc's programs for an A100, with no GPU, and hold them to limits on what they count.

python benchmarks/gpu.py            check the limits, as CI does
python benchmarks/gpu.py --write    also rewrite the table of docs/gpu.md

It needs the compiler: pip install "jax[cuda13-local]>=0.10" nvidia-cuda-nvcc
"""

import argparse
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import chain
from typing import Any, NamedTuple
from unittest import mock

import jax
import jax.numpy as jnp
import numpy as np
from common import markdown, rewrite
from gpu_compiler import count, on_a100
from jax import ShapeDtypeStruct as Shape
from pandas import DataFrame

import jwauc
from jwauc.core.kernels.ranking import CROSSOVER
from jwauc.simulate import Compare, CustomDesign, ReaderStudy, RoeMetz, rejection_rate
from jwauc.simulate.sweeps.engine import launch
from jwauc.simulate.sweeps.engine.compiling import sums_arguments
from jwauc.simulate.sweeps.engine.program import Program
from jwauc.simulate.sweeps.engine.tiling import Load, batch_size, layout_for

MARKERS, BAND = 6, jwauc.PartialAUC(0, 0.2)
LEAN = 15, 2, 2
"""The pairwise kernel's limits: kernels, traffic over `by_hand`, and scratch over the scores.

An array of all pairs, at a byte each, would be 2.5 times the scores at 20 a group, and grows.
"""


class Case(NamedTuple):
    name: str
    function: Callable
    arguments: tuple
    replicates: int
    scores: int
    """The bytes of one replicate's scores."""
    kernels: int
    traffic: float
    scratch: float
    """The limits. Bytes are multiples of `scores`, or traffic of that of a `peer`."""
    peer: Callable | None = None
    x64: bool = False


def by_hand(x, y):
    """The least that DeLong's test of a mean difference takes. It checks nothing."""

    def contrasted(own, other):
        own, other = own[..., None], other[:, None]
        halves = jnp.sum(jnp.int32(own >= other) + (own > other), axis=2)
        first, second = jnp.split(jax.lax.optimization_barrier(halves), 2)
        return jnp.mean(first - second, axis=0) / (2 * other.shape[2])

    both = contrasted(x, y), contrasted(y, x)
    return jnp.mean(both[0]), jnp.sqrt(sum(jnp.var(v, ddof=1) / v.size for v in both))


def comparing(metric=jwauc.AUC(), **options):
    def one(x, y, x_mask=None, y_mask=None):
        found = jwauc.estimate(x, y, metric, x_mask=x_mask, y_mask=y_mask)
        test = jwauc.compare(found, **options)
        return test.difference, test.se, test.low, test.high, test.pvalue, test.status

    return one


def batched(name: str, one: Callable, sizes: tuple, *limits: Any, units=(), masks=False) -> Case:
    scores = MARKERS * sum(sizes) * int(np.prod(units))
    replicates = batch_size(scores, "gpu")
    types = (np.float32, bool)[: 1 + masks]
    arrays = (Shape((replicates, MARKERS, n, *units), kind) for kind in types for n in sizes)
    title = f"{name}, {sizes[0]:,} + {sizes[1]:,}"
    return Case(title, jax.vmap(one), tuple(arrays), replicates, 4 * scores, *limits)


def with_outcome(kind: str, subjects: int, metric: Any, *limits: Any) -> Case:
    """A censored outcome at two horizons, strata, or marks with three lesions a case."""

    def one(scores, other, codes):
        if kind == "censored":
            found = jwauc.estimate(scores, jwauc.FollowUp(other[0], codes, [1.0, 2.0]), metric)
        elif kind == "adjusted":
            found = jwauc.estimate(scores, other, metric, strata=(codes, codes[::-1]))
        else:
            exist = jnp.arange(3)[None, None] < codes[None, :, None]
            found = jwauc.estimate(scores, jwauc.FreeResponse(other), metric, x_mask=exist)
        test = jwauc.compare(found)
        return test.difference, test.se, test.pvalue, test.status

    shape = MARKERS, subjects, *[3] * (kind == "free response")
    replicates = batch_size(scores := 2 * int(np.prod(shape)), "gpu")
    arrays = [Shape((replicates, *shape), np.float32)] * 2 + [
        Shape((replicates, subjects), np.int32)
    ]
    name = f"{kind}, {metric.words().label}, {subjects:,}"
    return Case(name, jax.vmap(one), tuple(arrays), replicates, 4 * scores, *limits)


def sweep_step(name: str, designs: list, room: tuple | None, *limits: Any) -> Case:
    """One step of a launch's loop, for designs with 50 + 50 subjects."""
    program = Program.of(designs, [jwauc.AUC()], [[Compare(readers="fixed")]], room=room)
    scores = MARKERS * 2 * (50 if room is None else room[0])
    layout = layout_for(Load(scores, 1, program.design_bytes), "gpu", 1, 1024)._replace(steps=1)
    arguments = program, Shape((4, layout.tiles), np.uint32), np.int32(1)
    run = partial(launch.outcomes, layout=layout)
    return Case(name, run, arguments, layout.capacity, 4 * scores, *limits)


def sweep_sums(*limits: Any) -> Case:
    """They follow all the steps of a launch."""
    scores = MARKERS * 100
    layout = layout_for(Load(scores, 1, 150), "gpu", 1, 1024)
    arguments = sums_arguments(layout, 1, "float32")
    name = f"sums of a launch of {layout.steps} steps"
    run = partial(launch.sums, layout=layout)
    return Case(name, run, arguments, layout.capacity, 4 * scores, *limits, x64=True)


def plain_generator(key, n):
    scores = jax.random.normal(key, (2, MARKERS, n))
    return scores[0] + 1, scores[1]


def labelled(name: str, one: Callable, size: int, *limits: Any) -> Case:
    """`one` takes scores, their labels, and a whole number for each."""
    arguments = tuple(Shape((size,), kind) for kind in (np.float32, bool, np.int32))
    return Case(f"{name}, {size:,} scores", one, arguments, 1, 4 * size, *limits)


def evaluating(option: str) -> Callable:
    def one(scores, labels, numbers):
        found = jwauc.evaluate(scores, labels, BAND, **{option: numbers})
        return found.value, found.se

    return one


def curve(scores, labels, numbers):
    return jwauc.roc_curve(scores, labels)


@jax.value_and_grad
def plain_loss(scores, labels, numbers):
    return jwauc.smooth_loss(scores, labels, BAND)


@jax.value_and_grad
def loss_of_classes(scores, labels, numbers):
    return jwauc.smooth_loss(scores.reshape(-1, 4), numbers[::4], BAND, multiclass=True)


@jax.value_and_grad
def loss_in_strata(scores, labels, numbers):
    return jwauc.smooth_loss(scores, labels, BAND, strata=numbers)


@jax.value_and_grad
def censored_loss(scores, labels, numbers):
    return jwauc.smooth_loss(scores, jwauc.FollowUp(numbers, labels, 5))


@jax.value_and_grad
def rate_loss(scores, labels, numbers):
    return jwauc.smooth_loss(scores, labels, jwauc.Rate("f1", 0.5))


def power_and_slopes(*limits: Any) -> Case:
    """Its loop's body is counted once, so the bytes are for one batch."""
    design, scores = jax.tree.map(np.float32, RoeMetz(readers=3, auc=(0.85, 0.8))), MARKERS * 100
    batch = batch_size(scores, "gpu")

    @jax.value_and_grad
    def rate(design):
        return rejection_rate(design, key=jax.random.key(0), replicates=10**7)

    def run(design):
        # This process has no GPU, so the batch would be a CPU's.
        with mock.patch("jwauc.simulate.rejection.batch_size", return_value=batch):
            return rate(design)

    name = "`rejection_rate` and gradient, 9 settings"
    return Case(name, run, (design,), batch, 4 * scores, *limits)


def lean_cases() -> list[Case]:
    """The pairwise kernel over a ladder of sizes."""
    balanced = [(n, n) for n in (20, 50, 100, 200, 400, 500, CROSSOVER["default"])]
    return [
        batched("AUC", comparing(), sizes, *LEAN)._replace(peer=jax.vmap(by_hand))
        for sizes in [*balanced, (33, 65), (1000, 100), (300, 1500)]
    ]


def other_cases() -> list[Case]:
    """Their limits are about a fifth above today's counts, to catch a program that swells."""
    small, band = (50, 50), comparing(BAND)
    clusters, resampling = {"units": (3,), "masks": True}, partial(comparing, n_resamples=200)
    grid = [ReaderStudy(mean=mean) for mean in np.linspace(0, 2, 1024)]
    custom = CustomDesign(plain_generator, {"n": 50})
    split = RoeMetz(readers=2, modalities=3, groups=2)
    return [
        batched("AUC", comparing(), (250, 20_000), 22, 11, 3),
        batched("AUC, masked, z test", comparing(method="wald"), small, 15, 6.5, 2, masks=True),
        # The masks' counts choose between two tests, so both are run.
        batched("AUC, masked", comparing(), small, 22, 10, 2, masks=True),
        batched("AUC, 3 units per subject", comparing(method="wald"), small, 15, 7, 2, **clusters),
        batched("AUC, 3 units, guarded test", comparing(), small, 30, 8, 2, **clusters),
        batched("partial AUC", band, small, 20, 10, 2),
        batched("partial AUC", band, (500, 500), 20, 10, 2.5),
        batched("sensitivity", comparing(jwauc.Sensitivity(0.1)), small, 40, 18, 4),
        batched("F1 at a threshold", comparing(jwauc.Rate("f1", 0.5)), small, 15, 6.5, 2),
        batched("optimal weights", comparing(weights="optimal"), small, 85, 15, 2.5),
        batched("random readers", comparing(readers="random"), small, 32, 9, 2),
        batched("non-inferiority", comparing(alternative="greater", margin=0.05), small, 59, 7, 2),
        batched("bootstrap-t", resampling(method="bootstrap-t"), small, 68, 3500, 640),
        batched("permutation", resampling(method="permutation"), small, 100, 8100, 1500),
        batched("AUC by sorting", comparing(), (1000, 1000), 38, 40, 5),
        # From JAX 0.12.2 this is CUB's radix sort, whose workspace is twice the scores.
        batched("AUC by sorting", comparing(), (100_000, 100_000), 50, 40, 5 + 2),
        sweep_step("sweep, 50 + 50", [ReaderStudy()], None, 24, 10, 2.6),
        sweep_step("sweep, 1,024 designs", grid, None, 28, 10, 2.6),
        sweep_step("sweep, custom design", [custom], None, 20, 9, 2.6),
        sweep_step("sweep, split-plot design", [split], None, 33, 11, 2.6),
        sweep_step("sweep, padded to 200 + 200", [ReaderStudy()], (200, 0, 200), 32, 11, 2.6),
        sweep_sums(20, 0.1, 0.02),
        with_outcome("censored", 100, jwauc.AUC(), 70, 130, 20),
        with_outcome("censored", 100_000, BAND, 250, 360, 34),
        with_outcome("adjusted", 100, BAND, 70, 120, 16),
        with_outcome("free response", 100, jwauc.AUC(), 35, 11, 2),
        with_outcome("free response", 100, jwauc.Froc([0.5, 1.0]), 59, 30, 6.5),
        labelled("`evaluate` with patients", evaluating("subject"), 100_000, 70, 150, 14),
        labelled("`evaluate` with counts", evaluating("count"), 100_000, 100, 235, 23),
        labelled("`roc_curve`", curve, 100_000, 64, 120, 13),
        labelled("smooth partial AUC and gradient", plain_loss, 512, 30, 5600, 1400),
        labelled("smooth partial AUC and gradient", plain_loss, 100_000, 80, 770, 120),
        labelled("the same, four classes", loss_of_classes, 2048, 46, 2900, 1400),
        labelled("the same, in strata", loss_in_strata, 512, 190, 10_800, 2100),
        labelled("smooth censored AUC and gradient", censored_loss, 512, 42, 3800, 1250),
        labelled("smooth F1 and gradient", rate_loss, 512, 20, 50, 12.5),
        power_and_slopes(255, 78, 18),
    ]


IN_MANUAL = (
    "AUC, 50 + 50",
    "AUC, 500 + 500",
    "AUC by sorting, 100,000 + 100,000",
    "partial AUC, 50 + 50",
    "random readers, 50 + 50",
    "bootstrap-t, 50 + 50",
    "sweep, 50 + 50",
    "sweep, 1,024 designs",
    "smooth partial AUC and gradient, 512 scores",
    "smooth partial AUC and gradient, 100,000 scores",
)


def measure(case: Case) -> tuple[dict[str, Any], list[str]]:
    """A row of the table, and the limits that are broken."""
    with jax.enable_x64(case.x64):
        found, whole = count(case.function, *case.arguments), case.replicates * case.scores
    traffic = found.traffic / (count(case.peer, *case.arguments).traffic if case.peer else whole)
    counts = {"kernels": len(found.kernels), "traffic": traffic, "scratch": found.scratch / whole}
    line = {
        "Program and sample size": case.name,
        "Kernels": len(found.kernels),
        "Traffic, kB": f"{found.traffic / case.replicates / 1e3:,.1f}",
        "Traffic relative to baseline": f"{traffic:.2f}" if case.peer else "",
        "Scratch, kB": f"{found.scratch / case.replicates / 1e3:,.1f}",
        "Compilation, s": f"{found.compile_seconds:.0f}",
    }
    print(*line.values(), sep="\t", flush=True)
    return line, [
        f"{case.name}: {name} {value:.3g}, over the limit of {getattr(case, name):.3g}"
        for name, value in counts.items()
        if value > getattr(case, name)
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="rewrite the manual's table")
    write = parser.parse_args().write
    on_a100()
    # One at a time where the seconds are written down.
    with ThreadPoolExecutor(1 if write else 2) as pool:
        lines, broken = zip(*pool.map(measure, lean_cases() + other_cases()), strict=True)
    if write:
        shown = DataFrame([line for line in lines if line["Program and sample size"] in IN_MANUAL])
        rewrite("gpu.md", f"With JAX {jax.__version__}:\n\n{markdown(shown)}")
    sys.exit("\n".join(chain(*broken)) or None)


if __name__ == "__main__":
    main()
