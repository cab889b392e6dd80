"""A device's results against the CPU's, and where its two counting kernels meet."""

import time
from collections.abc import Callable
from functools import partial

import jax
import numpy as np
from jax import Array

from jwauc.core.metrics import AUC, Metric, PartialAUC
from jwauc.core.metrics.weighted import Sensitivity
from jwauc.core.smooth.value import smooth_wauc
from jwauc.errors import InputError
from jwauc.inference.compare import compare
from jwauc.inference.estimate import estimate
from jwauc.simulate.analyses.empirical import Compare
from jwauc.simulate.designs.base import Subjects
from jwauc.simulate.designs.built_in import ReaderStudy
from jwauc.simulate.sweeps.engine.program import Program, in_precision, replicate
from jwauc.simulate.sweeps.engine.tiling import batch_size
from jwauc.simulate.sweeps.tally import FIELDS

TOLERANCE = 1e-4
SIZES = 128, 256, 512, 1024, 2048


def _scores(replicates: int, *shape: int) -> np.ndarray:
    """Both groups' simulated scores on six markers."""
    scores = np.random.default_rng(0).standard_normal((2, replicates, 6, *shape), np.float32)
    scores[0] += 1
    return scores


def _tested(metric: Metric, shape: tuple[int, ...], precision: str, **options: str) -> Array:
    def one(x: Array, y: Array, mask: Array | None) -> tuple[Array, ...]:
        test = compare(estimate(x, y, metric, x_mask=mask, y_mask=mask), **options)  # type: ignore[arg-type]
        return test.difference, test.se, test.pvalue, test.low, test.high

    x, y = _scores(8, *shape).round(2).astype(precision)
    mask = np.random.default_rng(1).random(x.shape) > 0.2 if len(shape) > 1 else None
    return jax.jit(jax.vmap(one))(x, y, mask)


def _gradient(precision: str) -> Array:
    x, y = _scores(1, 1000)[:, 0, 0].astype(precision)
    return jax.grad(smooth_wauc)(x, y, PartialAUC(0, 0.2), temperature=0.1) * len(x)


def _sweep(precision: str) -> np.ndarray:
    """Means over replicates, since rounding may put a pair of scores in another order."""
    room = Subjects(diseased=64, mixed=0, healthy=64)
    program = Program.of([ReaderStudy()], [AUC()], [[Compare()]], precision=precision, room=room)
    _, (found,) = jax.vmap(replicate, (None, 0))(program.at(0), np.arange(256, dtype=np.uint32))
    return np.mean([getattr(found, name) for name in FIELDS], axis=1)


CHECKS: dict[str, Callable[[str], object]] = {
    "AUC with optimal weights": partial(_tested, AUC(), (200,), weights="optimal"),
    "clustered partial AUC": partial(_tested, PartialAUC(0, 0.2), (50, 3), readers="random"),
    "sensitivity by sorting": partial(_tested, Sensitivity(0.1), (2000,)),
    "smooth gradient": _gradient,
    "sweep": _sweep,
}


def cards() -> list[jax.Device]:
    """The local GPUs. Call it first: the checks need the CPU, which JAX_PLATFORMS may leave out."""
    platforms = jax.config.values["jax_platforms"]
    if platforms and "cpu" not in platforms.split(","):
        jax.config.update("jax_platforms", f"{platforms},cpu")
    try:
        return [device for device in jax.local_devices() if device.platform != "cpu"]
    except RuntimeError as error:
        raise InputError(f"JAX cannot start its GPU backend: {error}") from error


def gaps(devices: list[jax.Device], name: str) -> list[float]:
    """For each device, a check's largest gap between its float32 and the CPU's float64."""

    def on(device: jax.Device, precision: str) -> np.ndarray:
        with jax.default_device(device), in_precision(precision):
            return np.array(CHECKS[name](precision), float)

    right = on(jax.devices("cpu")[0], "float64")
    return [float(np.max(np.abs(on(device, "float32") - right))) for device in devices]


def microseconds(device: jax.Device, size: int, kernel: str) -> float:
    """The best of five times for one replicate of six AUCs and their test."""
    replicates = batch_size(12 * size, device.platform)
    run = jax.jit(jax.vmap(lambda x, y: compare(estimate(x, y, kernel=kernel)).pvalue))  # type: ignore[arg-type]
    scores = jax.device_put(list(_scores(replicates, size)), device)
    times = []
    for _ in range(6):  # The first compiles.
        start = time.perf_counter()
        run(*scores).block_until_ready()
        times.append(time.perf_counter() - start)
    return 1e6 * min(times) / replicates
