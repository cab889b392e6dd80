"""Five folds of a scikit-learn cross-validation, scored by jwauc and by its own scorer.

python benchmarks/folds.py    rewrites the table of docs/evaluation.md

Each is timed in a new process, after the imports and with compilation. The folds differ in length.
"""

from functools import partial

import jax
import numpy as np
import pandas as pd
from common import in_new_process, markdown, rewrite, timed
from sklearn.datasets import load_breast_cancer
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import make_scorer, roc_auc_score
from sklearn.model_selection import KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from jwauc import evaluate, wauc


@jax.jit
def _share_in_order(x: jax.Array, y: jax.Array) -> jax.Array:
    return (x[:, None] > y[None, :]).sum() / ((x == x).sum() * (y == y).sum())


def by_hand(labels: np.ndarray, scores: np.ndarray) -> float:
    """About the least that JAX can compile: one program, with no checks and no standard error."""
    padded = np.full((2, 128), np.nan)
    padded[:, : len(scores)] = np.where([labels == 1, labels == 0], scores, np.nan)
    return float(_share_in_order(*padded))


SCORERS = {
    "scikit-learn": roc_auc_score,
    "evaluate": lambda labels, scores: float(evaluate(scores, labels).value),
    "wauc": lambda labels, scores: float(wauc(scores[labels == 1], scores[labels == 0])),
    "by_hand": by_hand,
}


def seconds(name: str) -> list[float]:
    """The first cross-validation, a second one with other folds, and the first one's mean AUC."""
    features, labels = load_breast_cancer(return_X_y=True)
    run = partial(
        cross_val_score,
        make_pipeline(StandardScaler(), LogisticRegression()),
        scoring=make_scorer(SCORERS[name], response_method="decision_function"),
        cv=KFold(5, shuffle=True, random_state=0),
    )
    first, values = timed(run, features, labels)
    return [first, timed(run, features[:530], labels[:530])[0], values.mean()]


def measured() -> str:
    rounds = [[in_new_process("folds", f"seconds({name!r})") for name in SCORERS] for _ in range(5)]
    own, *others = np.min(rounds, axis=0)
    lines = []
    for name, (first, second, value) in zip(list(SCORERS)[1:], others, strict=True):
        np.testing.assert_allclose(value, own[2], atol=1e-6)
        lines.append((f"`{name}`", f"{first / own[0]:.1f}", f"{second / own[1]:.1f}"))
    table = markdown(pd.DataFrame(lines, columns=["Scorer", "First run", "Other lengths"]))
    return f"{table}\n\nWith its own scorer, the first run takes {1000 * own[0]:.0f} ms."


if __name__ == "__main__":
    rewrite("evaluation.md", measured())
