"""Simulate the FDA's 144 Roe-Metz designs, and draw the agreement with its numerical integrals.

time python benchmarks/roe_metz.py

JWAUC_REFERENCE names the folder that holds expected/roe_metz_fda.csv.
"""

import os
from pathlib import Path

import numpy as np
import pandas as pd
from common import DOCS
from matplotlib.figure import Figure

from jwauc.simulate import Compare, Marker, RoeMetz, sweep

REPLICATES = 10_000
ANALYSES = {
    "variance_of_auc": Marker(readers="random"),
    "variance_of_difference": Compare(readers="random"),
}


def draw(published: pd.DataFrame, variances: dict[str, np.ndarray], z: np.ndarray) -> None:
    page = Figure(figsize=(9, 4), layout="constrained")
    left, right = page.subplots(1, 2)
    kinds = zip((1, 2, 3), ("#0072B2", "#E69F00", "#009E73"), "os^", strict=True)
    for groups, colour, marker in kinds:
        rows = (published["groups"] == groups).to_numpy()
        theirs = published.loc[rows, list(variances)].to_numpy().T.ravel()
        ours = np.concatenate([each[rows] for each in variances.values()])
        label = "crossed" if groups == 1 else f"{groups} groups"
        look = {"color": colour, "marker": marker, "ls": "none", "ms": 4, "mfc": "none"}
        left.loglog(theirs, ours, label=label, **look)
        right.semilogx(theirs, z[:, rows].ravel(), **look)
    left.axline((1e-4, 1e-4), (1e-3, 1e-3), color="0.6", lw=0.8, zorder=0)
    right.axhspan(-1.96, 1.96, color="0.93", zorder=0)
    left.set(ylabel=f"Variance over {REPLICATES:,} simulated studies")
    right.set(ylabel="Gap, in Monte Carlo standard errors")
    left.set_title("Of the readers' mean AUC, and of its difference", loc="left", fontsize=10)
    right.set_title("By chance, 95% fall in the band", loc="left", fontsize=10)
    left.legend(frameon=False)
    for ax in (left, right):
        ax.set_xlabel("The FDA's variance, by numerical integration")
        ax.spines[["top", "right"]].set_visible(False)
    page.savefig(DOCS / "roe_metz.png", dpi=110)


def main() -> None:
    published = pd.read_csv(Path(os.environ["JWAUC_REFERENCE"], "expected", "roe_metz_fda.csv"))
    settings = published.drop(columns=["design", "auc", *ANALYSES]).to_dict("records")
    designs = [RoeMetz(**each) for each in settings]
    table = sweep(designs, "auc", ANALYSES.values(), replicates=REPLICATES).table
    gaps = table["true_value"][::2] - published["auc"].to_numpy()
    print(f"largest gap in AUC: {gaps.abs().max():.1e}")
    se, error = (
        table[name].to_numpy().reshape(-1, 2).T for name in ("empirical_se", "empirical_se_mcse")
    )
    z = (se - np.sqrt(published[list(ANALYSES)].to_numpy().T)) / error
    print(f"gaps: mean {z.mean():.2f}, deviation {z.std():.2f}, largest {abs(z).max():.2f}")
    print(f"within 1.96: {np.mean(abs(z) < 1.96):.1%}")
    draw(published, dict(zip(ANALYSES, se**2, strict=True)), z)


if __name__ == "__main__":
    main()
