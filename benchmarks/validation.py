"""Size and coverage over a grid of simulated studies. It rewrites docs/validation.md.

python benchmarks/validation.py [--replicates N] [--out FOLDER]
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from common import markdown

import jwauc
from jwauc.analysis.notices import regions
from jwauc.simulate import (
    Compare,
    CustomAnalysis,
    Longitudinal,
    Marker,
    Outcome,
    ReaderStudy,
    RoeMetz,
    sweep,
)

PAGE = Path(__file__).parents[1] / "docs" / "validation.md"
SEED = 20_261
SIZE, COVERAGE = (3.5, 6.0), (93.5, 97.0)
AUCS = 0.6, 0.8, 0.95
METRICS = {
    "AUC": jwauc.AUC(),
    "pAUC 0-0.2": jwauc.PartialAUC(0.0, 0.2),
    "sens 0.2": jwauc.Sensitivity(0.2),
}
CLUSTERED = {"units": [1, 2, 3], "cluster_correlation": 0.5}
CLUSTERS = {"no": {}, "yes": CLUSTERED, "mixed": CLUSTERED | {"mixed": 20}}
# Readers (or markers, or times), subjects a group, whether scores are 5-point, the clusters, and
# the correlation.
FIXED = [
    (2, 20, False, "no", 0.4),
    (2, 20, True, "yes", 0.4),
    (2, 200, False, "yes", 0.4),
    (2, 200, True, "no", 0.4),
    (5, 50, False, "no", 0.0),
    (5, 50, False, "no", 0.4),
    (5, 50, False, "no", 0.8),
    (5, 50, False, "mixed", 0.4),
    (5, 50, True, "yes", 0.4),
    (10, 20, False, "yes", 0.4),
    (10, 100, True, "no", 0.4),
    (20, 20, True, "no", 0.4),
    (20, 50, False, "no", 0.0),
    (20, 200, False, "no", 0.4),
]
RANDOM = [
    (2, 50, False, "no", None),
    (3, 200, True, "no", None),
    (5, 20, False, "yes", None),
    (5, 50, True, "no", None),
    (10, 100, False, "no", None),
    (20, 20, True, "yes", None),
]
MARKERS = [
    (3, 100, False, "no", 0.5),
    (4, 40, True, "mixed", 0.5),
    (8, 40, False, "no", 0.0),
    (15, 80, False, "yes", 0.5),
]
TIMES = [(4, 120, False, "no", 0.5), (10, 50, False, "no", 0.2)]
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
JOINT = "markers", "times"


def cell(percent: float, target: tuple[float, float], warned: bool) -> str:
    shown = f"{percent:.1f}" + "†" * warned
    return shown if target[0] <= percent <= target[1] else f"**{shown}**"


def joint(name: str, signs: list[int]) -> list[CustomAnalysis]:
    """The default and chi-squared tests that a signed sum of blocks of markers is constant."""

    def using(method):
        def test(draw, metric):
            steps = np.diff(np.eye(len(draw.x) // len(signs)), axis=0)
            result = jwauc.contrast(draw.estimate(metric), np.kron(signs, steps), method=method)
            return Outcome(result.df1, pvalue=result.pvalue)

        return test

    return [CustomAnalysis(using(None), name=name), CustomAnalysis(using("wald"), name="wald")]


def grid(run, shapes, build, analyses) -> pd.DataFrame:
    """A row for each design, metric and analysis, with whether a user would be warned."""
    rows = []
    for count, n, rated, clusters, correlation in shapes:
        shape = {"categories": 5 if rated else None} | CLUSTERS[clusters]
        shape |= {"diseased": n - shape.get("mixed", 0)}
        shape |= {} if correlation is None else {"correlation": correlation}
        designs = {str(auc): build(count, auc=auc, name=str(auc), **shape) for auc in AUCS}
        for row in run(list(designs.values()), METRICS, analyses).itertuples():
            metric, single = METRICS[row.metric], row.analysis == "interval"
            value = designs[row.design].true_value(metric)[0]
            test = "joint" if row.analysis in JOINT else row.analysis
            rows.append(
                {
                    "count": count,
                    "subjects": n,
                    "scores": "5-point" if rated else "continuous",
                    "clusters": clusters,
                    "correlation": "" if correlation is None else str(correlation),
                    "AUC": row.design,
                    "metric": row.metric,
                    "analysis": row.analysis,
                    "percent": 100 * (row.coverage if single else row.rejection),
                    "coverage": 100 * row.coverage,
                    "warned": bool(regions(test, metric, value, n, count, rated)),
                    "target": COVERAGE if single else SIZE,
                }
            )
    return pd.DataFrame(rows)


def wide(rows: pd.DataFrame, counted: str) -> str:
    shown = rows.assign(cell=[cell(r.percent, r.target, r.warned) for r in rows.itertuples()])
    keys = ["count", "subjects", "scores", "clusters", "correlation", "AUC"]
    keys = [key for key in keys if (rows[key] != "").any()]
    table = shown.pivot(index=keys, columns="metric", values="cell")[list(METRICS)]
    return markdown(table.add_prefix("on ").reset_index().rename(columns={"count": counted}))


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
    table.loc[["interval", *JOINT], "difference's interval on target"] = ""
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

    fixed = [Compare(name="equal"), OPTIMAL, Marker(name="interval")]
    random = Compare(readers="random", name="random")
    visits = {"by_time": True, "autocorrelation": 0.5, "missing": 0.2}
    plans = [
        (MARKERS, lambda k, **s: ReaderStudy(readers=1, modalities=k, **s), joint("markers", [1])),
        (TIMES, lambda k, **s: Longitudinal(times=k, **visits, **s), joint("times", [1, -1])),
        (FIXED, lambda k, **s: ReaderStudy(readers=k, **s), fixed),
        (RANDOM, lambda k, **s: RoeMetz(readers=k, **s), random),
    ]
    rows = pd.concat([grid(run, *plan) for plan in plans], ignore_index=True)
    if out:
        rows.to_csv(out / "cells.csv")
    chi_squared, rows = rows.percent[rows.analysis == "wald"], rows[rows.analysis != "wald"]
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
            chi_squared_over=(chi_squared > SIZE[1]).sum(),
            chi_squared_most=chi_squared.max(),
            **{
                name: wide(part, name if name in JOINT else "readers")
                for name, part in rows.groupby("analysis")
            },
        )
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=20_000)
    parser.add_argument("--out", type=Path, help="a folder for the sweeps, so that they resume")
    options = parser.parse_args()
    warnings.simplefilter("ignore", jwauc.StudyWarning)
    PAGE.write_text(page(options.replicates, options.out), encoding="utf-8")
