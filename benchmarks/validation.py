"""Size and coverage over a grid of simulated studies. It rewrites docs/validation.md.

python benchmarks/validation.py [--replicates N] [--out FOLDER]
"""

import argparse
import warnings
from pathlib import Path

import pandas as pd
from common import markdown

import jwauc
from jwauc.simulate import Compare, Marker, ReaderStudy, RoeMetz, sweep
from jwauc.study.cautions import regions

PAGE = Path(__file__).parents[1] / "docs" / "validation.md"
SEED = 20_261
SIZE, COVERAGE = (3.5, 6.0), (93.5, 97.0)
AUCS = 0.6, 0.8, 0.95
METRICS = {
    "AUC": jwauc.AUC(),
    "pAUC 0-0.2": jwauc.PartialAUC(0.0, 0.2),
    "sens 0.2": jwauc.Sensitivity(0.2),
}
CLUSTERS = {"units": [1, 2, 3], "cluster_correlation": 0.5}
# Readers, subjects a group, whether scores are 5-point, and whether there are clusters.
FIXED = [
    (2, 20, False, False),
    (2, 20, True, True),
    (2, 200, False, True),
    (2, 200, True, False),
    (5, 50, False, False),
    (5, 50, True, True),
    (10, 20, False, True),
    (10, 100, True, False),
    (20, 20, True, False),
    (20, 200, False, False),
]
RANDOM = [
    (2, 50, False, False),
    (3, 200, True, False),
    (5, 20, False, True),
    (5, 50, True, False),
    (10, 100, False, False),
    (20, 20, True, True),
]
# Readers, diseased, healthy, the diseased mean, and the end of the band.
NINE = [
    (3, 20, 20, 1, 1),
    (3, 50, 50, 1, 1),
    (10, 25, 25, 1, 1),
    (10, 20, 80, 1.5, 1),
    (20, 50, 50, 1, 1),
    (10, 50, 50, 1, 0.6),
    (5, 50, 50, 1, 0.2),
    (10, 50, 50, 2, 1),
    (5, 45, 69, 2.3, 1),
]
OPTIMAL = Compare(weights="optimal", name="optimal")


def cell(percent: float, target: tuple[float, float], warned: bool) -> str:
    shown = f"{percent:.1f}" + "†" * warned
    return shown if target[0] <= percent <= target[1] else f"**{shown}**"


def grid(run, shapes, kind, analyses, **settings) -> pd.DataFrame:
    """A row for each design, metric and analysis, with whether a user would be warned."""
    rows = []
    for readers, n, rated, clustered in shapes:
        shape = {"readers": readers, "diseased": n, "categories": 5 if rated else None}
        shape |= settings | (CLUSTERS if clustered else {})
        designs = {str(auc): kind(auc=auc, name=str(auc), **shape) for auc in AUCS}
        for row in run(list(designs.values()), METRICS, analyses).itertuples():
            metric, single = METRICS[row.metric], row.analysis == "interval"
            value = designs[row.design].true_value(metric)[0]
            rows.append(
                {
                    "readers": readers,
                    "subjects": n,
                    "scores": "5-point" if rated else "continuous",
                    "clusters": "yes" if clustered else "no",
                    "AUC": row.design,
                    "metric": row.metric,
                    "analysis": row.analysis,
                    "percent": 100 * (row.coverage if single else row.rejection),
                    "coverage": 100 * row.coverage,
                    "warned": bool(regions(row.analysis, metric, value, n, readers, rated)),
                    "target": COVERAGE if single else SIZE,
                }
            )
    return pd.DataFrame(rows)


def wide(rows: pd.DataFrame) -> str:
    shown = rows.assign(cell=[cell(r.percent, r.target, r.warned) for r in rows.itertuples()])
    keys = ["readers", "subjects", "scores", "clusters", "AUC"]
    table = shown.pivot(index=keys, columns="metric", values="cell")[list(METRICS)]
    return markdown(table.add_prefix("on ").reset_index())


def tally(rows: pd.DataFrame) -> str:
    low, high = (rows.target.str[end] for end in (0, 1))
    liberal = (rows.percent < low).where(rows.analysis == "interval", rows.percent > high)
    missed = ~rows.percent.between(low, high)
    counts = {
        "cells": missed | True,
        "on target": ~missed,
        "too liberal": liberal,
        "too cautious": missed & ~liberal,
        "missed with no warning": missed & ~rows.warned,
        "difference's interval on target": rows.coverage.between(*COVERAGE),
    }
    table = pd.DataFrame(counts).groupby(rows.analysis, sort=False).sum().astype(object)
    table.loc["interval", "difference's interval on target"] = ""
    return markdown(table.reset_index())


def nine_cells(run) -> str:
    rows, analyses = [], [Compare(weights="optimal", method="wald"), OPTIMAL]
    for readers, m, n, mean, end in NINE:
        design = ReaderStudy(readers=readers, diseased=m, healthy=n, mean=mean, correlation=0.4)
        metric = jwauc.AUC() if end == 1 else jwauc.PartialAUC(0.0, end)
        z, calibrated = 100 * run(design, metric, analyses).rejection
        warned = regions("optimal", metric, design.true_value(metric)[0], min(m, n), readers, False)
        name = "AUC" if end == 1 else f"pAUC 0-{end}"
        sizes = f"{z:.1f}", cell(calibrated, SIZE, bool(warned))
        rows.append((readers, f"{m} + {n}", mean, name, *sizes))
    columns = ["readers", "diseased + healthy", "mean", "metric", "z test", "calibrated"]
    return markdown(pd.DataFrame(rows, columns=columns))


def table_three(run) -> str:
    study = {"mean": (2, 1, 1, 1, 1, 1), "variance": (1, 1.5, 2, 2, 3, 2)}
    designs = [
        ReaderStudy(diseased=n, correlation=rho, **study)
        for n in (50, 100)
        for rho in (-0.1, 0.2, 0.5)
    ]
    metrics = {"AUC": jwauc.AUC(), "pAUC 0-0.6": jwauc.PartialAUC(0.0, 0.6)}
    table = run(designs, metrics, [Compare(name="equal"), OPTIMAL])
    table = table.pivot(
        index=["metric", "diseased", "correlation"],
        columns="analysis",
        values=["rejection", "coverage"],
    )
    table.columns = [f"{a} {m.replace('rejection', 'power')}" for m, a in table.columns]
    return markdown((100 * table).map("{:.2f}".format).reset_index())


def sampling_weights(run) -> str:
    from weighted_design import DESIGNS

    table = run(DESIGNS, METRICS, [Marker(name="interval"), Compare(name="difference")])
    table["cell"] = [cell(100 * coverage, COVERAGE, False) for coverage in table.coverage]
    table = table.pivot(index=["design", "analysis"], columns="metric", values="cell")
    return markdown(table[list(METRICS)].add_prefix("on ").reset_index())


def page(replicates: int, out: Path | None) -> str:
    sweeps = iter(range(1000))

    def run(*plan):
        folder = out and out / str(next(sweeps))
        return sweep(*plan, replicates=replicates, seed=SEED, out=folder).table

    analyses = [Compare(name="equal"), OPTIMAL, Marker(name="interval")]
    fixed = grid(run, FIXED, ReaderStudy, analyses, correlation=0.4)
    rows = pd.concat([fixed, grid(run, RANDOM, RoeMetz, Compare(readers="random", name="random"))])
    rows = rows.reset_index(drop=True)
    if out:
        rows.to_csv(out / "cells.csv")
    return (
        (Path(__file__).parent / "validation.template.md")
        .read_text("utf-8")
        .format(
            replicates=replicates,
            error=100 * (0.05 * 0.95 / replicates) ** 0.5,
            tally=tally(rows),
            nine=nine_cells(run),
            power=table_three(run),
            weighted=sampling_weights(run),
            **{name: wide(part) for name, part in rows.groupby("analysis")},
        )
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=20_000)
    parser.add_argument("--out", type=Path, help="a folder for the sweeps, so that they resume")
    options = parser.parse_args()
    warnings.simplefilter("ignore", jwauc.StudyWarning)
    PAGE.write_text(page(options.replicates, options.out), encoding="utf-8")
