"""The vmapped estimator beside its peers: 6 markers, AUC with covariance, float32."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import numpy as np
from common import Row, best_of, in_new_process, in_r, peak_megabytes, row, timed

import jwauc

# Subjects per class: replicates in a batch.
SIZES = {50: 4000, 200: 1000, 1000: 200, 100_000: 4}
COMPILING, MEMORY = "Compilation time, s", "Peak memory, MB"
PROC = """
n <- as.integer(commandArgs(TRUE)[2]); rounds <- as.integer(commandArgs(TRUE)[3])
scores <- array(readBin(commandArgs(TRUE)[1], "double", 12 * n, size = 4), c(n, 6, 2))
one <- function() {
  curves <- lapply(1:6, function(k)
    pROC::roc(controls = scores[, k, 2], cases = scores[, k, 1], direction = "<"))
  c(sapply(curves, pROC::auc), sapply(curves, pROC::var),
    combn(6, 2, function(k) pROC::cov(curves[[k[1]]], curves[[k[2]]])))
}
found <- one()
cat(system.time(for (i in 1:rounds) one())[["elapsed"]] / rounds, sprintf("%.12g", found))
"""


def scores(replicates: int, *shape: int, markers: int = 6) -> tuple[np.ndarray, np.ndarray]:
    rng, full = np.random.default_rng(0), (2, replicates, markers, *shape)
    x, y = rng.standard_normal(full, np.float32) + rng.standard_normal(
        (2, replicates, 1, *shape), np.float32
    )
    return x + 1, y


def compiled(*arrays: np.ndarray, metric: Any = jwauc.AUC(), **options: Any) -> Callable[[], Any]:
    """A call of the vmapped estimator on scores, and perhaps masks, that are on the device."""

    def one(x, y, x_mask=None, y_mask=None):
        result = jwauc.estimate(x, y, metric, x_mask=x_mask, y_mask=y_mask, **options)
        return result.value, result.cov, result.status

    with jax.enable_x64(arrays[0].dtype == np.float64):
        placed = jax.device_put(arrays)
        program = jax.jit(jax.vmap(one)).lower(*placed).compile()

    def call() -> Any:
        with jax.enable_x64(arrays[0].dtype == np.float64):
            return jax.block_until_ready(program(*placed))[:2]

    return call


def agree(name: str, theirs: tuple, ours: tuple) -> None:
    value, cov = (np.asarray(part)[: len(theirs[0])] for part in ours)
    np.testing.assert_allclose(theirs[0], value, atol=1e-5, err_msg=name)
    if theirs[1] is not None:
        np.testing.assert_allclose(theirs[1], cov, atol=1e-3 * cov.max(), err_msg=name)


def proc_seconds(x: np.ndarray, y: np.ndarray, ours: tuple) -> float | None:
    from tempfile import NamedTemporaryFile

    with NamedTemporaryFile() as file:
        np.stack([x[0], y[0]]).tofile(file.name)
        printed = in_r(PROC, file.name, x.shape[-1], 1 if x.shape[-1] > 1000 else 20)
    if printed is None:
        return None
    cov = np.zeros((6, 6))
    cov[np.triu_indices(6, 1)] = printed[13:]
    agree("pROC", ([printed[1:7]], [cov + cov.T + np.diag(printed[7:13])]), ours)
    return printed[0]


def peak_of(size: int) -> list[float]:
    compiled(*scores(SIZES[size], size))()
    return [peak_megabytes()]


def at_size(size: int) -> dict[str, float]:
    """Microseconds per replicate for each peer, baseline and variant, and what compiling costs."""
    import peers

    replicates = SIZES[size]
    x, y = scores(replicates, size)
    compiling, ours = timed(compiled, x, y)
    few = max(1, replicates // 200)
    calls = {
        "jwauc": ours,
        "numba, sorting": partial(peers.numba_kernel, x, y, True),
        "SciPy midranks": partial(peers.scipy_midranks, x, y),
        "scikit-learn, no covariance": partial(peers.scikit_learn, x[:few], y[:few]),
    }
    if size <= 1000:
        calls["numba, pairwise"] = partial(peers.numba_kernel, x, y, False)
    for name, call in calls.items():
        agree(name, call(), ours())

    mask = np.random.default_rng(1).random(x.shape) >= 0.25
    draw = (
        jax.jit(lambda key: jax.random.normal(key, (2, *x.shape)))
        .lower(jax.random.key(0))
        .compile()
    )
    both = np.concatenate([x, y], axis=-1)
    calls |= {
        "jwauc, partial AUC": compiled(x, y, metric=jwauc.PartialAUC(0, 0.2)),
        "jwauc, sensitivity": compiled(x, y, metric=jwauc.Sensitivity(0.1)),
        "jwauc, 25% missing": compiled(x, y, mask, mask[::-1]),
        "jwauc, float64": compiled(np.float64(x), np.float64(y)),
        "jwauc, 5-point ratings": compiled(*(np.clip(np.round(v), -2, 2) for v in (x, y))),
        "Baseline: drawing the scores": lambda: draw(jax.random.key(0)).block_until_ready(),
        "Baseline: one NumPy sort": partial(np.sort, both),
    }
    seconds = {
        name: t / (few if "scikit" in name else replicates) for name, t in best_of(calls).items()
    }
    if (proc := proc_seconds(x, y, ours())) is not None:
        seconds["pROC"] = proc
    costs = {COMPILING: compiling}
    costs[MEMORY] = in_new_process("arrays", f"peak_of({size})")[0]
    return {name: 1e6 * each for name, each in seconds.items()} | costs


def summary(each: dict[str, float]) -> dict[str, float]:
    """The ratios among the times of `at_size`, and its costs."""
    ours, numba = each["jwauc"], min(t for name, t in each.items() if "numba" in name)
    return {
        "Speed-up over SciPy": each["SciPy midranks"] / ours,
        "Speed-up over the faster numba kernel": numba / ours,
        **{
            f"Time relative to the AUC: {variant}": each[f"jwauc, {variant}"] / ours
            for variant in ("partial AUC", "sensitivity", "25% missing", "float64")
        },
        COMPILING: each[COMPILING],
        MEMORY: each[MEMORY],
    }


def longitudinal(replicates: int = 200) -> list[Row]:
    """The paper's design at 200 + 200 subjects: three visits of 2 or 4, and 5 or 3, units."""
    import peers

    masks = [np.arange(max(s)) < np.repeat(s, 100)[:, None] for s in ((6, 12), (15, 9))]
    x, y = scores(replicates, 200, 15, markers=2)
    x = np.ascontiguousarray(x[..., :12])
    ours = compiled(x, y, *(np.broadcast_to(m, (replicates, 1, *m.shape)) for m in masks))
    theirs = partial(peers.numpy_clustered, x, y, *masks)
    agree("NumPy", theirs(), ours())
    seconds = best_of({"jwauc": ours, "NumPy": theirs})
    return [
        row(
            "Longitudinal design, 4,200 units per marker",
            1e6 * seconds["jwauc"] / replicates,
            "µs per replicate",
        ),
        row("Speed-up over batched NumPy", seconds["NumPy"] / seconds["jwauc"], "×"),
    ]


if __name__ == "__main__":
    for size in SIZES:
        for name, value in summary(at_size(size)).items():
            print(size, name, value, sep="\t")
    for found in longitudinal():
        print(*found.values(), sep="\t")
