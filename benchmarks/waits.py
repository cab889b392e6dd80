"""What a user waits for, importing and compiling included, beside a peer in the same run."""

import os
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from common import Row, best_of, in_new_process, process, row, timed

import jwauc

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
    compare = partial(study.compare, readers="fixed")
    compare()
    return [timed(partial(compare, **own))[0] for own in CALLS.values()]


def measure(scratch: Path, data: Path, study: str) -> list[Row]:
    compare = "-m", "jwauc", "compare", data, "--readers", "random"
    calls = {
        "import": process(scratch, "-c", "import jax, pandas"),
        "help": process(scratch, "-m", "jwauc", "--help"),
        "compare": process(scratch, *compare),
        "compare again": process(scratch, *compare, again=True),
    }
    calls["compare again"]()
    took = best_of(calls)
    imports, again = took["import"], took["compare again"]
    each = np.min([in_new_process("waits", f"notebook({str(data)!r})") for _ in range(3)], axis=0)
    return [
        row("Importing JAX and pandas", imports, "s"),
        row(f"`jwauc compare --readers random` on {study}", took["compare"], "s"),
        row("`jwauc compare`, relative to the import time", took["compare"] / imports, "×"),
        row("`jwauc compare`, cached, relative to the import time", again / imports, "×"),
        *(
            row(f"First call with {name} in a running session, relative to the import time", t, "×")
            for name, t in zip(CALLS, each / imports, strict=True)
        ),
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
