"""A sweep's results as tables."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa

from jwauc.errors import InputError, Notices, announce
from jwauc.io.atomic import PathLike
from jwauc.report.blocks import Block, Displayed, Warnings
from jwauc.simulate.described import Plain, title
from jwauc.simulate.sweeps.columns import setting_columns
from jwauc.simulate.sweeps.kept import Part
from jwauc.simulate.sweeps.manifest import Manifest
from jwauc.simulate.sweeps.overview import overview
from jwauc.simulate.sweeps.store import Folder
from jwauc.simulate.sweeps.tally import measures

_MOST_SHOWN = 60


def summary(manifest: Manifest) -> pd.DataFrame:
    columns, rows = setting_columns(manifest), {}

    def settings(kind: int, at: int) -> dict[str, Plain]:
        return {name: values[at] for name, values in columns[kind].items()}

    for block in manifest.designs:
        front = {"design": title(manifest.sweep.designs[block.design]), **settings(0, block.design)}
        for place, row, tally in zip(block.places, block.rows, block.tallies, strict=True):
            metric, analysis = divmod(place, len(manifest.sweep.analyses))
            labels = {"metric": row.metric, **settings(1, metric), "analysis": row.analysis}
            labels |= {**settings(2, analysis), "method": row.method}
            rows[block.design, place] = front | labels | measures(tally, row.true_value)
    return pd.DataFrame([rows[key] for key in sorted(rows)])


def _table_rows(manifest: Manifest) -> np.ndarray:
    """For each row as kept replicates number it, its place in the table."""
    each = len(manifest.sweep.metrics) * len(manifest.sweep.analyses)
    return np.array([b.design * each + place for b in manifest.designs for place in b.places])


def stored_table(manifest: Manifest) -> pa.Table:
    table, kept_row = summary(manifest), np.argsort(_table_rows(manifest))
    if manifest.sweep.keep and np.any(np.diff(kept_row) < 0):
        table["kept_row"] = kept_row
    return pa.Table.from_pandas(table, preserve_index=False)


@dataclass(frozen=True, repr=False, eq=False)
class SweepResult(Displayed):
    """What `sweep` and `load` return.

    Attributes
    ----------
    table : DataFrame
        A row for each design, metric and analysis. The manual's Sweeps page defines its columns.
    warnings, warning_codes : list of str
    """

    table: pd.DataFrame
    warnings: list[str]
    _parts: Sequence[pa.Table | Part] | None = None
    """Kept replicates, as Arrow tables or Parquet files."""
    warning_codes: list[str] = field(default_factory=list)
    _rows: np.ndarray | None = None

    def replicates(self) -> pd.DataFrame:
        """Every replicate's outcome with its labels, if they were kept. `row` indexes `table`."""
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
        if self._rows is not None:
            frame["row"] = self._rows[frame["row"]]
        frame = frame.sort_values(["row", "replicate"], ignore_index=True)
        labels = self.table.loc[:, :"method"]  # type: ignore[misc]
        labels = labels.astype({n: "category" for n in labels if labels[n].dtype.kind == "O"})
        labels = labels.rename(columns={name: f"setting_{name}" for name in frame})
        return pd.concat([frame, labels.take(frame["row"]).reset_index(drop=True)], axis=1)

    def blocks(self) -> list[Block]:
        return [*overview(self.table, _MOST_SHOWN), Warnings(self.warnings)]


def result_of(
    manifest: Manifest, parts: Sequence[pa.Table | Part], redone: int = 0, stored: bool = True
) -> SweepResult:
    table, notices = summary(manifest), Notices()
    if (short := table["replicates"] < manifest.replicates).any():
        notices.add(
            "sweep_unfinished",
            f"The sweep is unfinished: {short.sum()} of {len(table)} rows have fewer than "
            f"{manifest.replicates:,} replicates. "
            + ("Run it again to resume." if stored else "With a folder, out=, it could resume."),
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
    return SweepResult(
        table, texts, parts if manifest.sweep.keep else None, codes, _table_rows(manifest)
    )


def load(folder: PathLike) -> SweepResult:
    """The results in a sweep's folder, as of its last checkpoint. It changes nothing."""
    store = Folder(folder)
    if (manifest := store.read()) is None:
        raise InputError(f"{store.path} holds no sweep. Give the folder that a sweep wrote.")
    return result_of(manifest, store.parts(manifest))
