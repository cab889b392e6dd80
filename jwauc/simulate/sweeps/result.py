"""A sweep's results as tables."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import pandas as pd
import pyarrow as pa

from jwauc.errors import InputError, Notices, announce
from jwauc.io.atomic import PathLike
from jwauc.simulate.described import Plain, title
from jwauc.simulate.sweeps.kept import Part
from jwauc.simulate.sweeps.manifest import Manifest
from jwauc.simulate.sweeps.store import Folder
from jwauc.simulate.sweeps.tally import MEASURES, measures


def _settings(manifest: Manifest) -> dict[str, list[Plain]]:
    """A column for each design setting: numbers where all are, and otherwise text."""
    designs, columns = [design.columns for design in manifest.designs], {}
    taken = {"design", "metric", "analysis", "method", *measures({}, None)}
    for name in dict.fromkeys(key for design in designs for key in design):
        values = [design.get(name) for design in designs]
        kinds = {type(value) for value in values if value is not None}
        huge = any(type(value) is int and abs(value) >= 2**63 for value in values)  # type: ignore[arg-type]
        if huge or not (kinds <= {int, float} or kinds == {bool}):
            values = [None if value is None else str(value) for value in values]
        columns[f"design_{name}" if name in taken else name] = values
    return columns


def summary(manifest: Manifest) -> pd.DataFrame:
    settings, rows = _settings(manifest), []
    for i, design in enumerate(manifest.designs):
        front = {name: values[i] for name, values in settings.items()}
        for row, tally in zip(design.rows, design.tallies, strict=True):
            names = {"metric": row.metric, "analysis": row.analysis, "method": row.method}
            figures = measures(tally, row.true_value)
            rows.append({"design": title(manifest.sweep.designs[i]), **front, **names, **figures})
    return pd.DataFrame(rows)


@dataclass(frozen=True, repr=False, eq=False)
class SweepResult:
    """What `sweep` and `load` return.

    Attributes
    ----------
    table : DataFrame
        A row for each design, metric and analysis. docs/sweeps.md defines its columns.
    warnings, warning_codes : list of str
    """

    table: pd.DataFrame
    warnings: list[str]
    _parts: Sequence[pa.Table | Part] | None = None
    """Kept replicates, as Arrow tables or Parquet files."""
    warning_codes: list[str] = field(default_factory=list)

    def replicates(self) -> pd.DataFrame:
        """Every replicate's outcome, if they were kept. `row` is the index in `table`."""
        if self._parts is None:
            raise InputError("This sweep kept no replicates. Run it with keep=True.")
        tables = [part.read() if isinstance(part, Part) else part for part in self._parts]
        kept, expected = sum(map(len, tables)), self.table["replicates"].sum()
        if kept != expected or not tables:
            raise InputError(
                f"The folder has {kept:,} of {expected:,} kept outcomes. Run the same sweep again, "
                "which redoes the rest."
            )
        frame = pa.concat_tables(tables).to_pandas()
        return frame.sort_values(["row", "replicate"], ignore_index=True)

    def __repr__(self) -> str:
        table = self.table
        settings = table.columns[1 : table.columns.get_loc("metric")]
        shown = [name for name in settings if table[name].nunique(dropna=False) > 1]
        shown += ["metric", "analysis"]
        if table.duplicated(shown).any() or not table["design"].str.contains("=").any():
            shown.insert(0, "design")
        shown += ["replicates", "true_value", *MEASURES, "degenerate"]
        brief = table[shown].dropna(axis=1, how="all")
        return brief.to_string(index=False, na_rep="", float_format="{:.4f}".format)


def result_of(manifest: Manifest, parts: Sequence[pa.Table | Part], redone: int = 0) -> SweepResult:
    table, notices = summary(manifest), Notices()
    if (short := table["replicates"] < manifest.replicates).any():
        notices.add(
            "sweep_unfinished",
            f"The sweep is unfinished: {short.sum()} of {len(table)} rows have fewer than "
            f"{manifest.replicates:,} replicates. Run it again to resume.",
        )
    if (degenerate := table["degenerate"]).any():
        notices.add(
            "degenerate_replicates",
            f"{(degenerate > 0).sum()} of {len(table)} rows have degenerate replicates (up to "
            f"{degenerate.max():,} in a row), which lack an estimate, standard error, interval "
            "or p-value. A missing interval counts as not covering, and a missing p-value as "
            "not rejecting. The status columns give the causes.",
        )
    if unchecked := max(design.unchecked for design in manifest.designs):
        notices.add(
            "functions_unchecked",
            f"Up to {unchecked:,} replicates of a design were too many to repeat, and come from "
            "functions that could not be recognised (another release, another machine or a "
            "callback). Their first few came out again, but an edit could have gone unseen. If you "
            "made one, run the sweep into a new folder.",
        )
    if redone:
        notices.add(
            "replicates_redone",
            f"The files of {redone:,} kept replicates were damaged or missing, and have been "
            "written again. The table did not depend on them.",
        )
    announce(notices)
    texts, codes = [n.text for n in notices], [n.code for n in notices]
    return SweepResult(table, texts, parts if manifest.sweep.keep else None, codes)


def load(folder: PathLike) -> SweepResult:
    """The results in a sweep's folder, as of its last checkpoint. It changes nothing."""
    store = Folder(folder)
    if (manifest := store.read()) is None:
        raise InputError(f"{store.path} holds no sweep. Give the folder that a sweep wrote.")
    return result_of(manifest, store.parts(manifest))
