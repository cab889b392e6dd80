"""The performance measures that a sweep's totals give, with their Monte Carlo standard errors.

Central moments are differences of large sums, so they are worked out in Python's whole numbers,
which do not round.
"""

from typing import Any

import numpy as np

from jwauc.core.status import Status
from jwauc.simulate.sweeps.tally import DIGIT_BITS, DIGITS, LOWEST_PLACE, POWERS, SUMS

MEASURES = ("bias", "empirical_se", "model_se", "rmse", "coverage", "width", "rejection")
COLUMNS = (
    "replicates",
    "true_value",
    "estimate",
    *(name + suffix for name in MEASURES for suffix in ("", "_mcse")),
    "degenerate",
    *(f"status_{member.code}" for member in Status),
)
Measured = tuple[np.ndarray, np.ndarray]
"""Values and their standard errors."""


def _whole_sums(tallies: np.ndarray, name: str) -> tuple[np.ndarray, ...]:
    """A unit, the number of terms, and for each k the sum of (term * unit) ** k."""
    at = SUMS.index(f"{name}_1")
    powers = np.arange(1, POWERS[name] + 1)
    own = slice(at, at + len(powers))
    sums = np.zeros((len(tallies), len(powers)), object)
    for digit in range(DIGITS):
        sums = (sums << DIGIT_BITS) + tallies["digits"][:, own, digit].astype(object)
    exponent = (tallies["top"][:, own].astype(int) + LOWEST_PLACE + 1 - DIGITS) * DIGIT_BITS
    exponent = np.where(sums == 0, 0, exponent)
    unit_bits = -np.min(exponent // powers, axis=1, initial=0)
    sums <<= (exponent + unit_bits[:, None] * powers).astype(object)
    return 1 << unit_bits.astype(object), tallies[f"{name}_0"].astype(object), *sums.T


def _quotient(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """NaN where `bottom` is not positive, as when there are too few terms."""
    defined = bottom > 0
    return np.where(defined, (top / np.where(defined, bottom, 1)).astype(float), np.nan)


def _mean(unit: np.ndarray, n: np.ndarray, total: np.ndarray, squares: np.ndarray) -> Measured:
    spread = np.maximum(n * squares - total**2, 0)
    return _quotient(total, n * unit), np.sqrt(_quotient(spread, (n * unit) ** 2 * (n - 1)))


def _variance(unit: np.ndarray, n: np.ndarray, *sums: np.ndarray) -> Measured:
    s1, s2, s3, s4 = sums
    second = np.maximum(n * s2 - s1**2, 0)
    fourth = ((s4 * n - 4 * s1 * s3) * n + 6 * s1**2 * s2) * n - 3 * s1**4
    # The variance of a sample variance, over one denominator.
    spread = np.maximum(fourth * (n - 1) ** 3 - second**2 * n**2 * (n - 3), 0)
    error = np.sqrt(_quotient(spread, n**5 * (n - 1) ** 3 * unit**4))
    return _quotient(second, n * (n - 1) * unit**2), error


def _root(mean: np.ndarray, error: np.ndarray) -> Measured:
    """The square root of an estimate, with its standard error by the delta method."""
    return np.sqrt(mean), error / np.where(mean == 0, 1, 2 * np.sqrt(mean))


def _rate(events: np.ndarray, replicates: np.ndarray) -> Measured:
    rate = _quotient(events, replicates)
    return rate, np.sqrt(_quotient(rate * (1 - rate), replicates))


def measures(
    tallies: np.ndarray, truth: np.ndarray, has_interval: Any, has_test: Any
) -> dict[str, np.ndarray]:
    """The `COLUMNS`, for rows of `TALLY`. A true value that is not known is NaN."""
    errors = _whole_sums(tallies, "error")
    unit, n, s1, s2, _, s4 = errors
    replicates = tallies["replicates"].astype(np.int64)
    known = ~np.isnan(truth)
    bias = _mean(unit, n, s1, s2)
    where_defined = {
        "bias": (bias, known),
        "empirical_se": (_root(*_variance(*errors)), True),
        "model_se": (_root(*_mean(*_whole_sums(tallies, "variance"))), True),
        "rmse": (_root(*_mean(unit**2, n, s2, s4)), known),
        "coverage": (_rate(tallies["covered"], replicates), known & has_interval),
        "width": (_mean(*_whole_sums(tallies, "width")), tallies["unbounded"] == 0),
        "rejection": (_rate(tallies["rejected"], replicates), has_test),
    }
    columns = {"replicates": replicates, "true_value": truth}
    columns["estimate"] = bias[0] + np.where(known, truth, 0)
    for name, (measured, defined) in where_defined.items():
        columns[name], columns[f"{name}_mcse"] = np.where(defined, measured, np.nan)
    columns["degenerate"] = tallies["degenerate"].astype(np.int64)
    for bit, member in enumerate(Status):
        columns[f"status_{member.code}"] = tallies["flags"][:, bit].astype(np.int64)
    return columns
