"""Sweeps of many designs: what a user waits for, and what the host does beside the device.

``python benchmarks/grids.py`` prints the figures, and sweeps.py writes them into the manual.
"""

import json
import tempfile
import time
from functools import partial
from pathlib import Path
from unittest import mock

import jax
import jax.numpy as jnp
import numpy as np
from common import Row, best_of, in_new_process, process, row, table, timed

from jwauc.simulate import Compare, CustomAnalysis, Outcome, ReaderStudy, sweep
from jwauc.simulate.sweeps.engine import compiling, executors, launch, worker
from jwauc.simulate.sweeps.engine.executors import Environment
from jwauc.simulate.sweeps.engine.tiling import Launch, Load, Spans, layout_for

SCRIPT = Path(__file__).resolve().parent / "power_curve.py"
FILE = """
version = 1
replicates = {replicates}

[[design]]
kind = "reader-study"
readers = 3
correlation = 0.4
grid.diseased = {sizes}
grid.auc = {aucs}
"""
CURVE = FILE.format(
    replicates=2000,
    sizes=[20, 30, 40, 50, 60, 80, 100, 120, 140, 160, 180, 200],
    aucs=[[0.8, 0.8], [0.85, 0.8]],
)
WITH_PEAK = f"""
import atexit, sys
sys.path.insert(0, {str(SCRIPT.parent)!r})
from common import peak_megabytes
from jwauc.cli import main
atexit.register(lambda: print(peak_megabytes()))
main()
"""


def aucs(designs: int) -> list[list[float]]:
    return [[first, 0.8] for first in np.linspace(0.7, 0.9, designs).tolist()]


def grid(designs: int) -> list[ReaderStudy]:
    return [ReaderStudy(auc=both, correlation=0.4) for both in aucs(designs)]


def command(scratch: Path, text: str, *words: str, start=("-m", "jwauc"), again: bool = False):
    with tempfile.NamedTemporaryFile("w", suffix=".toml", dir=scratch, delete=False) as file:
        file.write(text)
    return process(scratch, *start, "sweep", file.name, "--out", "out", *words, again=again)


def grid_file(designs: int) -> str:
    return FILE.format(replicates=100, sizes=[50], aucs=aucs(designs))


def require_same_power(ours: bytes, theirs: bytes, replicates: int) -> None:
    found = np.array([each["rejection"] for each in json.loads(ours)["rows"]])
    gaps, error = found - np.array(theirs.split(), float), np.sqrt(2 * 0.25 / replicates)
    if np.max(np.abs(gaps)) > 5 * error or abs(np.mean(gaps)) > 5 * error / len(gaps) ** 0.5:
        raise RuntimeError("The powers of jwauc and of the SciPy script disagree.")


def power_curve(scratch: Path) -> list[Row]:
    calls = {
        "script": process(scratch, SCRIPT),
        "cold": command(scratch, CURVE, "--json"),
        "cached": command(scratch, CURVE, "--json", again=True),
    }
    require_same_power(calls["cached"](), calls["script"](), 2000)
    script, cold, cached = best_of(calls).values()
    return [
        row("Power curve, SciPy script", script, "s"),
        row("Power curve, `jwauc sweep`", cold, "s"),
        row("Power curve, speed-up", script / cold, "×"),
        row("Power curve, speed-up when cached", script / cached, "×"),
    ]


def many_designs(scratch: Path) -> list[Row]:
    calls = process(scratch, SCRIPT, "5000"), command(scratch, grid_file(5000), "--json")
    rounds = [[timed(call) for call in calls] for _ in range(2)]
    require_same_power(rounds[0][1][1], rounds[0][0][1], 100)
    script, ours = np.min([[seconds for seconds, _ in each] for each in rounds], axis=0)
    (tenth, _), (whole, printed) = (
        timed(command(scratch, grid_file(count), start=("-c", WITH_PEAK)))
        for count in (10_000, 100_000)
    )
    return [
        row("5,000 designs × 100 replicates, SciPy script", script, "s"),
        row("5,000 designs × 100 replicates, `jwauc sweep`", ours, "s"),
        row("5,000 designs × 100 replicates, speed-up", script / ours, "×"),
        row("100,000 designs × 100 replicates", whole, "s"),
        row("100,000 designs, time relative to a tenth of them", whole / tenth, "×"),
        row("100,000 designs, peak memory", float(printed.split()[-1]), "MB"),
    ]


def own_test(draw, metric):
    """DeLong's test of the first reader, from the estimate."""
    found = draw.estimate(metric)
    gap = found.value[0] - found.value[3]
    se = jnp.sqrt(found.cov[0, 0] + found.cov[3, 3] - 2 * found.cov[0, 3])
    return Outcome(gap, se, pvalue=2 * jax.scipy.stats.norm.sf(abs(gap) / se))


def eight_sizes(own: bool) -> list[float]:
    designs = [ReaderStudy(diseased=n) for n in range(20, 100, 10)]
    analysis = CustomAnalysis(own_test, masks=True) if own else Compare()
    return [timed(partial(sweep, designs, "auc", analysis, replicates=2000, progress=False))[0]]


def waits() -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        rows = power_curve(scratch) + many_designs(scratch)
        paper = partial(process, scratch, "-m", "jwauc", "paper", again=True)()
        cold, cached = (timed(paper)[0] for _ in range(2))
    each = [[in_new_process("grids", f"eight_sizes({own})") for own in (0, 1)] for _ in range(3)]
    built_in, own = np.min(each, axis=0).ravel()
    return [
        *rows,
        row("Eight sizes with `masks=True`, relative to the built-in test", own / built_in, "×"),
        row("`jwauc paper`, four tables of 1,000 replicates", cold, "s"),
        row("`jwauc paper`, cached", cached, "s"),
    ]


def in_a_folder(designs: int, replicates: int, **options) -> None:
    with tempfile.TemporaryDirectory() as out:
        sweep(grid(designs), replicates=replicates, out=out, progress=False, **options)


def one_more_design() -> list[Row]:
    """The same replicates in all, as one design and as many. Making the designs is included."""
    count, each = 5000, 100
    in_a_folder(1, 1)
    calls = {n: partial(in_a_folder, n, count * each // n) for n in (1, count)}
    one, many = best_of(calls, 4).values()
    return [row("One more design, with a folder", (many - one) / one * each, "replicates")]


def without_a_device() -> compiling.Ready:
    """A GPU's launches, which take their arguments and at once give results made beforehand."""
    layout = layout_for(Load(cost=600, rows=1, design_bytes=150), "gpu", 1, 1024)
    values, status, _, goals = compiling.sums_arguments(layout, 1, "float32")
    found = (
        np.random.default_rng(0).random(values.shape, np.float32),
        np.zeros(status.shape, np.int32),
    )
    tiles = Launch.of(Spans(*np.array([[0], [0], [layout.capacity]])), layout).tiles
    with jax.enable_x64(True):
        goals = jax.tree.map(lambda like: np.zeros(like.shape, like.dtype), goals)
        found = jax.device_put(found)
        sums = jax.jit(partial(launch.sums, layout=layout))(*found, tiles, goals)
    take = jax.jit(lambda *arguments: 0, keep_unused=True)
    return compiling.Ready(
        lambda *given: (take(*given), found)[1], lambda *given: (take(*given), sums)[1], layout
    )


def host_nanoseconds(ready: compiling.Ready, launches: int, keep: bool) -> float:
    """Processor time for one replicate of one row, over all the host's threads."""
    replicates = launches * ready.layout.capacity
    with (
        mock.patch.object(worker, "ready_for", return_value=ready),
        mock.patch.object(executors, "this_machine", return_value=(Environment("", "", "gpu"), 1)),
    ):
        start = time.process_time()
        in_a_folder(1, replicates, keep=keep)
        return 1e9 * (time.process_time() - start) / replicates


def host() -> list[Row]:
    rows, ready = one_more_design(), without_a_device()
    plain, kept = (
        min(host_nanoseconds(ready, launches, keep) for _ in range(3))
        for launches, keep in ((900, False), (8, True))
    )
    return [
        *rows,
        row("Host time, with the device's work taken out", plain, "ns per replicate and row"),
        row("The same with `keep`", kept, "ns per replicate and row"),
    ]


if __name__ == "__main__":
    print(table(waits() + host()))
