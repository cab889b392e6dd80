"""What every result of a study has: a design, a method, tables and warnings."""

import math
import os
import warnings
from dataclasses import asdict, dataclass, is_dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from jwauc.core.measure import Metric
from jwauc.errors import StudyWarning
from jwauc.study.cells import Cells
from jwauc.study.design import Design
from jwauc.study.display import Block, Displayed, Facts, Heading, Warnings
from jwauc.study.metric_text import describe

if TYPE_CHECKING:
    import pandas as pd


def plain(value: Any) -> Any:
    """Records and arrays as what strict JSON holds, with None for an undefined number."""
    if is_dataclass(value) and not isinstance(value, type):
        value = asdict(value)
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def frame_of(records: list[Any]) -> "pd.DataFrame":
    """A row a record, without nested lists and without roles that the study lacks."""
    import pandas as pd

    rows = [{k: v for k, v in vars(r).items() if not isinstance(v, list)} for r in records]
    return pd.DataFrame([{k: v for k, v in row.items() if v is not None} for row in rows])


@dataclass(frozen=True, repr=False, eq=False)
class Result(Displayed):
    """The base of `Estimates` and `Comparisons`."""

    metric: Metric
    design: Design
    method: dict[str, Any]
    """The choices behind the numbers, by name."""
    warnings: list[str]
    _method_facts: list[tuple[str, str]]
    _cells: Cells

    def _tables(self) -> list[Block]:
        raise NotImplementedError

    def _records(self) -> dict[str, list[Any]]:
        """Every table by name, the main one first."""
        raise NotImplementedError

    def _blocks(self) -> list[Block]:
        method = [("Metric", describe(self.metric)), *self._method_facts]
        return [
            Heading("Design"),
            Facts(self.design.facts()),
            Heading("Method"),
            Facts(method),
            *self._tables(),
            Warnings(self.warnings),
        ]

    def _frames(self) -> dict[str, "pd.DataFrame"]:
        import pandas as pd

        frames = {name: frame_of(rows) for name, rows in self._records().items() if rows}
        facts = [*self.design.facts(), ("Metric", describe(self.metric)), *self._method_facts]
        facts += [("Warning", text) for text in self.warnings]
        return frames | {"notes": pd.DataFrame(facts, columns=["topic", "text"])}

    def to_frame(self) -> "pd.DataFrame":
        """The main table, as a pandas frame."""
        return frame_of(next(iter(self._records().values())))

    def to_dict(self) -> dict[str, Any]:
        """Everything, as ``--json`` prints it."""
        about = {"metric": describe(self.metric), "method": self.method, "design": self.design}
        return plain(self._records() | about | {"warnings": self.warnings})

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the main table as CSV or TSV, or every table as an .xlsx workbook."""
        from jwauc.io.write import write_frames

        write_frames(self._frames(), path)

    def plot(self, kind: str | None = None, *, ax: Any = None) -> Any:
        """Draw the result and return the axes. `kind` is "roc", "forest" or "time"."""
        from jwauc.plot import result

        return result(self, kind, ax=ax)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write one self-contained HTML page: design, tables, plots and a methods paragraph."""
        from jwauc.plot.report import write_report

        write_report(self, path)


def announce(texts: list[str]) -> None:
    """Raise each warning for a script that reads only the numbers."""
    for text in texts:
        warnings.warn(text, StudyWarning, stacklevel=4)
