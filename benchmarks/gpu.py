"""Compile jwauc's programs for an A100, with no GPU, and hold them to limits on what they count.

python benchmarks/gpu.py            check the limits, as CI does
python benchmarks/gpu.py --write    also rewrite the table of docs/gpu.md

It needs the compiler: pip install "jax-cuda13-plugin==<the version of jax>" nvidia-cuda-nvcc
"""

import argparse
import sys
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from common import markdown, rewrite
from gpu_compiler import Counts, count
from jax import ShapeDtypeStruct as Shape
from pandas import DataFrame

import jwauc
from jwauc.core.kernels.ranking import CROSSOVER
from jwauc.simulate import Compare, ReaderStudy
from jwauc.simulate.sweeps.program import Program, chunk
from jwauc.simulate.sweeps.worker import batch_size

MARKERS, MOST_SECONDS = 6, 30
LEAN_KERNELS, LEAN_TRAFFIC = 15, 2
"""For the pairwise kernel. Its traffic is over that of `by_hand`."""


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
    """The limits. Bytes are multiples of `scores`."""


def by_hand(x, y):
    """The least that DeLong's test of a mean difference takes. It checks nothing."""

    def contrasted(own, other):
        own, other = own[..., None], other[:, None]
        halves = jnp.sum(jnp.int32(own >= other) + (own > other), axis=2)
        first, second = jnp.split(jax.lax.optimization_barrier(halves), 2)
        return jnp.mean(first - second, axis=0) / (2 * other.shape[2])

    both = contrasted(x, y), contrasted(y, x)
    return jnp.mean(both[0]), jnp.sqrt(sum(jnp.var(v, ddof=1) / v.size for v in both))


def comparing(metric=jwauc.AUC(), kernel="auto", **options):
    def one(x, y, x_mask=None, y_mask=None):
        found = jwauc.estimate(x, y, metric, x_mask=x_mask, y_mask=y_mask, kernel=kernel)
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


def sweep_chunk(name: str, size: int, room: tuple | None, *limits: Any) -> Case:
    program = Program.of(ReaderStudy(diseased=size), [jwauc.AUC()], [[Compare()]], room=room)
    scores = MARKERS * 2 * (size if room is None else room[0])
    batch = batch_size(scores, "gpu")
    run, arguments = partial(chunk, batch=batch, capacity=batch), (np.uint32(0), np.int32(1))
    return Case(name, run, (program, *arguments), batch, 4 * scores, *limits)


def smooth_loss(size: int, *limits: Any) -> Case:
    loss = partial(jwauc.smooth_loss, metric=jwauc.PartialAUC(0, 0.2), temperature=0.1)
    arguments = Shape((size,), np.float32), Shape((size,), bool)
    name = f"smooth partial AUC and gradient, {size:,} scores"
    return Case(name, jax.value_and_grad(loss), arguments, 1, 4 * size, *limits)


def pairwise_sizes() -> list[tuple[int, int]]:
    most = CROSSOVER["default"]
    return [(20, 20), (50, 50), (100, 100), (200, 200), (400, 400), (500, 500), (most, most), (30, 300), (1000, 100), (250, 4000), (50, 8192), (250,20000)]


def other_cases() -> list[Case]:
    small = 50, 50
    return [
        batched("AUC, masked", comparing(), small, 99, 99, 99, masks=True),
        batched("AUC, 3 units a subject, masked", comparing(), small, 99, 99, 99, units=(3,), masks=True),
        batched("partial AUC", comparing(jwauc.PartialAUC(0, 0.2)), small, 99, 99, 99),
        batched("partial AUC", comparing(jwauc.PartialAUC(0, 0.2)), (500, 500), 99, 99, 99),
        batched("sensitivity", comparing(jwauc.Sensitivity(0.1)), small, 99, 99, 99),
        batched("optimal weights", comparing(weights="optimal"), small, 99, 99, 99),
        batched("random readers", comparing(readers="random"), small, 99, 99, 99),
        batched("AUC by sorting", comparing(), (1000, 1000), 99, 99, 99),
        batched("AUC by sorting", comparing(), (100_000, 100_000), 99, 99, 99),
        sweep_chunk("a sweep's chunk, 50 + 50", 50, None, 99, 99, 99),
        sweep_chunk("a sweep's chunk, padded to 200 + 200", 50, (200, 0, 200), 99, 99, 99),
        smooth_loss(512, 99, 99, 99),
        smooth_loss(100_000, 99, 99, 99),
    ]
