"""The metric of a detection algorithm: a point of its FROC curve, or the mean of several."""

from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jwauc.common.citations import Citations
from jwauc.common.curves import ROC, Curve
from jwauc.common.options import Ties
from jwauc.core.estimators.detection import Detections
from jwauc.core.kernels.ranking import Ranking
from jwauc.core.metrics.base import Metric, Weighting
from jwauc.core.metrics.forms import ShortForm
from jwauc.core.metrics.words import Words
from jwauc.core.sample import Sample
from jwauc.core.tracing.pytrees import is_traced

MOST_RATES = 100
NEEDS_MARKS = "Froc needs free-response data. Give the false marks as FreeResponse."


@dataclass(frozen=True)
class Froc(Metric):
    """The share of lesions that are marked at so many false marks a case, in free-response data.

    Parameters
    ----------
    false_marks : float or sequence of float
        With several, the metric is the mean of their sensitivities.

    Notes
    -----
    Every lesion counts alike, and so do the false marks on all cases. The curve is interpolated
    linearly. Where it ends too soon, its last sensitivity is used and `Status.CURVE_ENDS` is set.
    """

    false_marks: ArrayLike

    RULE = "false marks a case must be finite and above 0"
    needs_marks = True
    at_point = True

    def __post_init__(self) -> None:
        given = self.false_marks
        if isinstance(given, list | tuple):
            given = jnp.asarray(given) if is_traced(given) else np.asarray(given, float)
            object.__setattr__(self, "false_marks", given)
        if np.ndim(given) > 1 or not 0 < np.size(given) <= MOST_RATES:
            raise ValueError(f"Froc needs one rate, or a list of up to {MOST_RATES}.")
        super().__post_init__()

    def is_valid(self) -> bool | Array:
        rates: Any = self.false_marks
        valid = (rates > 0) & (rates < np.inf)
        return valid if isinstance(valid, bool) else valid.all()

    def _uncensored(self, ranking: Ranking, sample: Sample, ties: Ties) -> Detections:
        if sample.y.traits.unmarked is None:
            raise ValueError(NEEDS_MARKS)
        return Detections(sample.rescaled(), ranking, ties, self.false_marks)

    def weighting(self) -> Weighting:
        raise ValueError(
            "A point of the FROC curve is no weighting of the ROC curve, so it cannot be mixed, "
            "smoothed or fitted. For the mean of several points, give Froc a list."
        )

    @property
    def marks_a_case(self) -> list[float]:
        return np.ravel(self.false_marks).tolist()

    def members(self) -> list[Metric]:
        rates = self.marks_a_case
        return [Froc(np.array([rate])) for rate in rates] if len(rates) > 1 else []

    @classmethod
    def forms(cls) -> list[ShortForm]:
        return [ShortForm("froc", lambda *rates: cls(np.array(rates)), ("F",), takes_more=True)]

    @property
    def text(self) -> str:
        return self.forms()[0].written(self.marks_a_case)

    def words(self, curve: Curve = ROC) -> Words:
        *first, last = (f"{rate:g}" for rate in self.marks_a_case)
        if first:
            rates = f"{', '.join(first)} and {last} false positives per case"
            return Words("mean sensitivity", f"mean lesion sensitivity at {rates}")
        marks = "false positive" if last == "1" else "false positives"
        return Words("lesion sensitivity", f"lesion sensitivity at {last} {marks} per case")

    def how_estimated(self, curve: Curve, cite: Citations) -> str:
        return "interpolated linearly on the empirical FROC curve"
