"""Kept outcomes as Parquet files, each of which shows whether it is intact."""

import json
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from jwauc.errors import InputError
from jwauc.simulate.sweeps.manifest import Manifest
from jwauc.simulate.sweeps.program import FIELDS

_SEAL = b"jwauc_crc32"


def replicate_table(first_row: int, start: int, values: np.ndarray, status: np.ndarray) -> pa.Table:
    """Kept outcomes, from (replicates, rows, 5) values and (replicates, rows) statuses."""
    replicate, row = np.indices(status.shape).reshape(2, -1)
    columns = dict(zip(FIELDS, values.reshape(-1, len(FIELDS)).T, strict=True))
    index = {"row": first_row + row, "replicate": start + replicate}
    return pa.table(index | columns | {"status": status.ravel()})


@dataclass(frozen=True)
class Part:
    """The file of one block's replicates from `start` on."""

    path: Path
    manifest: Manifest
    block: int
    start: int

    def _seal(self, table: pa.Table) -> bytes:
        """It covers the seed and the design too, so that another sweep's file does not pass."""
        sweep, design = self.manifest.sweep, self.manifest.designs[self.block].design
        crc = zlib.crc32(json.dumps([sweep.seed, sweep.designs[design]]).encode())
        for column in (*FIELDS, "status"):
            # Parquet's dictionaries need not keep the sign of a zero or the bits of a NaN.
            values = table[column].to_numpy() + 0.0
            values[np.isnan(values)] = np.nan
            crc = zlib.crc32(values.data, crc)
        return b"%08x" % crc

    def sealed(self, table: pa.Table) -> pa.Table:
        return table.replace_schema_metadata({_SEAL: self._seal(table)})

    def _fits(self, table: pa.Table) -> bool:
        state = self.manifest.designs[self.block]
        rows, count = len(state.rows), len(table) // len(state.rows)
        values = np.zeros((count, rows, len(FIELDS)), self.manifest.sweep.precision)
        status = np.zeros((count, rows), np.int32)
        like, index = replicate_table(state.first_row, self.start, values, status), [0, 1]
        # Folders of format 1 have no seals.
        seal = (table.schema.metadata or {}).get(_SEAL)
        return (
            0 < count <= state.done - self.start
            and table.schema.equals(like.schema)
            and table.select(index).equals(like.select(index))
            and (seal is None or seal == self._seal(table))
        )

    def read(self) -> pa.Table:
        try:
            with pq.ParquetFile(self.path) as file:
                table = file.read()
            with np.errstate(invalid="ignore"):
                if self._fits(table):
                    return table.replace_schema_metadata()
        except (OSError, ValueError, pa.ArrowException):
            pass
        raise InputError(f"{self.path} is damaged. Run the same sweep again, which redoes it.")


def intact(parts: list[Part]) -> dict[Path, tuple[int, range]]:
    """The block and replicates of each sound file that repeats no earlier one."""
    found: dict[Path, tuple[int, range]] = {}
    reached = -1, 0
    for part in parts:
        if (part.block, part.start) >= reached:
            try:
                count = len(part.read()) // len(part.manifest.designs[part.block].rows)
            except InputError:
                continue
            reached = part.block, part.start + count
            found[part.path] = part.block, range(part.start, part.start + count)
    return found


def gaps(manifest: Manifest, held: dict[Path, tuple[int, range]]) -> Iterator[tuple[int, range]]:
    """The blocks and replicates that the manifest counts and no file holds."""
    reached = [0] * len(manifest.designs)
    ends = ((block, range(state.done, state.done)) for block, state in enumerate(manifest.designs))
    for block, span in (*held.values(), *ends):
        if manifest.sweep.keep and reached[block] < span.start:
            yield block, range(reached[block], span.start)
        reached[block] = span.stop
