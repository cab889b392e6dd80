"""Analyses in plain Python, which the host runs on one replicate at a time."""

import threading
from typing import NamedTuple

import numpy as np

from jwauc.core.metrics import Metric
from jwauc.core.tracing.source import source_digest
from jwauc.errors import InputError
from jwauc.simulate.analyses.base import Analysis
from jwauc.simulate.described import plain
from jwauc.simulate.draw import Draw, Outcome
from jwauc.simulate.sweeps.engine.program import Gives
from jwauc.simulate.sweeps.engine.traces import NUMPY_ROLE, Traced
from jwauc.simulate.sweeps.tally import FIELDS

REPLICATES_A_TASK = 64
_ONE_AT_A_TIME = threading.RLock()
"""The user's code need not be safe for threads."""


class PlainRow(NamedTuple):
    """One such analysis of one metric."""

    row: int
    analysis: Analysis
    metric: Metric

    @property
    def name(self) -> str:
        return plain(self.analysis.function)

    def traced(self) -> Traced:
        digest = source_digest(self.analysis.function)
        return Traced(NUMPY_ROLE, self.name, digest or "", opaque="" if digest else "?")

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
        extra = [name for name in Gives.of(outcome).fields if not expected[FIELDS.index(name)]]
        if extra:
            raise InputError(
                f"The function {self.name} gives {' and '.join(extra)} "
                "in some replicates, but not in the first. Give NaN where there is none."
            )
        return np.array([getattr(outcome, name) for name in FIELDS], float)

    def tried(self, draw: Draw) -> tuple[Gives, bool]:
        """What it gives on the first draw, and whether it gives the same a second time."""
        first = self.outcome(draw, 0)
        again = self.outcome(draw, 0)
        gives = Gives.of(first)
        given = np.isin(FIELDS, gives.fields)
        steady = np.allclose(self.numbers(first, given), self.numbers(again, given), equal_nan=True)
        return gives, steady
