"""What `device.py` times. Each step gives rows of a name and a result. Compiling is left out."""

import math
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import smooth
from common import best_of, timed
from gpu import by_hand
from grids import aucs, grid
from scipy.special import ndtri

import jwauc
from jwauc.core.kernels.ranking import CROSSOVER
from jwauc.simulate import Compare, RoeMetz, device_check, rejection_rate, sweep
from jwauc.simulate.sweeps.engine.compiling import ready_for
from jwauc.simulate.sweeps.engine.executors import Local
from jwauc.simulate.sweeps.engine.program import Program
from jwauc.simulate.sweeps.engine.summing import Goals
from jwauc.simulate.sweeps.engine.tiling import Launch, Load, Spans, batch_size

TILE, SCORES = 128, 600
Rows = Iterator[tuple[str, str]]


class Scale(NamedTuple):
    designs: int
    seconds: float
    """That the device should need for the grid."""
    sizes: tuple[int, ...]
    batches: tuple[int, ...]
    replicates: int
    """For the gradient of a rejection rate."""


FULL = Scale(10_000, 20, (128, 256, 384, 512, 768, 1024, 2048), (512, 8192, 100_000), 10**6)
SMALL = Scale(200, 0.5, (32, 128), (256,), 500)


def hand_written(means: jax.Array, tiles: int) -> jax.Array:
    """Each design's power and mean difference, from so many tiles of replicates."""

    def tile(at: jax.Array) -> jax.Array:
        z = jax.random.normal(jax.random.fold_in(jax.random.key(0), at), (2, TILE, 7, 50))
        scores = 0.4**0.5 * z[:, :, :1] + 0.6**0.5 * z[:, :, 1:]
        shift = jnp.repeat(means[at // tiles], 3)[None, :, None]
        difference, se = jax.vmap(by_hand)(scores[0] + shift, scores[1])
        return jnp.stack([jnp.mean(abs(difference) > 1.959964 * se), jnp.mean(difference)])

    at_once = max(batch_size(SCORES, jax.default_backend()) // TILE, 1)
    count = math.ceil(len(means) * tiles / at_once) * at_once
    found = jax.lax.map(tile, jnp.arange(count), batch_size=at_once)[: len(means) * tiles]
    return found.reshape(len(means), tiles, 2).mean(axis=1)


def bare_rate() -> float:
    """Studies a second, from launches that follow each other with no other work for the host."""
    program = Program.of(grid(1), [jwauc.AUC()], [[Compare()]])
    outcomes, sums, layout = ready_for(program, Load(SCORES, 1, program.design_bytes), 1024)
    tiles, steps = Launch.of(Spans(*np.array([[0], [0], [layout.capacity]])), layout)
    program = program.at(np.zeros(layout.designs, int))
    goals = Goals(np.zeros((layout.designs, 1)), np.full(1, 0.05), np.ones((1, 5), bool))

    def launch(_: int) -> None:
        found = outcomes(program, tiles, steps)
        with jax.enable_x64(True):
            jax.block_until_ready(sums(*found, tiles, goals))

    threads = Local().threads()
    with ThreadPoolExecutor(threads) as pool:
        took = best_of({"": lambda: list(pool.map(launch, range(4 * threads)))}, 3)[""]
    return 4 * threads * layout.capacity / took


@contextmanager
def utilisation() -> Iterator[list[float]]:
    """Fills in the driver's samples of how much of the time a kernel was running, in percent."""
    samples: list[float] = []
    if jax.default_backend() == "cpu" or not shutil.which("nvidia-smi"):
        yield samples
        return
    query = "--query-gpu=utilization.gpu", "--format=csv,noheader,nounits", "--loop-ms=100"
    with subprocess.Popen(["nvidia-smi", *query], stdout=subprocess.PIPE, text=True) as watching:
        try:
            yield samples
        finally:
            watching.terminate()
        samples += [float(word) for word in watching.communicate()[0].split() if word.isdigit()]


def beside_hand_written(name: str, count: int, replicates: int, rate: float) -> Rows:
    designs, studies = grid(count), count * replicates
    with tempfile.TemporaryDirectory() as out, utilisation() as samples:
        ours, result = timed(
            partial(sweep, designs, replicates=replicates, out=out, progress=False)
        )
    means = np.float32(2**0.5 * ndtri(aucs(count)))
    run = jax.jit(partial(hand_written, tiles=replicates // TILE)).lower(means).compile()
    theirs, found = timed(lambda: np.asarray(run(means)))
    # The second term allows for the hand-written means, which are in float32.
    if abs(found[:, 0].mean() - result.table.rejection.mean()) > 5 * (0.5 / studies) ** 0.5 + 1e-5:
        raise RuntimeError(f"{name}: the hand-written sweep finds another power.")
    name = f"{name} × {replicates:,} replicates"
    yield f"{name}: jwauc, with a folder", f"{studies / ours / 1e6:.3g} million studies a second"
    yield (
        f"{name}: by hand, on one device",
        f"{studies / theirs / 1e6:.3g} million studies a second",
    )
    yield f"{name}: time relative to by hand", f"{ours / theirs:.3g} ×"
    yield f"{name}: busy, as bare launches' share of the time", f"{studies / rate / ours:.0%}"
    if samples:
        yield f"{name}: busy, by the driver", f"{np.mean(samples):.0f}%"


def sweeps(scale: Scale) -> Rows:
    compiling = timed(partial(sweep, grid(1), replicates=1, progress=False))[0]
    yield "First sweep, with compiling", f"{compiling:.3g} s"
    rate = bare_rate()
    yield "Bare launches", f"{rate / 1e6:.3g} million studies a second"
    tiles = math.ceil(rate * scale.seconds / TILE / scale.designs)
    yield from beside_hand_written("One design", 1, tiles * scale.designs // 4 * TILE, rate)
    yield from beside_hand_written(f"{scale.designs:,} designs", scale.designs, tiles * TILE, rate)


def crossover(scale: Scale) -> Rows:
    device, ratios = jax.local_devices()[0], []
    for size in scale.sizes:
        pairwise, sort = (device_check.microseconds(device, size, k) for k in ("pairwise", "sort"))
        ratios.append(pairwise / sort)
        yield f"Pairwise and sorting, {size:,} a class", f"{pairwise:.3g} and {sort:.3g} µs"
    if min(ratios) < 1 < max(ratios):
        rising = np.log(np.maximum.accumulate(ratios))
        found = f"{np.exp(np.interp(0, rising, np.log(scale.sizes))):,.0f}"
    else:
        found = f"below {scale.sizes[0]:,}" if ratios[0] >= 1 else f"above {scale.sizes[-1]:,}"
    in_use = CROSSOVER.get(device.platform, CROSSOVER["default"])
    yield "Crossover of the kernels", f"{found} a class (in use: {in_use})"


def loss(scale: Scale) -> Rows:
    losses = {name: partial(jwauc.smooth_loss, metric=m) for name, m in smooth.METRICS.items()}
    for size in scale.batches:
        labels = np.float32(np.arange(size) % 4 == 0)
        data = smooth.scores(size)[1] + labels, labels
        each = losses | {"pairwise sigmoid by hand": smooth.by_hand} if size <= 2**14 else losses
        with ThreadPoolExecutor() as pool:
            lowered = (jax.jit(jax.value_and_grad(one)).lower(*data) for one in each.values())
            steps = list(pool.map(lambda one: one.compile(), lowered))
        for name, step in zip(each, steps, strict=True):
            seconds = smooth.seconds(step, data, 20)
            yield f"Loss and gradient, {size:,} scores, {name}", f"{1e6 * seconds:,.0f} µs"


def power(scale: Scale) -> Rows:
    rate = partial(rejection_rate, key=jax.random.key(0), replicates=scale.replicates)
    design = RoeMetz(readers=3, auc=(0.85, 0.8))
    for name, run in (("value", rate), ("with 9 slopes", jax.value_and_grad(rate))):
        seconds = smooth.seconds(jax.jit(run), (design,), 2)
        yield f"`rejection_rate`, {scale.replicates:,} replicates, {name}", f"{seconds:.3g} s"
