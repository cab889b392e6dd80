"""Coverage and size for likelihood ratios, subgroups and cut points, for docs/thresholds.md.

python benchmarks/calls.py
"""

import warnings

import numpy as np
import pandas as pd
from common import markdown, rewrite
from scipy.special import ndtr, ndtri

import jwauc

TABLES = 1_000


def within(row: object, true: float, prefix: str = "") -> bool:
    return getattr(row, f"{prefix}low") <= true <= getattr(row, f"{prefix}high")


def one_table(rng: np.random.Generator, size: int) -> dict[str, float]:
    """Normal scores with a shift of 1.5. The readers call their own noisy copy above 0.75."""
    truth = np.arange(2 * size) % 2
    case = rng.normal(size=2 * size)
    score, rate = 1.5 * truth + case, ndtr(0.75)
    study = jwauc.Study({"truth": truth, "score": score})
    ratios = {row.metric: row for row in study.accuracy(0.75).rows}
    (cut,) = study.cutpoint(n_resamples=500).cutpoints
    kept = ndtr(1.5 - cut.threshold) + ndtr(cut.threshold) - 1
    groups = jwauc.Study({"truth": truth, "score": score, "g": np.arange(2 * size) // size}, by="g")

    noise = 0.6 * case + 0.8 * rng.normal(size=(5, 2 * size)) + rng.normal(0, 0.3, (5, 1))
    calls = {f"R{at}": 1.0 * (1.5 * truth + own >= 0.75) for at, own in enumerate(noise)}
    panel = jwauc.Study({"truth": truth, "AI": score, **calls}, score=["AI", *calls])
    (point,) = panel.compare(readers="random", standalone="AI").matched
    theirs = ndtr(0.75 / np.hypot(1, 0.3))
    matched = ndtr(1.5 - ndtri(theirs))
    return {
        "Coverage: LR+": within(ratios["lr_positive"], rate / (1 - rate)),
        "Coverage: LR-": within(ratios["lr_negative"], (1 - rate) / rate),
        "Coverage: Youden threshold": within(cut, 0.75, "threshold_"),
        "Optimism of the Youden index, uncorrected": cut.youden - kept,
        "Optimism of the Youden index, corrected": cut.corrected_sensitivity
        + cut.corrected_specificity
        - 1
        - kept,
        "Type I error rate: AUC in two subgroups": groups.estimate().tests[0].pvalue < 0.05,
        "Coverage: algorithm's sensitivity at 5 random readers' specificity": within(
            point, matched
        ),
        "Coverage: its difference from the readers' sensitivity": within(
            point, matched - theirs, "difference_"
        ),
    }


def main() -> None:
    warnings.simplefilter("ignore", jwauc.StudyWarning)
    rng = np.random.default_rng(0)
    means = {
        f"{size} + {size}": pd.DataFrame(one_table(rng, size) for _ in range(TABLES)).mean()
        for size in (40, 200)
    }
    tables = pd.DataFrame(means).map("{:.1%}".format)
    tables = tables.reset_index(names="Diseased + healthy subjects")
    print(body := markdown(tables))
    rewrite("thresholds.md", body)


if __name__ == "__main__":
    main()
