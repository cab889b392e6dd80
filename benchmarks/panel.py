"""How well a fitted panel does, and whether its interval is honest.

    python benchmarks/panel.py [tail] [noise] [asah]

The first two parts use simulated data. The third needs JWAUC_REFERENCE to name a folder with
data/asah.csv: the aSAH data of Turck et al. (2010), as distributed with pROC.
"""

import os
import sys
from pathlib import Path

import numpy as np
from scipy import optimize, special

import jwauc
from jwauc.tables.analysis.panel.units import align, deal

LOW_FPR = jwauc.PartialAUC(0, 0.1)
BAND = jwauc.PartialAUC(0, 0.2)


def logistic(scores: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """The slopes of the maximum-likelihood logistic regression."""
    spread = scores.std(axis=0)
    design = np.column_stack([np.ones(len(scores)), (scores - scores.mean(axis=0)) / spread])

    def deviance(beta: np.ndarray) -> tuple[float, np.ndarray]:
        eta = design @ beta
        return np.sum(np.logaddexp(0, eta) - truth * eta), design.T @ (special.expit(eta) - truth)

    return optimize.minimize(deviance, np.zeros(design.shape[1]), jac=True).x[1:] / spread


def value_of(score: np.ndarray, truth: np.ndarray, metric) -> float:
    return float(jwauc.wauc(score[truth], score[~truth], metric))


def fitted(scores: np.ndarray, truth: np.ndarray, metric, **columns):
    markers = {f"m{i}": column for i, column in enumerate(scores.T)}
    return jwauc.Study({"truth": truth, **markers, **columns}, score=list(markers)).fit(metric)


def lookalikes(rng: np.random.Generator, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Marker 1 is the stronger, but 15% of healthy subjects have a benign rise in it."""
    truth = np.arange(2 * size) < size
    scores = rng.normal(size=(2 * size, 3)) + np.outer(truth, [2.0, 1.2, 0.0])
    scores[:, 0] += 4 * (~truth & (rng.random(2 * size) < 0.15))
    return scores, truth


def report(title: str, names: tuple[str, ...], rows: list[tuple]) -> None:
    """Each column's mean over replicates, with its Monte Carlo standard error."""
    for name, values in zip(names, np.array(rows, float).T, strict=True):
        error = values.std(ddof=1) / np.sqrt(len(values))
        print(f"{title}: {name} {values.mean():.3f} ± {error:.3f}", flush=True)


def tail(replicates: int = 60) -> None:
    rng, rows = np.random.default_rng(1), []
    new, new_truth = lookalikes(rng, 50_000)
    for _ in range(replicates):
        scores, truth = lookalikes(rng, 200)
        fit = fitted(scores, truth, LOW_FPR)
        ours, theirs = (
            value_of(new @ slopes, new_truth, LOW_FPR)
            for slopes in (np.array(list(fit.coefficients.values())), logistic(scores, truth))
        )
        rows.append((ours, theirs, ours > theirs, fit.value, fit.low <= ours <= fit.high))
    names = ("panel", "logistic", "panel wins", "cross-validated", "covers held-out")
    report("tail", names, rows)


def noise(replicates: int = 200) -> None:
    """Noise markers. With several units, half of the variance is the subject's."""
    for name, metric, chance, markers, units in (
        ("AUC", jwauc.AUC(), 0.5, 4, 1),
        ("partial AUC", BAND, 0.1, 4, 1),
        ("AUC, 3 units a subject", jwauc.AUC(), 0.5, 2, 3),
    ):
        rng, rows = np.random.default_rng(3), []
        subject = np.arange(200).repeat(units)
        for _ in range(replicates):
            scores = rng.normal(size=(200, markers))[subject]
            scores += rng.normal(size=scores.shape)
            fit = fitted(scores, subject < 100, metric, subject=subject)
            # The Wald interval that takes the held-out scores for those of a fixed marker.
            naive = abs(fit.value - chance) <= 1.96 * fit.se / np.sqrt(fit.inflation)
            rows.append((fit.apparent, fit.value, naive, fit.low <= chance <= fit.high))
        report(f"noise, {name}", ("apparent", "cross-validated", "naive covers", "covers"), rows)


def asah() -> None:
    if not (folder := os.environ.get("JWAUC_REFERENCE")):
        print("asah  skipped: JWAUC_REFERENCE is not set")
        return
    study = jwauc.read(Path(folder) / "data" / "asah.csv")
    units = align(study.table)
    scores, truth = units.scores, units.truth
    for metric in (jwauc.AUC(), BAND):
        fits, rivals = [study.fit(metric, seed=seed) for seed in range(10)], []
        for seed in range(10):
            fold, held_out = deal(units, 5, seed), np.empty(len(truth))
            for k in range(5):
                score = scores @ logistic(scores[fold != k], truth[fold != k])
                held_out[fold == k] = ((score - score.mean()) / score.std())[fold == k]
            rivals.append(value_of(held_out, truth, metric))
        print(fits[0])
        for name, values in (("panel", [fit.value for fit in fits]), ("logistic", rivals)):
            spread = f"{min(values):.3f} to {max(values):.3f}"
            print(f"asah  {name} over 10 seeds: {np.mean(values):.3f} ({spread})")
        for name, score in zip(units.names, scores.T, strict=True):
            print(f"asah  {name} alone: {value_of(score, truth, metric):.3f}")


if __name__ == "__main__":
    parts = {"tail": tail, "noise": noise, "asah": asah}
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"No part is named {', '.join(unknown)}. Choose among {', '.join(parts)}.")
    for part in sys.argv[1:] or parts:
        parts[part]()
