"""The speed, memory and discretisation error of `smooth_wauc`, on simulated normal scores.

python benchmarks/smooth.py          time against the broadcast sigmoid, and peak memory
python benchmarks/smooth.py error    both kernels against a fine quadrature
"""

import resource
import subprocess
import sys
import time

import jax
import jax.numpy as jnp
import numpy as np

import jwauc
from jwauc.core.smooth import smooth_wauc
from jwauc.core.smooth.noise import REACH, exceeds

TEMPERATURE = 0.1
METRICS = {
    "AUC": jwauc.AUC(),
    "partial AUC": jwauc.PartialAUC(0, 0.2),
    "sensitivity": jwauc.Sensitivity(0.1),
}


def scores(size: int, seed: int = 0, outlier: bool = False) -> tuple[np.ndarray, np.ndarray]:
    x, y = np.random.default_rng(seed).normal(size=(2, size)).astype(np.float32)
    x[0] += 1e6 * outlier
    return x + 1, y


def with_gradient(value):
    return jax.jit(jax.value_and_grad(value, argnums=(0, 1)))


def ours(metric):
    return with_gradient(lambda x, y: smooth_wauc(x, y, metric, temperature=TEMPERATURE))


@with_gradient
def broadcast(x, y):
    return jnp.mean(jax.nn.sigmoid((x[:, None] - y[None, :]) / TEMPERATURE))


def seconds(function, data, repeats: int) -> float:
    """The best time of one call, once compiled."""
    data, times = jax.device_put(data), []
    for _ in range(repeats + 1):
        start = time.perf_counter()
        jax.block_until_ready(function(*data))
        times.append(time.perf_counter() - start)
    return min(times[1:])


def peak_megabytes() -> float:
    """Of this whole process, with JAX and its compiler."""
    if sys.platform == "linux":
        # Unlike getrusage, this does not inherit the parent's peak.
        with open("/proc/self/status") as status:
            return next(int(line.split()[1]) for line in status if "VmHWM" in line) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def memory(name: str, outlier: bool) -> dict:
    command = [sys.executable, __file__, "memory", name, str(int(outlier))]
    peak = float(subprocess.run(command, check=True, capture_output=True, text=True).stdout)
    return {"metric": name, "size": 50_000, "outlier": outlier, "peak_mb": peak, "target": 500}


def run() -> list[dict]:
    """Value and gradient in float32. An outlier makes the binned kernel sort."""
    rows = [memory(name, outlier) for name in METRICS for outlier in (False, True)]
    functions = {name: ours(metric) for name, metric in METRICS.items()}
    for size, target, repeats in ((2_000, 3, 50), (20_000, 30, 3)):
        plain = seconds(broadcast, scores(size), repeats)
        for name, function in functions.items():
            for outlier in (False, True):
                taken = seconds(function, scores(size, outlier=outlier), 50)
                rows.append(
                    {"metric": name, "size": size, "outlier": outlier, "seconds": taken}
                    | {"broadcast_seconds": plain, "ratio": plain / taken}
                    | {"target": None if outlier else target}
                )
    return rows


def by_quadrature(x: np.ndarray, y: np.ndarray, temperature: float) -> list[float]:
    """`METRICS` from the blurred ROC curve at thresholds a twentieth of a temperature apart."""
    reach = REACH * temperature
    cuts = np.arange(max(*x, *y) + reach, min(*x, *y) - reach, -temperature / 20)
    share = jax.jit(lambda cuts, v: jnp.mean(exceeds((cuts[:, None] - v[None]) / temperature), 1))
    tpr, fpr = (np.asarray(share(cuts, v)) for v in (x, y))
    band = np.linspace(0, 0.2, 200_001)
    partial = np.trapezoid(np.interp(band, fpr, tpr), band) / 0.2
    return [np.trapezoid(tpr, fpr), partial, np.interp(0.1, fpr, tpr)]


def error() -> list[dict]:
    """The largest error over three samples, three temperatures and `METRICS`."""
    rows = []
    for size, kernel in ((50, "pairwise"), (50, "binned"), (2_000, "binned")):
        worst = 0.0
        for seed, temperature in np.broadcast(np.arange(3)[:, None], [0.01, 0.1, 1.0]):
            x, y = scores(size, seed)
            with jax.enable_x64(True):
                expected = by_quadrature(x.astype(float), y.astype(float), temperature)
            for metric, value in zip(METRICS.values(), expected, strict=True):
                found = smooth_wauc(x, y, metric, temperature=temperature, kernel=kernel)
                worst = max(worst, abs(float(found) - float(value)))
        rows.append({"size": size, "kernel": kernel, "error": worst})
    return rows


if __name__ == "__main__":
    if sys.argv[1:2] == ["memory"]:
        data = scores(50_000, outlier=sys.argv[3] == "1")
        jax.block_until_ready(ours(METRICS[sys.argv[2]])(*data))
        print(peak_megabytes())
    else:
        for row in error() if sys.argv[1:] == ["error"] else run():
            print(*(f"{k}={v:.3g}" if isinstance(v, float) else f"{k}={v}" for k, v in row.items()))
