"""Sweeps against their peers, on a cell of the paper's Table 3: 3 readers, 50 + 50, AUC.

Each sweep draws the scores, estimates six AUCs, and makes the z test with equal weights.

``python benchmarks/sweeps.py`` also runs grids.py. It needs the `bench` extra and a quiet machine.
Ratios come from one run.
"""

import os
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import grids
import jax
import numpy as np
from common import (
    Row,
    best_of,
    hardware,
    in_new_process,
    in_r,
    peak_megabytes,
    row,
    table,
    timed,
)
from scipy import stats

from jwauc.simulate import Compare, CustomDesign, ReaderStudy, RoeMetz, sweep

N, RHO, MEAN, VARIANCE = 50, 0.2, (2, 1, 1, 1, 1, 1), (1, 1.5, 2, 2, 3, 2)
DESIGN = ReaderStudy(diseased=N, mean=MEAN, variance=VARIANCE, correlation=RHO)
ANALYSIS = Compare(method="wald")
CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1

# Three paired tests a replicate. That is less than the pooled test needs, which would take the
# covariances between readers too, so the ratio understates the gap.
PROC = f"""
replicates <- as.integer(commandArgs(TRUE)[1]); set.seed(0)
sd <- sqrt(c{VARIANCE}); root <- chol(outer(sd, sd) * ({RHO} + (1 - {RHO}) * diag(6)))
draw <- function() matrix(rnorm({6 * N}), {N}) %*% root
one <- function() {{
  x <- sweep(draw(), 2, c{MEAN}, "+"); y <- draw()
  curves <- lapply(1:6, function(k) pROC::roc(controls = y[, k], cases = x[, k], direction = "<"))
  mean(sapply(1:3, function(r) -diff(pROC::roc.test(curves[[r]], curves[[r + 3]])$estimate)))
}}
invisible(one())
seconds <- system.time(found <- replicate(replicates, one()))[["elapsed"]]
cat(seconds, mean(found), sd(found))
"""


def our_power(replicates: int) -> float:
    with tempfile.TemporaryDirectory() as out:
        result = sweep(DESIGN, "auc", ANALYSIS, replicates=replicates, out=out, progress=False)
    return result.table["rejection"][0]


def numpy_power(replicates: int, threads: int = 1) -> float:
    """DeLong's test from midranks, 500 replicates at a time."""
    sd = np.sqrt(VARIANCE)
    root = np.linalg.cholesky(np.outer(sd, sd) * (RHO + (1 - RHO) * np.eye(6))).astype(np.float32)
    contrast = np.repeat([1, -1], 3) / 3

    def rejections(start: int) -> int:
        shape = min(500, replicates - start), 6, 2 * N
        scores = root @ np.random.default_rng(start).standard_normal(shape, np.float32)
        scores[..., :N] += np.array(MEAN, np.float32)[:, None]
        overall = stats.rankdata(scores, axis=-1).reshape(-1, 6, 2, N)
        below = (overall - stats.rankdata(scores.reshape(-1, 6, 2, N), axis=-1)) / N
        placements = np.einsum("k,bkgi->bgi", contrast, below)
        se = np.sqrt(placements.var(axis=-1, ddof=1).sum(axis=-1) / N)
        difference = placements[:, 0].mean(axis=-1)
        return int(np.sum(np.abs(difference) > stats.norm.isf(0.025) * se))

    with ThreadPoolExecutor(threads) as pool:
        return sum(pool.map(rejections, range(0, replicates, 500))) / replicates


def numba_power(replicates: int) -> float:
    from peers import numba_rejections

    mean, sd = np.float32(MEAN), np.sqrt(VARIANCE, dtype=np.float32)

    def rejections(thread: int) -> int:
        count = len(range(thread, replicates, CORES))
        random = np.random.Generator(np.random.SFC64(thread))
        return numba_rejections(random, count, N, mean, sd, RHO)

    with ThreadPoolExecutor(CORES) as pool:
        return sum(pool.map(rejections, range(CORES))) / replicates


def plain_roe_metz(key, n: int, readers: int, cases_first: bool):
    """Twelve calls of `jax.random.normal`, summed by broadcasting."""
    keys, sides = iter(jax.random.split(key, 12)), []
    shapes = (
        (1, readers, 1),
        (2, readers, 1),
        (1, 1, n),
        (2, 1, n),
        (1, readers, n),
        (2, readers, n),
    )
    for scores in (1.0, 0.0):
        for shape, variance in zip(shapes, (0.0055, 0.0055, 0.3, 0.3, 0.2, 0.2), strict=True):
            shape = shape[2:] + shape[:2] if cases_first else shape
            scores += variance**0.5 * jax.random.normal(next(keys), shape)
        sides.append(scores.reshape(n, -1).T if cases_first else scores.reshape(-1, n))
    return tuple(sides)


def plain_over_built_in(replicates: int) -> float:
    """The slower of two ways to lay the generator out."""
    sizes = {"n": N, "readers": 5}
    designs = [CustomDesign(plain_roe_metz, sizes | {"cases_first": v}) for v in (False, True)]
    alike = partial(sweep, analyses=Compare(readers="fixed"), replicates=replicates)
    calls = {design: partial(alike, design) for design in [RoeMetz(), *designs]}
    built_in, *plain = best_of(calls, 4).values()
    return max(plain) / built_in


def default_over_z_test(replicates: int) -> float:
    """The most, over studies and questions that get the guarded test."""
    margin = {"alternative": "greater", "margin": 0.05}
    ratios = []
    for design, metric, options in (
        (ReaderStudy(diseased=40), "auc", {}),
        (ReaderStudy(diseased=40, readers=1), "auc", {}),
        (DESIGN, "auc", margin),
        (DESIGN, "pauc:0,0.2", {}),
        (ReaderStudy(diseased=40, units=[1, 3]), "auc", {}),
        ([ReaderStudy(diseased=n) for n in (44, 48, 52)], "auc", {}),
    ):
        alike = partial(sweep, design, metric, replicates=replicates, progress=False)
        calls = {name: partial(alike, Compare(method=name, **options)) for name in (None, "wald")}
        default, z_test = best_of(calls, 4).values()
        ratios.append(default / z_test)
    return max(ratios)


def peak_of(replicates: int) -> list[float]:
    our_power(replicates)
    return [peak_megabytes()]


def proc_seconds(replicates: int) -> float | None:
    """Seconds a replicate in pROC, or None where it is not installed."""
    if (printed := in_r(PROC, replicates)) is None:
        return None
    seconds, mean, sd = printed
    truth = DESIGN.true_value() @ np.repeat([1, -1], 3) / 3
    if abs(mean - truth) > 5 * sd / replicates**0.5:
        raise RuntimeError(f"pROC finds a mean difference of {mean}, and the truth is {truth}.")
    return seconds / replicates


def run(scale: float = 1.0) -> list[Row]:
    """`scale` multiplies every replicate count."""
    rows: list[Row] = []

    def add(name: str, value: float, unit: str) -> None:
        rows.append(row(name, value, unit))

    many, few = max(int(1_000_000 * scale), 500), max(int(20_000 * scale), 500)
    add("Compiling the first sweep", timed(our_power, 1)[0], "s")
    numba_power(1)
    peers = {
        "jwauc sweep, saved to a folder": (our_power, many),
        f"numba sweep on {CORES} threads": (numba_power, many),
        "NumPy/SciPy sweep": (numpy_power, few),
        f"NumPy/SciPy sweep on {CORES} threads": (lambda count: numpy_power(count, CORES), few),
    }
    # Rounds are interleaved, so that a slow spell falls on every peer.
    rounds = [[timed(*peer) for peer in peers.values()] for _ in range(4)]
    power = rounds[0][0][1]
    for (name, (_, count)), (_, found) in zip(peers.items(), rounds[0], strict=True):
        if abs(power - found) > 5 * (power * (1 - power) * (1 / many + 1 / count)) ** 0.5:
            raise RuntimeError(f"The powers disagree: {power} here and {found} in the {name}.")
    best = np.min([[seconds for seconds, _ in each] for each in rounds], axis=0)
    ours, by_hand, serial, threaded = each = best / [count for _, count in peers.values()]
    for name, seconds in zip(peers, each, strict=True):
        add(name, 1e6 * seconds, "µs per replicate")
    add("Speed-up over numba", by_hand / ours, "×")
    add("Speed-up over NumPy/SciPy", serial / ours, "×")
    add("Speed-up over threaded NumPy/SciPy", threaded / ours, "×")
    if (proc := proc_seconds(max(int(300 * scale), 20))) is not None:
        add("pROC loop", 1e6 * proc, "µs per replicate")
        add("Speed-up over pROC", proc / ours, "×")

    add("Time of a custom JAX design relative to `RoeMetz`", plain_over_built_in(many // 8), "×")
    add("Time with the default test relative to the z test", default_over_z_test(many // 4), "×")

    peaks = []
    for count in (max(int(millions * 1e6 * scale), millions) for millions in (1, 10)):
        peaks += in_new_process("sweeps", f"peak_of({count})")
        add(f"Peak memory at {count:,} replicates", peaks[-1], "MB")
    add("Memory growth with ten times the replicates", 100 * (peaks[1] / peaks[0] - 1), "%")
    return rows


def main() -> None:
    sections = {
        "Whole processes": grids.waits,
        "The host's part": grids.host,
        "One long sweep": run,
    }
    tables = [f"#### {name}\n\n{table(rows())}" for name, rows in sections.items()]
    print("\n\n".join([hardware(), *tables]))


if __name__ == "__main__":
    main()
