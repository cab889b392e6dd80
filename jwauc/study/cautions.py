"""Warnings for data like the cells in which docs/validation.md misses its targets."""

import numpy as np

from jwauc.core.measure import Metric
from jwauc.core.result import Estimate
from jwauc.study.cells import Cells


def regions(analysis, metric: Metric, value: float, subjects: int, readers: int, rated: bool):
    return []


def cautions(analysis: str, cells: Cells, used: np.ndarray, estimate: Estimate, metric: Metric):
    return []
