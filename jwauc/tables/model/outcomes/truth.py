"""A yes/no reference standard. Its methods are all that an analysis asks of any outcome."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from jwauc.common.citations import Citations
from jwauc.common.curves import ROC, Curve
from jwauc.errors import InputError, option
from jwauc.tables.model.design import StudyDesign
from jwauc.tables.model.factor import Factors, Mask, Rows
from jwauc.tables.model.roles import Label

Weights = NDArray[np.float64] | None


class Classes(NamedTuple):
    """For each of some rows. One that is in neither class takes no part in the value."""

    diseased: Mask
    healthy: Mask
    mass: Weights
    """None where every unit counts alike."""
    lost: Mask | None = None
    """Censored before the horizon. They count only through the masses of the others."""


class Stated(NamedTuple):
    """Something that each row says of its unit."""

    values: np.ndarray
    words: Sequence[str] | None = None
    """For each value, where those are codes."""

    def shown(self, row: int) -> str:
        value = self.values[row]
        return self.words[int(value)] if self.words else f"{value}"


class Terms(NamedTuple):
    """What results and figures call things."""

    classes: tuple[str, str] = ("diseased", "healthy")
    qualifiers: tuple[str, ...] = ()
    """What stands before a metric's name."""
    axes: tuple[str, str] = ("False-positive rate (1 − specificity)", "Sensitivity")
    short_axes: tuple[str, str] = ("1 − specificity", "Sensitivity")
    curve_notes: tuple[str, ...] = ()
    """For the caption of a figure of curves."""
    assumptions: tuple[str, ...] = ()
    """For a plan that takes the study as its pilot."""


@dataclass(frozen=True)
class Truth:
    """A yes/no reference standard, and the base of the other outcomes. Arrays run over rows."""

    diseased: Mask
    horizons: tuple[float, ...] = field(default=(), kw_only=True)
    """In rising order, where the classes depend on one. Each has its own curves."""

    plain: ClassVar[bool] = True
    """Whether each row is simply diseased or healthy, as the classical methods assume."""
    one_row_a_read: ClassVar[bool] = True
    """Whether a row is a unit's score. A threshold then gives a two-by-two table, and a useless
    marker the diagonal."""
    fixed_classes: ClassVar[bool] = True
    """Whether a bootstrap can keep the sizes of the classes."""
    curve: ClassVar[Curve] = ROC
    """The terms in which a metric is named."""
    words: ClassVar[Terms] = Terms()

    # Rows

    def take(self, rows: Rows | slice) -> Self:
        return self._rebuilt(lambda name: getattr(self, name)[rows])

    def stacked(self, *below: "Truth") -> Self:
        """With the rows of others of its kind under its own."""
        parts = (self, *below)
        return self._rebuilt(lambda name: np.concatenate([getattr(part, name) for part in parts]))

    def _rebuilt(self, array: Callable[[str], np.ndarray]) -> Self:
        names = (f.name for f in fields(self) if isinstance(getattr(self, f.name), np.ndarray))
        changes: dict[str, Any] = {name: array(name) for name in names}
        return replace(self, **changes)

    def stated(self) -> dict[str, Stated]:
        """What all the rows of a unit must agree on."""
        return {"truth": Stated(self.diseased, ("healthy", "diseased"))}

    # Analysis

    def classes(self, rows: Rows, weights: Weights, horizon: float | None = None) -> Classes:
        """Sort the rows of one ROC curve into classes, given their sampling weights."""
        diseased = self.diseased[rows]
        return Classes(diseased, ~diseased, weights)

    def traits(self) -> tuple[dict[str, np.ndarray], int]:
        """What its estimator needs of each row, as fields of `Traits`, and their `levels`."""
        return {}, 0

    def at_risk(self, rows: Rows, horizon: float) -> Mask:
        """Which of some rows were still followed at a horizon."""
        return np.ones(len(rows), bool)

    def with_every_mark(self) -> "Truth":
        """The same rows in the classes of the FROC curve."""
        raise InputError(
            f"The FROC curve needs free-response data. Give {option('free_response')} for a "
            "table of lesions and false marks."
        )

    def require_reached(self, sides: Sequence[Rows], label: Label, columns: dict[str, str]) -> None:
        """Refuse a curve, given the rows of its classes, whose horizon none of them reaches."""

    def remedy(self, lacks_diseased: bool, apart: bool) -> str | None:
        """For a curve with one class, where the outcome is the likely cause.

        `apart` says whether the curve is of one subgroup or finding.
        """
        return None

    def census(self, factors: Factors, used: Mask) -> dict[str, Any]:
        """Its own fields of `StudyDesign`."""
        return {}

    # Files

    def columns(self) -> dict[str, np.ndarray]:
        """The numbers that state it."""
        return {"truth": self.diseased.astype(np.int8)}

    def written(self, score: NDArray[np.float64]) -> dict[str, Any]:
        """Its columns in a tidy file, and the scores'."""
        return self.columns() | {"score": score}

    def read_options(self) -> dict[str, Any]:
        """The options that read that file back."""
        return {}

    # Words

    def design_facts(self, design: StudyDesign) -> dict[str, str]:
        """The subjects and their units, under headings."""
        mixed = design.mixed_subjects
        classes = f"{design.diseased_subjects - mixed:,} diseased"
        classes += f", {design.healthy_subjects - mixed:,} healthy"
        if mixed:
            classes += f", {mixed:,} with both"
        units = f"{design.diseased_units:,} diseased and {design.healthy_units:,} healthy"
        return {"Subjects": subjects_fact(design, classes), "Units": units_fact(design, units)}

    def reads(self, design: StudyDesign) -> str:
        return f"{design.reads:,} scored, {design.missing_reads:,} missing"

    def division(self, design: StudyDesign) -> str:
        """How the subjects divide, for a methods paragraph."""
        mixed = design.mixed_subjects
        diseased = f"{design.diseased_subjects - mixed:,} diseased"
        healthy = f"{design.healthy_subjects - mixed:,} healthy"
        if mixed:
            return f"{diseased}, {healthy} and {mixed:,} with both diseased and healthy units"
        return f"{diseased} and {healthy}"

    def method_facts(self, design: StudyDesign) -> dict[str, str]:
        """How the classes were made, under headings."""
        return {}

    def methods(self, design: StudyDesign, cite: Citations) -> list[str]:
        """The same as sentences of a methods paragraph."""
        return []


def subjects_fact(design: StudyDesign, classes: str) -> str:
    """With findings, a subject is in no one class."""
    return f"{design.subjects:,}" if design.findings else f"{design.subjects:,}: {classes}"


def units_fact(design: StudyDesign, units: str) -> str:
    if design.clustered:
        return f"{units}, clustered by subject"
    return "one per subject and finding" if design.findings else "one per subject"
