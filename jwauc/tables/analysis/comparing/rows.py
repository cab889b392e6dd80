"""The array layer's tests as labelled rows."""

import math
from statistics import NormalDist
from typing import Any

import numpy as np

from jwauc.core.result import Estimate
from jwauc.inference.anova import Anova
from jwauc.inference.hypothesis import Comparison
from jwauc.inference.joint import FTest
from jwauc.tables.analysis.results.records import Difference, JointTest, Weight, numbers_of
from jwauc.tables.model.roles import Label


def difference_row(
    about: Label, first: str, second: str, test: Comparison, weights: list[Weight]
) -> Difference:
    """Holm's adjustment waits for every pair."""
    only_first, only_second = (None, None) if test.discordant is None else map(int, test.discordant)
    return Difference(
        **about.levels(),
        **numbers_of(test, "difference", "se", "statistic", "df", "pvalue", "low", "high"),
        first=first,
        second=second,
        adjusted_pvalue=np.nan,
        status=int(test.status),
        weights=weights,
        test=test.method,
        only_first_right=only_first,
        only_second_right=only_second,
    )


def weight_row(
    slot: Label, estimate: Estimate, curves: np.ndarray, weight: float, level: float, tested: bool
) -> Weight:
    """Of two `curves`, either of which may be -1. If `tested`, it has the z test's p-value."""
    a, b = curves
    first, second = np.where(curves >= 0, estimate.value[curves], np.nan).tolist()
    cov = estimate.cov
    variance = float(cov[a, a] + cov[b, b] - 2 * cov[a, b]) if curves.min() >= 0 else np.nan
    variance = 0.0 if abs(variance) <= 1e-18 else variance
    se = math.sqrt(variance) if variance >= 0 else np.nan
    gap = first - second
    reach = NormalDist().inv_cdf((1 + level) / 2) * (se or np.nan)
    return Weight(
        **slot.levels(),
        weight=weight,
        first_value=first,
        second_value=second,
        difference=gap,
        se=se,
        low=gap - reach,
        high=gap + reach,
        pvalue=math.erfc(abs(gap) / se / 2**0.5) if tested and se > 0 else None,
    )


def joint_row(about: Label, test: FTest | Anova, **fields: Any) -> JointTest:
    numbers = numbers_of(test, "statistic", "df1", "df2", "pvalue")
    if not np.isfinite(numbers["df2"]):
        numbers["statistic"] *= numbers["df1"]
    return JointTest(**about.levels(), **numbers, **fields)
