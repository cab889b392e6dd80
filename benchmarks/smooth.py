"""The speed, memory and discretisation error of `smooth_wauc`, on simulated normal scores.

python benchmarks/smooth.py          time against the broadcast sigmoid, and peak memory
python benchmarks/smooth.py error    both kernels against a fine quadrature
"""

import sys
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from common import Row, best_of, in_new_process, peak_megabytes, row, timed

import jwauc
from jwauc.core.smooth.noise import OF_SCORE, REACH
from jwauc.core.smooth.value import smooth_wauc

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
    data = jax.device_put(data)
    return best_of({"": lambda: jax.block_until_ready(function(*data))}, repeats + 1)[""]


def peak_of(name: str, outlier: bool) -> list[float]:
    jax.block_until_ready(ours(METRICS[name])(*scores(50_000, outlier=outlier)))
    return [peak_megabytes()]


def by_hand(scores, labels):
    pairs = labels[:, None] * (1 - labels[None, :])
    wins = jax.nn.sigmoid((scores[:, None] - scores[None, :]) / TEMPERATURE)
    return 1 - jnp.sum(wins * pairs) / jnp.maximum(pairs.sum(), 1)


def of_batch(size: int) -> list[Row]:
    """The loss at its default temperature against `by_hand`: each call, and the first."""
    labels = np.float32(np.arange(size) % 4 == 0)
    data = jax.device_put((scores(size)[1] + labels, labels))
    losses = {name: partial(jwauc.smooth_loss, metric=metric) for name, metric in METRICS.items()}
    steps, first = {}, {}
    for name, loss in [("hand", by_hand), *losses.items()] * 3:
        jax.clear_caches()
        spent, steps[name] = timed(
            lambda f: jax.jit(jax.value_and_grad(f)).lower(*data).compile(), loss
        )
        first[name] = min(first.get(name, spent), spent)

    def calls(step) -> None:
        for _ in range(50):
            jax.block_until_ready(step(*data))

    each = best_of({name: partial(calls, step) for name, step in steps.items()}, 30)
    rows = []
    for what, times in (("Time", each), ("Compilation time", first)):
        spent = times["AUC"], max(times["partial AUC"], times["sensitivity"])
        for which, own in zip(("AUC", "slower of partial AUC and sensitivity"), spent, strict=True):
            name = f"{what} relative to the baseline, batch of {size}, {which}"
            rows.append(row(name, own / times["hand"], "×"))
    return rows


def run() -> list[Row]:
    """Value and gradient in float32. An outlier makes the binned kernel sort."""
    peak = max(in_new_process("smooth", f"peak_of({name!r}, True)")[0] for name in METRICS)
    rows = of_batch(64) + of_batch(512)
    rows.append(row("Peak memory at 50,000 per class, largest of three metrics", peak, "MB"))
    functions = {name: ours(metric) for name, metric in METRICS.items()}
    for size, repeats in ((2_000, 50), (20_000, 2)):
        plain = seconds(broadcast, scores(size), repeats)
        for outlier in (False, True):
            data = scores(size, outlier=outlier)
            slowest = max(seconds(function, data, 50) for function in functions.values())
            name = f"Speed-up over the baseline at {size:,} per class, slowest metric"
            rows.append(row(name + ", with an outlier" * outlier, plain / slowest, "×"))
    return rows


def by_quadrature(x: np.ndarray, y: np.ndarray, temperature: float) -> list[float]:
    """`METRICS` from the blurred ROC curve at thresholds a twentieth of a temperature apart."""
    reach = REACH * temperature
    cuts = np.arange(max(*x, *y) + reach, min(*x, *y) - reach, -temperature / 20)

    @jax.jit
    def share(cuts, v):
        return jnp.mean(
            OF_SCORE.exceeds(OF_SCORE.clipped((cuts[:, None] - v[None]) / temperature)), 1
        )

    tpr, fpr = (np.asarray(share(cuts, v)) for v in (x, y))
    band = np.linspace(0, 0.2, 200_001)
    partial = np.trapezoid(np.interp(band, fpr, tpr), band) / 0.2
    return [np.trapezoid(tpr, fpr), partial, np.interp(0.1, fpr, tpr)]


def error() -> list[dict]:
    """The largest error over three samples, three temperatures and `METRICS`."""
    rows = []
    for size, kernel in ((50, "pairwise"), (256, "pairwise"), (50, "binned"), (2_000, "binned")):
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
    for found in error() if sys.argv[1:] == ["error"] else run():
        print(*found.values(), sep="\t")
