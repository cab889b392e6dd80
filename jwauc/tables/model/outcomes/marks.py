"""Free response, in the classes of the wAFROC curve or in those of the FROC curve."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jwauc.common.citations import Citations, Work
from jwauc.common.curves import WAFROC
from jwauc.errors import InputError, counted, option
from jwauc.tables.model.design import StudyDesign
from jwauc.tables.model.factor import Factors, Mask, Rows
from jwauc.tables.model.outcomes.truth import Classes, Terms, Truth, Weights, subjects_fact

_CHAKRABORTY = Work(
    "Chakraborty and Zhai",
    2016,
    "Chakraborty DP, Zhai X. On the meaning of the weighted alternative free-response operating "
    "characteristic figure of merit. Medical Physics. 2016;43(5):2548-2557.",
)
_MATCHED = "Marks had been matched to lesions before the analysis."


@dataclass(frozen=True)
class Marks(Truth):
    """A row is a lesion (`diseased`), a false mark, or a case with no mark.

    Reading ends by giving each case that was read one row of the last kind. Until then, no row is
    `unmarked` or `highest`.
    """

    weight: NDArray[np.float64]
    """A lesion's share of its case."""
    lists_reads: Mask
    """Whether the row's file is known to have a row for every case that was read."""
    set_aside: Mask
    """Whether the row was a lesion that a condition left out. Its case is still not healthy."""
    unmarked: Mask
    """The rows that are no mark. They have the lowest score."""
    highest: Mask
    """The row that scores a case with no lesion."""

    plain = False
    one_row_a_read = False
    curve = WAFROC
    words = Terms(
        classes=("lesions", "healthy cases"),
        axes=("Share of healthy cases with a mark", "Weighted share of lesions marked"),
        short_axes=("Healthy cases marked", "Lesions marked"),
        curve_notes=("From the lowest mark, each curve runs straight to (1, 1).",),
        assumptions=("The AUC is the wAFROC area.",),
    )

    @cached_property
    def _weighted(self) -> bool:
        return bool(np.any(self.weight[self.diseased] != 1))

    def classes(self, rows: Rows, weights: Weights, horizon: float | None = None) -> Classes:
        if self._weighted:
            shares = np.where(self.diseased[rows], self.weight[rows], 1)
            weights = shares if weights is None else shares * weights
        return Classes(self.diseased[rows], self.highest[rows], weights)

    def with_every_mark(self) -> "EveryMark":
        return EveryMark(**{each.name: getattr(self, each.name) for each in fields(self)})

    def remedy(self, lacks_diseased: bool, apart: bool) -> str | None:
        if apart:
            return None
        return (
            "wAFROC needs cases with no lesion, each with a row even if it has no mark. Without "
            f"them, use {option('metric', 'froc:1')}."
        )

    def census(self, factors: Factors, used: Mask) -> dict[str, Any]:
        false_marks = np.count_nonzero(~self.diseased & ~self.unmarked & used)
        return {"outcome": "free response", "false_marks": int(false_marks)}

    def columns(self) -> dict[str, np.ndarray]:
        return super().columns() | {"weight": np.where(self.diseased, self.weight, np.nan)}

    def written(self, score: NDArray[np.float64]) -> dict[str, Any]:
        if self.set_aside.any():
            raise InputError(
                "A file cannot say that a case has lesions which were left out. Write the study "
                f"without the condition on lesions in {option('where')}."
            )
        return super().written(np.where(self.unmarked, np.nan, score))

    def read_options(self) -> dict[str, Any]:
        return {"free_response": True, "absent": "unread", "missing": False}

    def design_facts(self, design: StudyDesign) -> dict[str, str]:
        healthy = design.healthy_subjects - design.mixed_subjects
        classes = f"{design.diseased_subjects:,} with lesions, {healthy:,} with none"
        lesions = counted(design.diseased_units, "lesion")
        return {"Subjects": subjects_fact(design, classes), "Units": lesions}

    def reads(self, design: StudyDesign) -> str:
        return f"{counted(design.false_marks, 'false mark')} in all"

    def division(self, design: StudyDesign) -> str:
        lesions = counted(design.diseased_units, "lesion")
        healthy = f"{design.healthy_subjects:,} with none"
        return f"{design.diseased_subjects:,} with {lesions} in all, and {healthy}"

    def method_facts(self, design: StudyDesign) -> dict[str, str]:
        marks = "matched to lesions as in the input; what is unmarked has the lowest score"
        return {"Marks": marks}

    def methods(self, design: StudyDesign, cite: Citations) -> list[str]:
        return [
            _MATCHED,
            f"In the weighted alternative free-response (wAFROC) curve {cite.aside(_CHAKRABORTY)}, "
            "each lesion was set against the highest mark of each case with no lesion. A case's "
            "lesion weights summed to 1, and what was unmarked had the lowest score.",
        ]


class EveryMark(Marks):
    """Every lesion against every false mark, and each case's unmarked row to count the cases."""

    words = Marks.words._replace(classes=("lesions", "false marks"))

    def classes(self, rows: Rows, weights: Weights, horizon: float | None = None) -> Classes:
        return Truth.classes(self, rows, weights)

    def traits(self) -> tuple[dict[str, np.ndarray], int]:
        return {"unmarked": self.unmarked}, 0

    def methods(self, design: StudyDesign, cite: Citations) -> list[str]:
        return [
            _MATCHED,
            "In the free-response (FROC) curve every lesion counted alike, and false positives "
            "were counted on all cases.",
        ]
