"""Predicted power against rejection rates in simulated studies, as Markdown for docs/planning.md.

python benchmarks/planning.py [--replicates N] [--pilots N]
"""

import argparse
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

import jwauc
from jwauc.simulate import Longitudinal, ReaderStudy, RoeMetz, replay

PAIR = ReaderStudy(readers=1, auc=(0.85, 0.75), correlation=0.5, diseased=80)
PANEL = ReaderStudy(
    readers=5, auc=(0.85, 0.79), correlation=0.3, within_reader=0.5, within_modality=0.5
)
CLUSTERS = replace(PAIR, diseased=40, units=(1, 3, 5), cluster_correlation=0.4)
DRAWN = RoeMetz(auc=(0.85, 0.76), reader_variance=0.03, modality_reader_variance=0.01)
VARIED = replace(DRAWN, modality_reader_variance=0.04, diseased=100)
RANDOM, FIXED = {"readers": "random"}, {"readers": "fixed"}
CELLS = [
    ("Two markers", PAIR, "auc", {}),
    ("Two markers", replace(PAIR, diseased=20, auc=(0.9, 0.72)), "auc", {}),
    ("Two markers near 1", replace(PAIR, diseased=50, auc=(0.97, 0.9)), "auc", {}),
    ("Unequal variances", replace(PAIR, diseased=50, healthy=200, healthy_variance=0.3), "auc", {}),
    ("Two markers", PAIR, "pauc:0,0.2", {}),
    ("Two markers", replace(PAIR, diseased=200, auc=(0.85, 0.78)), "pauc:0,0.2", {}),
    ("Two markers", PAIR, "sens:0.1", {}),
    ("Two markers", replace(PAIR, diseased=200), "sens:0.1", {}),
    (
        "Non-inferiority",
        replace(PAIR, auc=0.85),
        "auc",
        {"alternative": "greater", "margin": 0.07},
    ),
    ("Equivalence", replace(PAIR, auc=0.85), "auc", {"alternative": "equivalence", "margin": 0.09}),
    ("Clusters", CLUSTERS, "auc", {}),
    ("Clusters", CLUSTERS, "pauc:0,0.2", {}),
    ("Clusters, plus 30 mixed subjects", replace(CLUSTERS, diseased=20, mixed=30), "auc", {}),
    (
        "Three visits",
        Longitudinal(auc=(0.8, 0.73), correlation=0.4, autocorrelation=0.5),
        "auc",
        {},
    ),
    ("5 fixed readers", PANEL, "auc", {}),
    ("5 fixed readers, 5-point ratings", replace(PANEL, categories=5), "auc", {}),
    ("3 random readers", replace(DRAWN, readers=3, diseased=100), "auc", RANDOM),
    ("5 random readers", replace(DRAWN, diseased=100), "auc", RANDOM),
    ("10 random readers", replace(DRAWN, readers=10, diseased=100), "auc", RANDOM),
    ("5 random readers", replace(DRAWN, diseased=100), "pauc:0,0.2", RANDOM),
    (
        "5 random readers, 5-point ratings",
        replace(DRAWN, diseased=100, categories=5),
        "auc",
        RANDOM,
    ),
    (
        "5 random readers, clusters",
        replace(DRAWN, units=3, cluster_correlation=0.4),
        "auc",
        RANDOM,
    ),
    (
        "5 random readers, equivalence",
        replace(DRAWN, auc=0.85, diseased=100),
        "auc",
        RANDOM | {"alternative": "equivalence", "margin": 0.09},
    ),
    ("3 varied random readers", replace(VARIED, readers=3, auc=(0.9, 0.7)), "auc", RANDOM),
    ("5 varied random readers", replace(VARIED, auc=(0.88, 0.73)), "auc", RANDOM),
    (
        "6 varied random readers",
        replace(VARIED, readers=6, auc=(0.85, 0.72), diseased=50),
        "auc",
        RANDOM,
    ),
    ("10 varied random readers", replace(VARIED, readers=10), "auc", RANDOM),
]
ONE = ReaderStudy(readers=1, modalities=1, auc=0.8, diseased=60)
ALONE = replace(DRAWN, standalone=0, diseased=100, auc=(0.88, 0.78))
ABOVE = {"alternative": "greater", "confidence_level": 0.975}
RATES = {"rates": (0.88, 0.76)}
MARGIN = ABOVE | {"margin": 0.05}
CELLS += [
    ("Non-inferiority at 0.93", replace(PAIR, auc=0.93, diseased=120), "auc", MARGIN),
    ("The same, 5 fixed readers", replace(PANEL, auc=0.93, diseased=60), "auc", MARGIN),
    ("The same, 5 random readers", replace(DRAWN, auc=0.93, diseased=100), "auc", MARGIN | RANDOM),
    (
        "Non-inferiority at 0.9",
        replace(PAIR, diseased=400),
        "sensitivity",
        MARGIN | {"rates": 0.9},
    ),
    ("0.8 against a goal of 0.7", ONE, "auc", ABOVE | {"goal": 0.7}),
    ("0.9 against a goal of 0.8", replace(ONE, auc=0.9), "auc", {"goal": 0.8}),
    (
        "0.43 against a goal of 0.35",
        replace(ONE, diseased=150),
        "pauc:0,0.2",
        ABOVE | {"goal": 0.35},
    ),
    (
        "5 random readers against a goal of 0.75",
        replace(DRAWN, diseased=100),
        "auc",
        RANDOM | {"goal": 0.75, "first": 0},
    ),
    (
        "0.9 against a goal of 0.8",
        replace(ONE, diseased=110),
        "sensitivity",
        ABOVE | {"goal": 0.8, "rates": 0.9},
    ),
    (
        "0.9 against a goal of 0.85",
        replace(ONE, healthy=360),
        "specificity",
        ABOVE | {"goal": 0.85, "rates": 0.9},
    ),
    (
        "Clusters, 0.88 against a goal of 0.75",
        CLUSTERS,
        "sensitivity",
        ABOVE | RATES | {"goal": 0.75, "first": 0},
    ),
    ("Two markers, 0.88 and 0.76", replace(PAIR, diseased=120), "sensitivity", RATES),
    ("The same, 5 fixed readers", PANEL, "specificity", RATES),
    ("The same, 5 random readers", replace(DRAWN, diseased=100), "sensitivity", RANDOM | RATES),
    ("An algorithm, 5 random readers", ALONE, "auc", RANDOM),
    ("An algorithm, 10 random readers", replace(ALONE, readers=10), "pauc:0,0.2", RANDOM),
    ("The same, 0.88 and 0.76", replace(ALONE, readers=10), "sensitivity", RANDOM | RATES),
    (
        "An algorithm, 5 fixed readers",
        replace(ALONE, reader_variance=0, modality_reader_variance=0),
        "auc",
        FIXED,
    ),
]
PILOTS = [
    ("5 fixed readers", PANEL, replace(PANEL, diseased=40, healthy=120), FIXED),
    ("5 random readers", DRAWN, replace(DRAWN, readers=10, diseased=100, healthy=100), RANDOM),
    (
        "5 varied random readers",
        replace(VARIED, diseased=50),
        replace(VARIED, readers=10, healthy=100),
        RANDOM,
    ),
]


def rejection(design, metric, test, replicates):
    return jwauc.power(design, metric, replicates=replicates, **test).power


def from_designs(replicates):
    print("| Design | Diseased + healthy | Metric | Predicted | Simulated | Difference |")
    print("|---|---|---|---|---|---|")
    for name, design, metric, test in CELLS:
        predicted = jwauc.power(design, metric, **test).power
        found = rejection(design, metric, test, replicates)
        sizes = f"{design.diseased} + {design.healthy or design.diseased}"
        numbers = f"{predicted:.3f} | {found:.3f} | {predicted - found:+.3f}"
        print(f"| {name} | {sizes} | `{metric}` | {numbers} |", flush=True)


def as_study(draw, readers):
    scores = np.concatenate([draw.x, draw.y], axis=1)
    marker, subject = np.indices(scores.shape).reshape(2, -1)
    roles = {"marker": marker // readers, "reader": marker % readers, "subject": subject}
    truth = (subject < draw.x.shape[1]).astype(int)
    return jwauc.Study(pd.DataFrame(roles | {"truth": truth, "score": scores.ravel()}))


def from_pilots(replicates, pilots):
    print("| Pilot of 50 + 50 | Planned study | Simulated | Median predicted | Middle 80% |")
    print("|---|---|---|---|---|")
    for name, pilot, planned, test in PILOTS:
        values = planned.true_value().reshape(2, -1).mean(axis=1)
        size = {"diseased": planned.diseased, "healthy": planned.healthy}
        size |= {"n_readers": planned.readers, "difference": values[0] - values[1]}
        studies = (as_study(replay(pilot, at), pilot.readers) for at in range(pilots))
        powers = [jwauc.power(study, **size, **test).power for study in studies]
        low, middle, high = np.quantile(powers, [0.1, 0.5, 0.9])
        print(
            f"| {name} | {planned.readers} readers, {planned.diseased} + {planned.healthy} | "
            f"{rejection(planned, 'auc', test, replicates):.3f} | {middle:.3f} | "
            f"{low:.3f} to {high:.3f} |",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=10_000)
    parser.add_argument("--pilots", type=int, default=100)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", jwauc.StudyWarning)
    from_designs(arguments.replicates)
    print()
    from_pilots(arguments.replicates, arguments.pilots)
