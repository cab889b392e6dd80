"""The subjects of a planned study, as the default tests will count them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from jwauc.core.metrics import Metric
from jwauc.planning.formula.basis import Basis
from jwauc.planning.planner import Amount, Cases

_COUNTLESS = 1e9


@dataclass(frozen=True)
class Grown:
    """A source at other sizes. Arrays have a row for each class."""

    basis: Basis
    metric: Metric
    cases: Cases

    @property
    def _growth(self) -> np.ndarray:
        """For a rate, both rows are those of its denominator."""
        old = self.basis.source.cases
        times = (new / own for new, own in zip(self.cases, old, strict=True))
        growth = np.array(np.broadcast_arrays(*times))
        if not self.metric.needs_threshold:
            return growth
        mean = np.average(growth, axis=0, weights=np.multiply(self.metric.classes, old))
        return np.array([mean, mean])

    def _scaled(self, counts: ArrayLike) -> np.ndarray:
        # Rounded, so that 50 subjects are not found to be a hair short of 50.
        return np.round((self._growth.T * counts).T, 9)

    @property
    def deciding(self) -> np.ndarray:
        return self._scaled(self.basis.deciding)

    @property
    def effective(self) -> np.ndarray:
        return self._scaled(np.multiply(self.basis.source.subjects.by_class, self.basis.effective))

    def degrees(self, n_readers: Amount, has_goal: bool) -> Amount:
        """Of the variance over subjects."""
        basis = self.basis
        if self.metric.needs_threshold:
            # One plain rate's variance follows from its value.
            known = has_goal & basis.plain & (n_readers == 1)
            return np.where(known, _COUNTLESS, np.maximum(self.deciding.min(axis=0) - 1, 1))
        each = np.maximum(self.effective - 1, 1)
        if basis.source.mixed:
            return each.min(axis=0)
        classes = zip(basis.own, basis.shared, self._growth, strict=True)
        parts = [np.abs(shared + (own - shared) / n_readers) / by for own, shared, by in classes]
        return sum(parts) ** 2 / sum(part**2 / df for part, df in zip(parts, each, strict=True))
