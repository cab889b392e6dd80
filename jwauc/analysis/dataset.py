"""A table that remembers how it was split and ranked."""

import numpy as np

from jwauc.analysis.curves import Curves, to_curves
from jwauc.analysis.design import StudyDesign, describe_design
from jwauc.common.options import Timing
from jwauc.data.bins import time_factor
from jwauc.data.roles import FACTORS
from jwauc.data.table import Table


class Dataset:
    def __init__(self, table: Table) -> None:
        self.table = table
        self._splits: dict[tuple[bool, str], tuple[Curves, StudyDesign]] = {}

    def split(self, timing: Timing = Timing()) -> tuple[Curves, StudyDesign]:
        """The curves, one for each combination of the factors, and the design that they show."""
        bins = timing.time_bins
        key = bool(timing.by_time) or bins is not None, repr(np.asarray(bins).tolist())
        if key not in self._splits:
            factors = {
                role: self.table.factors[role] for role in FACTORS if role in self.table.factors
            }
            if key[0]:
                factors["time"] = time_factor(self.table, bins)
            else:
                factors.pop("time", None)
            curves = to_curves(self.table, factors)
            self._splits[key] = curves, describe_design(curves)
        return self._splits[key]

    @property
    def design(self) -> StudyDesign:
        """The subjects, units, markers, readers and missing reads that were found."""
        return self.split()[1]
