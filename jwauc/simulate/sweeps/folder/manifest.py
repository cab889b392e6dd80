"""All the state of a sweep."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jwauc.common.options import Effect
from jwauc.simulate.described import Description, Plain
from jwauc.simulate.sweeps.engine.executors import Environment
from jwauc.simulate.sweeps.measures import measures
from jwauc.simulate.sweeps.tally import TALLY

FORMAT = "jwauc-sweep"
FOLDER_VERSION = 4
NO_FORM = -1

ROW = np.dtype(
    [
        ("block", "<i4"),
        ("design", "<i4"),
        ("place", "<i4"),  # Among the design's rows, which run over metrics and then analyses.
        ("form", "<i4"),  # Among the manifest's forms.
        ("true_value", "<f8"),
        ("unchecked", "<u4"),  # Replicates that an earlier release kept with functions in doubt.
        ("tally", TALLY),
    ]
)
"""One row of the table. Folders store these bytes.

A block is a run of rows of one design that were first asked for together. A folder that gains
metrics or analyses gains blocks, and those that it had stay as they are.
"""


@dataclass(frozen=True)
class Identity:
    """What makes two sweeps the same."""

    seed: int
    precision: str
    keep: bool
    designs: list[Description]
    metrics: list[str]
    analyses: list[Description]

    @property
    def places(self) -> int:
        """The rows of each design."""
        return len(self.metrics) * len(self.analyses)


@dataclass(frozen=True)
class Form:
    """How a row's outcomes come about. Many rows share one."""

    method: str | None
    gives: tuple[str, ...]
    level: float
    functions: tuple[str, ...] | None
    """A digest of each of the user's functions in the block's program."""
    tracer: str | None
    """A digest of the releases and the machine that traced those."""
    room: tuple[int, int, int] | None = None
    """The subjects that the draws were padded to when they were traced."""
    readers: Effect = "fixed"
    """As the row takes them, unless its analysis states otherwise."""


@dataclass(eq=False)
class Manifest:
    sampler_version: int
    replicates: int
    runs: list[Environment]
    sweep: Identity
    definitions: list[str] | None
    """What each of the metrics' names stands for. Format 1 did not say."""
    columns: list[dict[str, Plain]]
    """For each design, its settings in the table."""
    forms: list[Form]
    rows: np.ndarray
    """Of `ROW`, in the order in which kept replicates number them."""

    @property
    def done(self) -> np.ndarray:
        """The replicates of each row."""
        return self.rows["tally"]["replicates"]

    @cached_property
    def bounds(self) -> np.ndarray:
        """The first row of each block, and then the number of rows."""
        return np.flatnonzero(np.diff(self.rows["block"], prepend=-1, append=-1))

    @property
    def done_in_blocks(self) -> np.ndarray:
        return self.done[self.bounds[:-1]]

    @property
    def analysis_of_rows(self) -> np.ndarray:
        return self.rows["place"] % len(self.sweep.analyses)

    def table_rows(self) -> np.ndarray:
        """Where each row stands in the table."""
        return self.rows["design"].astype(np.int64) * self.sweep.places + self.rows["place"]

    def readers(self) -> np.ndarray:
        """How each row takes its readers."""
        stated = np.array([each.get("readers", "") for each in self.sweep.analyses], "U6")
        stated = stated[self.analysis_of_rows]
        recorded = np.array([form.readers for form in self.forms])[self.rows["form"]]
        return np.where(stated == "", recorded, stated)

    def number_of(self, form: Form) -> int:
        if form not in self.forms:
            self.forms.append(form)
        return self.forms.index(form)

    def measured(self) -> dict[str, np.ndarray]:
        """The measures of each row."""
        gives = np.array(
            [[name in form.gives for name in ("low", "pvalue")] for form in self.forms]
        )
        has_interval, has_test = gives[self.rows["form"]].T
        return measures(self.rows["tally"], self.rows["true_value"], has_interval, has_test)
