"""The gradient of `rejection_rate` against differences of long sweeps, and what it costs.

python benchmarks/rejection.py    rewrites the table of docs/gradients.md, in about six minutes
"""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd
from common import best_of, markdown, rewrite

import jwauc
from jwauc.simulate import (
    Compare,
    Longitudinal,
    Marker,
    ReaderStudy,
    RoeMetz,
    rejection_rate,
    sweep,
)

REPLICATES, KEYS, LONG = 20_000, 10, 2_000_000


class Case(NamedTuple):
    name: str
    design: Any
    steps: dict[str, float]
    """The settings that are differentiated, with the long sweeps' distance to either side."""
    metric: Any = jwauc.AUC()
    analysis: Any = Compare()

    def setting(self, name: str) -> float:
        """Of a list, the first."""
        return float(np.ravel(getattr(self.design, name))[0])

    def at(self, settings: dict[str, Any]) -> Any:
        given = {name: getattr(self.design, name) for name in settings}
        lists = {n: (settings[n], *own[1:]) for n, own in given.items() if isinstance(own, tuple)}
        return replace(self.design, **settings | lists)


READERS = ReaderStudy(readers=4, diseased=40, auc=(0.8, 0.75), correlation=0.55)
CASES = [
    Case("Fixed readers", READERS, {"auc": 0.003, "correlation": 0.03}),
    Case(
        "Optimal weights",
        replace(READERS, readers=2, auc=(0.84, 0.75), correlation=0.3),
        {"auc": 0.004, "correlation": 0.04},
        analysis=Compare(weights="optimal"),
    ),
    Case(
        "Random readers",
        RoeMetz(diseased=35, auc=(0.86, 0.75), modality_reader_variance=0.03),
        {"auc": 0.005, "modality_reader_variance": 0.005},
    ),
    Case(
        "Partial AUC, ratings",
        ReaderStudy(readers=2, diseased=60, mean=(1.3, 0.8), correlation=0.3, categories=6),
        {"mean": 0.03, "correlation": 0.04},
        jwauc.PartialAUC(0, 0.3),
    ),
    Case(
        "Sensitivity, missing reads",
        ReaderStudy(readers=1, diseased=70, mean=(2.0, 1.2), correlation=0.4, missing=0.15),
        {"mean": 0.04, "missing": 0.04},
        jwauc.Sensitivity(0.15),
    ),
    Case(
        "Visits, against a goal",
        Longitudinal(markers=1, diseased=25, mean=1.5, correlation=0.6),
        {"variance": 0.04, "correlation": 0.04},
        analysis=Marker(goal=0.7),
    ),
    Case("Near the null", replace(READERS, auc=(0.762, 0.75)), {"auc": 0.003}),
]
"""The size of the gradient's steps was chosen on other designs than these."""


def by_sweeps(case: Case, name: str) -> tuple[float, float]:
    """The central difference, and its Monte Carlo error."""
    step = case.steps[name]
    designs = [case.at({name: case.setting(name) + by}) for by in (-step, step)]
    table = sweep(designs, case.metric, case.analysis, replicates=LONG, progress=False).table
    low, high = table.rejection
    return (high - low) / (2 * step), np.hypot(*table.rejection_mcse) / (2 * step)


def rate(case: Case, settings: dict[str, Any], key: jax.Array) -> jax.Array:
    design = case.at(settings)
    return rejection_rate(design, case.metric, case.analysis, key=key, replicates=REPLICATES)


def cost(function: Any, *arguments: Any) -> float:
    """The time of the value and the gradient over that of the value, once both are compiled."""

    def waited(run: Any) -> None:
        jax.block_until_ready(run(*arguments))

    runs = {"value": jax.jit(function), "both": jax.jit(jax.value_and_grad(function))}
    seconds = best_of({name: partial(waited, run) for name, run in runs.items()}, 3)
    return seconds["both"] / seconds["value"]


def lines_of(case: Case) -> list[dict[str, str]]:
    settings = {name: case.setting(name) for name in case.steps}
    run = jax.jit(jax.value_and_grad(partial(rate, case)))
    rates, slopes = zip(*(run(settings, jax.random.key(seed)) for seed in range(KEYS)), strict=True)
    ratio = cost(partial(rate, case), settings, jax.random.key(0))
    lines = []
    for name in settings:
        expected, error = by_sweeps(case, name)
        found = np.array([own[name] for own in slopes])
        line = {
            "Study": case.name,
            "Rate": f"{np.mean(rates):.2f}",
            "Setting": f"`{name}`",
            "Long sweeps": f"{expected:#.3g} ± {error:#.1g}",
            "Gradient": f"{found.mean():#.3g} ± {found.std(ddof=1):#.1g}",
            "Largest error": f"{np.abs(found / expected - 1).max():.0%}",
            "Cost": f"{ratio:.1f}",
        }
        print(*line.values(), sep="\t", flush=True)
        lines.append(line)
    return lines


def every_setting() -> str:
    """The cost, and the compiled program's scratch memory at two numbers of replicates."""
    design = RoeMetz(readers=4, auc=(0.9, 0.8))
    power = partial(rejection_rate, key=jax.random.key(0))

    def megabytes(replicates: int) -> float:
        program = jax.jit(jax.grad(partial(power, replicates=replicates))).lower(design).compile()
        return program.memory_analysis().temp_size_in_bytes / 2**20

    return (
        f"In all {len(jax.tree.leaves(design))} settings of a `RoeMetz` design, the cost is "
        f"{cost(partial(power, replicates=REPLICATES), design):.1f}. That takes "
        f"{megabytes(REPLICATES):.0f} MB at 20,000 replicates, and {megabytes(10**8):.0f} MB at "
        "100 million."
    )


if __name__ == "__main__":
    table = markdown(pd.DataFrame([line for case in CASES for line in lines_of(case)]))
    rewrite("gradients.md", f"{table}\n\n{every_setting()}", "rejection")
