"""Timing, memory and tables for the benchmarks."""

import math
import os
import platform
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

Row = dict[str, Any]
DOCS = Path(__file__).parents[1] / "docs"


def row(name: str, value: float, unit: str) -> Row:
    return {"name": name, "value": value, "unit": unit}


def timed(function: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    start = time.perf_counter()
    result = function(*arguments)
    return time.perf_counter() - start, result


def best_of(calls: dict[str, Callable[[], Any]], rounds: int = 5) -> dict[str, float]:
    """Each call's least time. Rounds are interleaved, so that a slow spell falls on all."""
    times = [[timed(call)[0] for call in calls.values()] for _ in range(rounds)]
    return dict(zip(calls, map(min, zip(*times, strict=True)), strict=True))


def peak_megabytes() -> float:
    """Of this whole process, with JAX and its compiler."""
    if sys.platform == "linux":
        # Unlike getrusage, this does not inherit the parent's peak.
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 2**10
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def in_new_process(module: str, expression: str) -> list[float]:
    """The numbers that an expression in a benchmark's module gives in a process of its own."""
    code = f"from {module} import *; print(*{expression})"
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=Path(__file__).parent)
    return [float(word) for word in printed.split()]


def process(scratch: Path, *words: str | Path, again: bool = False) -> Callable[[], bytes]:
    """A run of Python in a new folder. Its cache is empty, or with `again` that of earlier runs."""

    def run() -> bytes:
        folder = tempfile.mkdtemp(dir=scratch)
        settings = {k: v for k, v in os.environ.items() if not k.startswith("JAX_COMPILATION")}
        settings |= {"JWAUC_CACHE": "1", "XDG_CACHE_HOME": str(scratch if again else folder)}
        return subprocess.check_output([sys.executable, *words], cwd=folder, env=settings)

    return run


def in_r(script: str, *arguments: Any, package: str = "pROC") -> list[float] | None:
    """The numbers that a script prints, or None where the package is not installed."""
    if not shutil.which("Rscript"):
        return None
    guard = f'if (!requireNamespace("{package}", quietly = TRUE)) quit(status = 3)\n'
    command = ["Rscript", "-", *map(str, arguments)]
    done = subprocess.run(command, input=(guard + script).encode(), stdout=subprocess.PIPE)
    if done.returncode == 3:
        return None
    done.check_returncode()
    return [float(word) for word in done.stdout.split()]


def markdown(frame: Any) -> str:
    lines = [list(frame.columns), ["---"] * frame.shape[1], *frame.to_numpy(object).tolist()]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def figure(value: float) -> str:
    return "" if math.isnan(value) else f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def table(rows: list[Row]) -> str:
    import pandas as pd

    lines = [(r["name"], f"{figure(r['value'])} {r['unit']}".strip()) for r in rows]
    return markdown(pd.DataFrame(lines, columns=["Measurement", "Result"]))


def hardware() -> str:
    import jax

    info = Path("/proc/cpuinfo").read_text() if Path("/proc/cpuinfo").exists() else ""
    name = (re.findall(r"model name\s*: (.*)", info) or [platform.processor()])[0]
    return (
        f"Measured on {os.cpu_count()} cores of an {name}{' with AVX-512' * ('avx512f' in info)}, "
        f"with Python {platform.python_version()} and JAX {jax.__version__} on the device "
        f"`{jax.devices()[0].device_kind}`."
    )


def rewrite(page: str, body: str, name: str = "measured") -> None:
    """Put this text between the two markers of a page of the manual."""
    path, start, end = DOCS / page, f"<!-- {name} -->", f"<!-- end of {name} -->"
    before, rest = path.read_text(encoding="utf-8").split(start)
    path.write_text(f"{before}{start}\n{body}\n{end}{rest.split(end)[1]}", encoding="utf-8")
