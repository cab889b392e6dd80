"""All that needs a GPU, in one command of at most eight minutes and with no network.

python benchmarks/device.py [--out FILE]

It times sweeps, the kernels and two gradients, and then checks the device's results against the
CPU's in float64. The file is written again after each step, in Markdown for docs/gpu.md. The exit
status is 1 if any step is wrong, fails or is not reached. With no GPU it runs on the CPU, at small
sizes and with no limit on time, so that a slow or busy machine does not fail it.
"""

import argparse
import datetime
import multiprocessing
import os
import platform
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from pathlib import Path

START, SECONDS = time.monotonic(), 470
# So that it runs from a copy of the repository, with nothing installed.
sys.path.insert(1, str(Path(__file__).resolve().parents[1]))

import device_checks as checks  # noqa: E402
import device_timings as timings  # noqa: E402
import jax  # noqa: E402
import pandas as pd  # noqa: E402
from common import markdown  # noqa: E402

import jwauc  # noqa: E402

RESUMED = {"built-in designs": (checks.GRID, 0), "censored": (checks.FOLLOWED, 1e-6)}
"""With the gap allowed. A GPU adds up censoring weights in no fixed order."""


class Record:
    """The two tables, saved whenever they change."""

    def __init__(self, file: Path, timed: Iterable[str]) -> None:
        device = jax.local_devices()[0]
        driver = " ".join(device.client.platform_version.split())
        self.heading = (
            f"Measured on {datetime.date.today()} on {jax.local_device_count()} × "
            f"{device.device_kind} ({driver}) with {os.cpu_count()} host cores, Python "
            f"{platform.python_version()}, JAX {jax.__version__} and jwauc {jwauc.__version__}."
        )
        names = *timed, *(f"resumed sweep: {name}" for name in RESUMED), *checks.CHECKS
        self.results = dict.fromkeys(names, ("", "NOT REACHED"))
        self.timings: list[tuple[str, str]] = []
        self.file, self.lock = file, threading.RLock()
        file.parent.mkdir(parents=True, exist_ok=True)

    def save(self) -> None:
        with self.lock:
            steps = [(name, *result) for name, result in self.results.items()]
            tables = (
                pd.DataFrame(self.timings, columns=["Measurement", "Result"]),
                pd.DataFrame(steps, columns=["Step", "Largest gap", "Result"]),
            )
            text = "\n\n".join([self.heading, *map(markdown, tables)])
            self.file.write_text(f"{text}\n", encoding="utf-8")

    def timing(self, rows: timings.Rows) -> tuple[str, bool]:
        for row in rows:
            print(*row, sep=": ", flush=True)
            self.timings.append(row)
            self.save()
        return "", True

    def step(self, name: str, run: Callable[[], tuple[str, bool]]) -> None:
        """One that fails does not stop the others."""
        try:
            gap, right = run()
            self.results[name] = gap, "ok" if right else "WRONG"
        except Exception as error:
            traceback.print_exc()
            self.results[name] = "", f"FAILED ({type(error).__name__})"
        print(f"{time.monotonic() - START:4.0f} s", name, *self.results[name], sep="  ", flush=True)
        self.save()

    def close(self) -> int:
        """Returns the exit status."""
        self.save()
        bad = [f"{name}: {result}" for name, (_, result) in self.results.items() if result != "ok"]
        print(*bad, f"{len(self.results) - len(bad)} steps are ok. See {self.file}.", sep="\n")
        return int(bool(bad))


def out_of_time(record: Record) -> None:
    """A compilation cannot be interrupted, so the process is ended."""
    with record.lock:
        record.close()
        sys.stdout.flush()
        for child in multiprocessing.active_children():
            child.kill()
        os._exit(1)


def resumed(designs: list, allowed: float) -> tuple[str, bool]:
    gap = checks.resumed_gap(designs, 700)
    return f"{gap:.0e}" if gap else "0", gap <= allowed


def against_cpu(name: str, expected: Callable[[], dict]) -> tuple[str, bool]:
    found = checks.run(name, "float32")
    gaps = {kind: checks.gap(own, expected()[kind]) for kind, own in found.items()}
    shown = ", ".join(f"{gap:.0e} in {kind}" for kind, gap in gaps.items())
    return shown, all(gap <= checks.TOLERANCES[kind] for kind, gap in gaps.items())


def stay_on_the_cpu() -> None:
    jax.config.update("jax_platforms", "cpu")


def check_all(record: Record) -> None:
    """Other processes work out the CPU's results, while threads here compile for the device."""
    workers = max(min((os.cpu_count() or 1) // 2, 8), 1)
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(workers, spawn, stay_on_the_cpu) as cpu:
        expected = {name: cpu.submit(checks.run, name, "float64") for name in checks.CHECKS}
        for name, given in RESUMED.items():
            record.step(f"resumed sweep: {name}", partial(resumed, *given))
        with ThreadPoolExecutor(workers) as threads:
            for name, future in expected.items():
                threads.submit(record.step, name, partial(against_cpu, name, future.result))


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--out", type=Path, default=Path("build/device.md"), metavar="FILE")
    file = parser.parse_args().out
    on_cpu = jax.default_backend() == "cpu"
    scale = timings.SMALL if on_cpu else timings.FULL
    timed = {
        "timing sweeps": timings.sweeps(scale),
        "timing the kernels": timings.crossover(scale),
        "timing the loss": timings.loss(scale),
        "timing a power's gradient": timings.power(scale),
    }
    record = Record(file, timed)
    print(record.heading, flush=True)
    if not on_cpu:
        alarm = threading.Timer(START + SECONDS - time.monotonic(), out_of_time, [record])
        alarm.daemon = True
        alarm.start()
    for name, rows in timed.items():
        record.step(name, partial(record.timing, rows))
    check_all(record)
    return record.close()


if __name__ == "__main__":
    sys.exit(main())
