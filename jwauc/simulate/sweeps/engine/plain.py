"""Analyses in plain Python, which the host runs on one replicate at a time."""

import threading
from typing import NamedTuple

import numpy as np

from jwauc.core.metrics import Metric
from jwauc.core.tracing.source import source_digest
from jwauc.errors import InputError
from jwauc.simulate.described import plain
from jwauc.simulate.designs.custom import CustomAnalysis
from jwauc.simulate.draw import Draw, Outcome
from jwauc.simulate.sweeps.engine.program import gives
from jwauc.simulate.sweeps.engine.traces import NUMPY_ROLE, Traced
from jwauc.simulate.sweeps.tally import FIELDS

REPLICATES_A_TASK = 64
_ONE_AT_A_TIME = threading.RLock()
"""The user's code need not be safe for threads."""


class PlainRow(NamedTuple):
    """One such analysis of one metric."""

    row: int
    analysis: CustomAnalysis
    metric: Metric

    def traced(self) -> Traced:
        digest = source_digest(self.analysis.function)
        return Traced(
            NUMPY_ROLE, plain(self.analysis.function), digest or "", "" if digest else "?"
        )

    def outcome(self, draw: Draw, replicate: int) -> Outcome:
        try:
            with _ONE_AT_A_TIME:
                return self.analysis(draw, self.metric)
        except Exception as error:
            error.add_note(
                f"In replicate {replicate}, which jwauc.simulate.replay draws again. Where the "
                "function has no answer, return NaN."
            )
            raise

    def numbers(self, outcome: Outcome, expected: np.ndarray) -> np.ndarray:
        """The `FIELDS`, with NaN for any that it lacks. `expected` marks those that it may have."""
        extra = [name for name in gives(outcome) if not expected[FIELDS.index(name)]]
        if extra:
            raise InputError(
                f"The function {plain(self.analysis.function)} gives {' and '.join(extra)} "
                "in some replicates, but not in the first. Give NaN where there is none."
            )
        return np.array([getattr(outcome, name) for name in FIELDS], float)
