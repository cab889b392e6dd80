"""What a user waits for, importing and compiling included, beside a peer in the same run."""

import json
import os
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
from common import Row, best_of, in_new_process, row, timed

import jwauc

SWEEP = """
version = 1
replicates = 2000

[[design]]
kind = "reader-study"
readers = 3
correlation = 0.4
grid.diseased = [20, 30, 40, 50, 60, 80, 100, 120, 140, 160, 180, 200]
grid.auc = [[0.8, 0.8], [0.85, 0.8]]
"""
CALLS = {
    "random readers": {"readers": "random"},
    "optimal weights": {"weights": "optimal"},
    "a partial AUC": {"metric": "pauc:0,0.2"},
    "a sensitivity": {"metric": "sens:0.1"},
    "the jackknife": {"covariance": "jackknife"},
}


def notebook(data: str) -> list[float]:
    """The seconds of each new kind of call, after a first comparison."""
    warnings.simplefilter("ignore", jwauc.StudyWarning)
    study = jwauc.read(data)
    study.compare()
    return [timed(lambda own=own: study.compare(**own))[0] for own in CALLS.values()]


def process(scratch: Path, *words: str | Path, again: bool = False) -> Callable[[], bytes]:
    """A run of Python in a new folder. Its cache is empty, or with `again` that of earlier runs."""

    def run() -> bytes:
        folder = tempfile.mkdtemp(dir=scratch)
        settings = {k: v for k, v in os.environ.items() if not k.startswith("JAX_COMPILATION")}
        settings |= {"JWAUC_CACHE": "1", "XDG_CACHE_HOME": str(scratch if again else folder)}
        return subprocess.check_output([sys.executable, *words], cwd=folder, env=settings)

    return run


def measure(scratch: Path, data: Path, study: str) -> list[Row]:
    (scratch / "curve.toml").write_text(SWEEP)
    commands = {
        "sweep": ["sweep", scratch / "curve.toml", "--out", "out", "--json"],
        "compare": ["compare", data, "--readers", "random"],
        "paper": ["paper"],
    }
    calls = {
        "import": process(scratch, "-c", "import jax, pandas"),
        "script": process(scratch, Path(__file__).resolve().parent / "power_curve.py"),
        "help": process(scratch, "-m", "jwauc", "--help"),
    }
    for name, words in commands.items():
        calls[name] = process(scratch, "-m", "jwauc", *words)
        calls[f"{name} again"] = process(scratch, "-m", "jwauc", *words, again=True)
    printed = {name: calls[f"{name} again"]() for name in commands}
    ours = [each["rejection"] for each in json.loads(printed["sweep"])["rows"]]
    theirs = np.array(calls["script"]().split(), float)
    np.testing.assert_allclose(ours, theirs, atol=5 * np.sqrt(2 * 0.25 / 2000))

    took = best_of(calls)
    script, imports, again = took["script"], took["import"], took["compare again"]
    each = np.min([in_new_process("waits", f"notebook({str(data)!r})") for _ in range(3)], axis=0)
    return [
        row("Power curve, SciPy script", script, "s"),
        row("Power curve, `jwauc sweep`", took["sweep"], "s"),
        row("Speed-up over the SciPy script", script / took["sweep"], "×"),
        row("Speed-up over the SciPy script, cached", script / took["sweep again"], "×"),
        row("Importing JAX and pandas", imports, "s"),
        row(f"`jwauc compare --readers random` on {study}", took["compare"], "s"),
        row("`jwauc compare`, relative to the import time", took["compare"] / imports, "×"),
        row("`jwauc compare`, cached, relative to the import time", again / imports, "×"),
        *(
            row(f"First call with {name} in a running session, relative to the import time", t, "×")
            for name, t in zip(CALLS, each / imports, strict=True)
        ),
        row("`jwauc paper`, four tables of 1,000 replicates", took["paper"], "s"),
        row("`jwauc paper`, cached", took["paper again"], "s"),
        row("`jwauc --help`", took["help"], "s"),
    ]


def run() -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        if reference := os.environ.get("JWAUC_REFERENCE"):
            return measure(
                scratch, Path(reference, "data", "vandyke.csv").resolve(), "the Van Dyke study"
            )
        jwauc.example("readers").to_csv(scratch / "readers.csv", index=False)
        return measure(scratch, scratch / "readers.csv", "the example")


if __name__ == "__main__":
    for found in run():
        print(*found.values(), sep="\t")
