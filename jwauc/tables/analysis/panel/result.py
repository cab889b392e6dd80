"""A fitted panel: its coefficients, how well it does, and its scores for new units."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jwauc.common.formats import as_json
from jwauc.core.metrics import Metric
from jwauc.errors import InputError, Notice, Warned, listing, quote, warning_keys
from jwauc.tables.analysis.panel.units import combined


@dataclass(frozen=True)
class Coefficient:
    marker: str
    coefficient: float
    standardised: float


@dataclass(frozen=True, repr=False)
class PanelFit(Warned):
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
    warnings, warning_codes : list of str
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
    notices: Sequence[Notice]
    inflation: float
    """The factor by which the fitting raised the variance."""
    spreads: list[float]
    subjects: int
    diseased: int
    healthy: int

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

    def rows(self) -> list[Coefficient]:
        pairs = zip(self.coefficients.items(), self.spreads, strict=True)
        return [Coefficient(name, value, value * spread) for (name, value), spread in pairs]

    def to_frame(self) -> pd.DataFrame:
        """A row for each marker, with its coefficient and that times its standard deviation."""
        return pd.DataFrame(self.rows())

    def to_dict(self) -> dict[str, Any]:
        """Everything as plain values that suit strict JSON, with None for an undefined number."""
        about = {"metric": self.metric.words().full, "direction": self.direction}
        names = ["intercept", "value", "se", "low", "high", "apparent", "confidence_level"]
        names += ["folds", "seed", "subjects", "diseased", "healthy"]
        figures = {name: getattr(self, name) for name in names}
        return as_json({**about, "coefficients": self.rows(), **figures, **warning_keys(self)})


def _column(frame: Any, name: str) -> Sequence[float]:
    """The column whose label reads as `name`: a marker's label may have been a number."""
    for attribute in ("column_names", "columns", "keys"):
        labels = getattr(frame, attribute, None)
        if labels is not None:
            labels = {str(label): label for label in (labels() if callable(labels) else labels)}
            if name not in labels:
                raise InputError(
                    f"There is no column {quote(name)} among {listing(list(labels))}. Give a wide "
                    "table, with a column for each marker."
                )
            return frame[labels[name]]
    raise InputError(f"predict needs a data frame or a mapping, not {type(frame).__name__}.")
