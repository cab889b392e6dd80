"""A fitted panel: its coefficients, how well it does, and its scores for new units."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from jwauc.core.measure import Metric
from jwauc.errors import InputError
from jwauc.study.display import (
    Block,
    Displayed,
    Facts,
    Grid,
    Heading,
    Warnings,
    number,
    percent,
    span,
)
from jwauc.study.messages import counted, listing, quote
from jwauc.study.metric_text import describe
from jwauc.study.panel_search import combined

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False)
class PanelFit(Displayed):
    """The linear combination of markers that maximises a metric.

    Attributes
    ----------
    coefficients : dict
        For each marker, on its original scale. With readers, the names are ``marker:reader``.
    intercept : float
        With it, the combined score has mean 0 and standard deviation 1 over the units fitted.
    value, se, low, high : float
        The cross-validated metric, with its standard error and interval. This is the one to report.
    apparent : float
        The metric on the units that were fitted, which is too high.
    metric, direction, folds, seed, confidence_level
        As given.
    warnings : list of str
    """

    coefficients: dict[str, float]
    intercept: float
    value: float
    se: float
    low: float
    high: float
    apparent: float
    metric: Metric
    direction: str
    folds: int
    seed: int
    confidence_level: float
    warnings: list[str]
    _inflation: float
    _spreads: list[float] = field(compare=False)
    _counts: dict[str, int] = field(compare=False)

    def predict(self, frame: Any) -> NDArray[np.float64]:
        """The combined score of each row, or NaN where a marker is missing.

        Parameters
        ----------
        frame : data frame or mapping
            With a column for each name in `coefficients`.
        """
        columns = []
        for name in self.coefficients:
            cells = _column(frame, name)
            try:
                columns.append(np.asarray(cells, np.float64))
            except (TypeError, ValueError) as error:
                raise InputError(f"Column {quote(name)} must hold numbers. Convert it.") from error
        if columns[0].ndim != 1 or len({column.shape for column in columns}) > 1:
            raise InputError("Each marker needs one column, and all of the same length.")
        coefficients = np.array(list(self.coefficients.values()))
        return combined(np.column_stack(columns), coefficients) + self.intercept

    def _rows(self) -> list[dict[str, Any]]:
        pairs = zip(self.coefficients.items(), self._spreads, strict=True)
        return [
            {"marker": name, "coefficient": value, "standardised": value * spread}
            for (name, value), spread in pairs
        ]

    def to_frame(self) -> "pd.DataFrame":
        """A row a marker: its coefficient, and that times the marker's standard deviation."""
        import pandas as pd

        return pd.DataFrame(self._rows())

    def to_dict(self) -> dict[str, Any]:
        """Everything as plain values that suit strict JSON, with None for an undefined number."""
        names = ("intercept", "value", "se", "low", "high", "apparent", "confidence_level")
        figures = {name: getattr(self, name) for name in names}
        return {
            "metric": describe(self.metric),
            "direction": self.direction,
            "coefficients": self._rows(),
            **{name: value if math.isfinite(value) else None for name, value in figures.items()},
            "folds": self.folds,
            "seed": self.seed,
            **self._counts,
            "warnings": list(self.warnings),
        }

    def _blocks(self) -> list[Block]:
        subjects, diseased, healthy = self._counts.values()
        facts = {
            "Metric": describe(self.metric),
            "Data": f"{counted(subjects, 'subject')}; {diseased:,} diseased and {healthy:,} "
            "healthy units",
            "Direction": f"a {self.direction} combined score means disease",
            "Cross-validated": f"{number(self.value)}, {percent(self.confidence_level)} interval "
            f"{span(self.low, self.high)} ({self.folds} folds by subject, seed {self.seed})",
            "Apparent": f"{number(self.apparent)} (on the units fitted, so too high)",
        }
        rows = [[name, *map(number, values)] for name, *values in map(dict.values, self._rows())]
        rows.append(["(intercept)", number(self.intercept), ""])
        return [
            Heading(f"Linear combination of {counted(len(self.coefficients), 'marker')}"),
            Facts(list(facts.items())),
            Grid(["Marker", "Coefficient", "Standardised"], rows),
            Warnings(self.warnings),
        ]


def _column(frame: Any, name: str) -> Any:
    """The column whose label reads as `name`: a marker's label may have been a number."""
    for attribute in ("column_names", "columns", "keys"):
        if (labels := getattr(frame, attribute, None)) is not None:
            labels = {str(label): label for label in (labels() if callable(labels) else labels)}
            if name not in labels:
                raise InputError(
                    f"There is no column {quote(name)} among {listing(list(labels))}. Give a wide "
                    "table, with a column for each marker."
                )
            return frame[labels[name]]
    raise InputError(f"predict needs a data frame or a mapping, not {type(frame).__name__}.")
