"""Warnings for data like the cells in which the validation grid misses its targets."""

from jwauc.core.measure import Metric
from jwauc.core.result import Estimate
from jwauc.study.design import Design


def interval_cautions(estimate: Estimate, metric: Metric, design: Design) -> list[str]:
    if min(design.diseased_subjects, design.healthy_subjects) < 20:
        return ["A class has fewer than 20 subjects, so intervals and p-values are rough."]
    return []
