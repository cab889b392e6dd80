"""A sweep's results as tables. pandas and Arrow are slow to import, so they wait until needed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from jwauc.common.atomic import PathLike
from jwauc.common.blocks import Block, Displayed, Warnings
from jwauc.errors import InputError, Notices, announce
from jwauc.simulate.described import title
from jwauc.simulate.sweeps.folder.kept import Part
from jwauc.simulate.sweeps.folder.manifest import Manifest
from jwauc.simulate.sweeps.folder.store import Folder
from jwauc.simulate.sweeps.table.columns import readers_column, setting_columns
from jwauc.simulate.sweeps.table.overview import Titles, overview

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

_MOST_SHOWN = 60


def summary(manifest: Manifest) -> pd.DataFrame:
    """The table: a row for each design, metric and analysis, in that order."""
    import pandas as pd

    sweep = manifest.sweep
    order = np.argsort(manifest.table_rows())
    design, place = np.divmod(np.arange(len(order)), sweep.places)
    metric, analysis = np.divmod(place, len(sweep.analyses))
    of_designs, of_metrics, of_analyses = setting_columns(manifest)
    of_rows = readers_column(manifest, order)
    labels: list[tuple[dict, np.ndarray]] = [
        ({"design": list(map(title, sweep.designs))} | of_designs, design),
        ({"metric": sweep.metrics} | of_metrics, metric),
        ({"analysis": list(map(title, sweep.analyses))} | of_analyses, analysis),
        (of_rows, np.arange(len(order))),
        ({"method": [form.method for form in manifest.forms]}, manifest.rows["form"][order]),
    ]
    columns = {
        name: pd.Series(own).array.take(at) for each, at in labels for name, own in each.items()
    }
    return pd.DataFrame(columns | {name: own[order] for name, own in manifest.measured().items()})


def write_table(manifest: Manifest, table: pd.DataFrame, folder: Folder) -> None:
    kept_row = np.argsort(manifest.table_rows())
    if manifest.sweep.keep and np.any(np.diff(kept_row) < 0):
        table = table.assign(kept_row=kept_row)
    with folder.writing("results.parquet") as stream:
        table.to_parquet(stream, engine="pyarrow", index=False)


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
    _table_rows: np.ndarray | None = None
    """Where the rows that those number stand in the table."""
    _titles: Titles = field(default_factory=Titles)

    def replicates(self) -> pd.DataFrame:
        """Every replicate's outcome with its labels, if they were kept. `row` indexes `table`."""
        import pandas as pd
        import pyarrow as pa

        if self._parts is None:
            raise InputError("This sweep kept no replicates. Run it with keep=True.")
        tables = [part.read()[0] if isinstance(part, Part) else part for part in self._parts]
        kept = sum(map(len, tables))
        expected = self.table["replicates"].sum()
        if not expected:
            raise InputError("The sweep stopped before it finished any replicates. Run it again.")
        if kept != expected:
            raise InputError(
                f"The folder has {kept:,} of {expected:,} kept outcomes. Run the same sweep again, "
                "which redoes the rest."
            )
        frame = pa.concat_tables(tables).to_pandas()
        if self._table_rows is not None:
            frame["row"] = self._table_rows[frame["row"]]
        frame = frame.sort_values(["row", "replicate"], ignore_index=True)
        labels = self.table.loc[:, :"method"]  # type: ignore[misc]
        labels = labels.astype({n: "category" for n in labels if labels[n].dtype.kind == "O"})
        labels = labels.rename(columns={name: f"setting_{name}" for name in frame})
        return pd.concat([frame, labels.take(frame["row"]).reset_index(drop=True)], axis=1)

    def overview(self, most_rows: int | None = None) -> list[Block]:
        return overview(self.table, self._titles, most_rows)

    def blocks(self) -> list[Block]:
        return [*self.overview(_MOST_SHOWN), Warnings(self.warnings)]


def result_of(
    manifest: Manifest,
    table: pd.DataFrame,
    parts: Sequence[pa.Table | Part],
    *,
    redone: int = 0,
    stored: bool = True,
) -> SweepResult:
    notices = Notices()
    short = table["replicates"] < manifest.replicates
    if short.any():
        notices.add(
            "sweep_unfinished",
            f"The sweep is unfinished: {short.sum()} of {len(table)} rows have fewer than "
            f"{manifest.replicates:,} replicates. "
            + ("Run it again to resume." if stored else "With a folder, out=, it could resume."),
        )
    degenerate = table["degenerate"]
    if degenerate.any():
        notices.add(
            "degenerate_replicates",
            f"{(degenerate > 0).sum()} of {len(table)} rows have degenerate replicates (up to "
            f"{degenerate.max():,} in a row), which lack an estimate, standard error, interval "
            "or p-value. A missing interval counts as not covering, and a missing p-value as "
            "not rejecting. The status columns give the causes.",
        )
    unchecked = manifest.rows["unchecked"].max()
    if unchecked:
        notices.add(
            "functions_unchecked",
            f"An earlier release kept up to {unchecked:,} replicates of a design without "
            "confirming that your functions were unchanged. Run the sweep again, which checks "
            "them all.",
        )
    if redone:
        notices.add(
            "replicates_redone",
            f"The files of {redone:,} kept replicates were damaged or missing, and have been "
            "written again. The table did not depend on them.",
        )
    announce(notices)
    return SweepResult(
        table=table,
        warnings=[notice.text for notice in notices],
        warning_codes=[notice.code for notice in notices],
        _parts=parts if manifest.sweep.keep else None,
        _table_rows=manifest.table_rows(),
        _titles=Titles.of(manifest.sweep),
    )


def load(folder: PathLike) -> SweepResult:
    """The results in a sweep's folder, as of its last checkpoint. It changes nothing."""
    store = Folder(folder)
    manifest = store.read()
    if manifest is None:
        raise InputError(f"{store.path} holds no sweep. Give the folder that a sweep wrote.")
    return result_of(manifest, summary(manifest), store.parts(manifest))
