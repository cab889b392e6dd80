"""The sweeps of `grids.py` as one would write them with SciPy. It prints each design's power.

With no argument it runs the power curve, and with a number a grid of so many designs.
"""

import sys

import numpy as np
from scipy import stats

rng, contrast = np.random.default_rng(1), np.repeat([1, -1], 3) / 3


def power(n, auc, replicates):
    z = rng.standard_normal((replicates, 7, 2 * n))
    scores = 0.4**0.5 * z[:, :1] + 0.6**0.5 * z[:, 1:]
    scores[..., :n] += 2**0.5 * stats.norm.ppf(np.repeat(auc, 3))[:, None]
    overall = stats.rankdata(scores, axis=-1).reshape(-1, 6, 2, n)
    below = (overall - stats.rankdata(scores.reshape(-1, 6, 2, n), axis=-1)) / n
    placed = np.einsum("k,bkgi->bgi", contrast, below)
    se = np.sqrt(placed.var(axis=-1, ddof=1).sum(axis=-1) / n)
    return np.mean(np.abs(placed[:, 0].mean(axis=-1)) > 1.959964 * se)


if sys.argv[1:]:
    for first in np.linspace(0.7, 0.9, int(sys.argv[1])):
        print(power(50, (first, 0.8), 100))
else:
    for n in (20, 30, 40, 50, 60, 80, 100, 120, 140, 160, 180, 200):
        for auc in ((0.8, 0.8), (0.85, 0.8)):
            print(power(n, auc, 2000))
