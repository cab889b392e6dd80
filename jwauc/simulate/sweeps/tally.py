"""Running totals of an analysis's outcomes, and the performance measures that they give.

Sums are exact, so they do not depend on how the replicates were split up or ordered.
"""

import math
from fractions import Fraction

import numpy as np

from jwauc.core.status import Status
from jwauc.simulate.sweeps.manifest import Tally, Target

MEASURES = ("bias", "empirical_se", "model_se", "rmse", "coverage", "width", "rejection")
_PIECE = 2**16


def exact_sum(values: np.ndarray) -> Fraction:
    """The sum of finite float64 values, with no rounding."""
    total = Fraction(0)
    for start in range(0, len(values), _PIECE):
        rest = values[start : start + _PIECE]
        # Peel off 36 bits at a time: 2**16 such whole numbers add up exactly in a float.
        while (largest := np.max(np.abs(rest))) > 0:
            shift = 36 - math.frexp(largest)[1]
            digits = np.trunc(np.ldexp(rest, shift))
            total += int(digits.sum()) * Fraction(2) ** -shift
            rest = rest - np.ldexp(digits, -shift)
    return total


def _rounding(values: np.ndarray) -> np.ndarray:
    """Each value's relative precision. JAX works some results out in float32 even with x64."""
    return np.where(values.astype(np.float32) == values, 2.0**-23, 2.0**-48)


def _rejected(pvalue: np.ndarray, level: float) -> tuple[int, int]:
    """How many p-values are at most the level, and how many of those equal it within rounding."""
    near = pvalue[np.abs(pvalue - level) <= 1e-3 * level]
    # The error is not relative, since a p-value is often one minus a share.
    equal = near[np.abs(near - level) <= 2 * _rounding(near)]
    return int(np.count_nonzero(pvalue <= level) + np.count_nonzero(equal > level)), len(equal)


def _covered(low: np.ndarray, high: np.ndarray, truth: float) -> tuple[int, int]:
    """How many intervals hold the truth, and how many of those end at it within rounding."""
    inside, gap = (low <= truth) & (truth <= high), np.minimum(abs(low - truth), abs(high - truth))
    # Quadrature knows the truth no better than float32 does.
    near = np.flatnonzero((gap <= 2.0**-21 * max(abs(truth), 1)) & (low <= high))
    low, high, gap = low[near], high[near], gap[near]
    # On another scale than an AUC's, the allowance must stay a speck of the interval.
    ends = np.nan_to_num([low, high], posinf=truth, neginf=truth)
    speck = 1e-5 * np.minimum(high - low, np.max(np.abs(ends), axis=0))
    rounding = 2 * abs(truth) * np.minimum(_rounding(low), _rounding(high))
    equal = near[gap <= np.maximum(speck, rounding)]
    return int(np.count_nonzero(inside) + np.count_nonzero(~inside[equal])), len(equal)


def count(values: np.ndarray, status: np.ndarray, row: Target) -> Tally:
    """Tally (replicates, 5) outcomes of the analysis that a row of the manifest describes."""
    estimate, se, low, high, pvalue = np.ascontiguousarray(values.T, np.float64)
    truth, gives = row.true_value, row.gives
    totals: dict[str, Fraction | int | np.integer] = {"replicates": len(status)}
    sound = np.ones(len(status), bool)

    def add_powers(name: str, terms: np.ndarray, powers: int) -> np.ndarray:
        finite = np.abs(terms) < 1e75  # The fourth power must not overflow.
        terms = power = terms[finite]
        totals[f"{name}_0"] = len(terms)
        for k in range(1, powers + 1):
            totals[f"{name}_{k}"], power = exact_sum(power), power * terms
        return finite

    with np.errstate(invalid="ignore", over="ignore"):
        if "estimate" in gives:
            sound &= add_powers("error", estimate - (truth or 0), 4)
        if "se" in gives:
            sound &= add_powers("variance", se * se, 2)
        if "low" in gives:
            add_powers("width", high - low, 2)
            sound &= low <= high
            totals["unbounded"] = np.count_nonzero(high - low == np.inf)
            if truth is not None:
                totals["covered"], totals["covered_borderline"] = _covered(low, high, truth)
        if "pvalue" in gives:
            sound &= ~np.isnan(pvalue)
            totals["rejected"], totals["rejected_borderline"] = _rejected(pvalue, row.level)
    totals["degenerate"] = np.count_nonzero(~sound)
    for member in Status(int(np.bitwise_or.reduce(status))):
        totals[_column(member)] = np.count_nonzero(status & member.value)
    return {k: v if isinstance(v, Fraction) else Fraction(int(v)) for k, v in totals.items()}


def added(one: Tally, other: Tally) -> Tally:
    return {key: one.get(key, Fraction(0)) + other.get(key, 0) for key in one | other}


def _column(member: Status) -> str:
    return f"status_{member.code}"


def _mean(n: Fraction, total: Fraction, squares: Fraction) -> tuple[float, float]:
    """A mean and its standard error."""
    if n < 2:
        return float(total) if n else math.nan, math.nan
    return float(total / n), math.sqrt(max(squares - total**2 / n, Fraction(0)) / (n * (n - 1)))


def _root(mean: float, error: float) -> tuple[float, float]:
    """The square root of an estimate, with its standard error by the delta method."""
    return math.sqrt(mean), error / (2 * math.sqrt(mean)) if mean else error


def measures(tally: Tally, truth: float | None) -> dict[str, float]:
    """Each of the `MEASURES` with its Monte Carlo standard error, and the counts."""

    def sums(name: str, *powers: int) -> list[Fraction]:
        return [tally.get(f"{name}_{k}", Fraction(0)) for k in powers]

    replicates, measured = int(tally.get("replicates", 0)), {}
    n, s1, s2, s3, s4 = sums("error", 0, 1, 2, 3, 4)
    if truth is not None:
        measured["bias"], measured["rmse"] = _mean(n, s1, s2), _root(*_mean(n, s2, s4))
    if n > 1:
        mean = s1 / n
        variance = max(s2 - s1 * mean, Fraction(0)) / (n - 1)
        fourth = (s4 - 4 * mean * s3 + 6 * mean**2 * s2) / n - 3 * mean**4
        spread = max(fourth - variance**2 * (n - 3) / (n - 1), Fraction(0)) / n
        measured["empirical_se"] = _root(float(variance), math.sqrt(spread))
    measured["model_se"] = _root(*_mean(*sums("variance", 0, 1, 2)))
    if not tally.get("unbounded"):
        measured["width"] = _mean(*sums("width", 0, 1, 2))
    for name, key in (("coverage", "covered"), ("rejection", "rejected")):
        if key in tally:
            rate = float(tally[key] / replicates)
            measured[name] = rate, math.sqrt(rate * (1 - rate) / replicates)

    row: dict[str, float] = {
        "replicates": replicates,
        "true_value": math.nan if truth is None else truth,
        "estimate": float(s1 / n) + (truth or 0) if n else math.nan,
    }
    for name in MEASURES:
        row[name], row[f"{name}_mcse"] = measured.get(name, (math.nan, math.nan))
    counts = ["degenerate", *map(_column, Status)]
    return row | {name: int(tally.get(name, 0)) for name in counts}
