"""Kept outcomes as Parquet files, each of which shows whether it is intact.

A file holds the spans of one task: by block, then replicate, then row.
"""

from __future__ import annotations

import json
import zlib
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

import numpy as np

from jwauc.errors import InputError
from jwauc.simulate.sweeps.engine.tiling import Spans
from jwauc.simulate.sweeps.engine.worker import Kept
from jwauc.simulate.sweeps.folder.manifest import Manifest
from jwauc.simulate.sweeps.tally import FIELDS

if TYPE_CHECKING:
    import pyarrow as pa

_SEAL = b"jwauc_crc32"
_WHOLE_NUMBERS = dict.fromkeys(("row", "replicate", "status"), "DELTA_BINARY_PACKED")
Held = dict[Path, Spans]
"""The replicates in each sound file. Its spans are of blocks."""


def _index(manifest: Manifest, blocks: Spans) -> dict[str, np.ndarray]:
    first_rows = manifest.bounds[blocks.design]
    rows = np.arange(manifest.bounds[blocks.design[0] + 1] - first_rows[0])
    row, replicate = np.empty((2, blocks.replicates, len(rows)), np.int64)
    filled = 0
    for first, start, stop in zip(first_rows, blocks.start, blocks.stop, strict=True):
        own = slice(filled, filled + stop - start)
        row[own] = first + rows
        replicate[own] = np.arange(start, stop)[:, None]
        filled = own.stop
    return {"row": row.ravel(), "replicate": replicate.ravel()}


def replicate_table(manifest: Manifest, blocks: Spans, kept: Kept) -> pa.Table:
    import pyarrow as pa

    values = dict(zip(FIELDS, kept.values, strict=True))
    return pa.table(_index(manifest, blocks) | values | {"status": kept.status})


def _seal(manifest: Manifest, blocks: Spans, table: pa.Table) -> bytes:
    """It covers the seed and the designs too, so that another sweep's file does not pass."""
    sweep = manifest.sweep
    designs = manifest.rows["design"][manifest.bounds[blocks.design]]
    crc = zlib.crc32(json.dumps([sweep.seed, *(sweep.designs[at] for at in designs)]).encode())
    for column in (*FIELDS, "status"):
        # Parquet's dictionaries need not keep the sign of a zero or the bits of a NaN.
        values = table[column].to_numpy() + 0.0
        values[np.isnan(values)] = np.nan
        crc = zlib.crc32(values.data, crc)
    return b"%08x" % crc


def write_sealed(manifest: Manifest, blocks: Spans, table: pa.Table, stream: BinaryIO) -> None:
    """Simulated numbers hardly compress, and trying would take most of the time."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    fields = (field.with_nullable(False) for field in table.schema)
    pq.write_table(
        pa.table(table.columns, schema=pa.schema(fields, {_SEAL: _seal(manifest, blocks, table)})),
        stream,
        compression="none",
        use_dictionary=False,
        column_encoding=_WHOLE_NUMBERS,
        write_statistics=False,
    )


@dataclass(frozen=True)
class Part:
    """The file whose first span is of this block, from `start` on."""

    path: Path
    manifest: Manifest
    block: int
    start: int

    def _spans(self, table: pa.Table) -> Spans:
        """What a file holds if it is sound."""
        block = self.manifest.rows["block"][table["row"].to_numpy()]
        replicate = table["replicate"].to_numpy()
        first = np.flatnonzero(np.diff(block, prepend=-1))
        bounds = self.manifest.bounds
        rows_of_block = bounds[block[0] + 1] - bounds[block[0]]
        lengths = np.diff(first, append=len(block)) // rows_of_block
        return Spans(block[first], replicate[first], replicate[first] + lengths)

    def _fits(self, table: pa.Table, blocks: Spans) -> bool:
        manifest = self.manifest
        count = len(table)
        nothing = Kept(
            np.zeros((len(FIELDS), count), manifest.sweep.precision), np.zeros(count, np.int32)
        )
        like = replicate_table(manifest, blocks, nothing)
        index = ["row", "replicate"]
        # Folders of format 1 have no seals.
        seal = (table.schema.metadata or {}).get(_SEAL)
        return (
            (blocks.design[0], blocks.start[0]) == (self.block, self.start)
            and bool(np.all(blocks.stop <= manifest.done[manifest.bounds[blocks.design]]))
            and table.schema.equals(like.schema)
            and table.select(index).equals(like.select(index))
            and (seal is None or seal == _seal(manifest, blocks, table))
        )

    def read(self) -> tuple[pa.Table, Spans]:
        import pyarrow as pa
        import pyarrow.parquet as pq

        try:
            with pq.ParquetFile(self.path) as file:
                table = file.read()
            # Older formats allowed nulls, though they had none.
            fields = (field.with_nullable(True) for field in table.schema)
            table = pa.table(table.columns, schema=pa.schema(fields, table.schema.metadata))
            with np.errstate(invalid="ignore"):
                blocks = self._spans(table)
                if self._fits(table, blocks):
                    return table.replace_schema_metadata(), blocks
        except (OSError, ValueError, LookupError, TypeError, pa.ArrowException):
            pass
        raise InputError(f"{self.path} is damaged. Run the same sweep again, which redoes it.")


def _in_order(held: Held) -> list[tuple[int, int, int, Path]]:
    return sorted(
        (block, start, stop, path)
        for path, spans in held.items()
        for block, start, stop in np.transpose(spans).tolist()
    )


def intact(parts: list[Part]) -> Held:
    """The sound files that repeat no earlier one."""
    held: Held = {}
    for part in parts:
        with suppress(InputError):
            _, held[part.path] = part.read()
    reached = -1, 0
    for block, start, stop, path in _in_order(held):
        if (block, start) < reached:
            held.pop(path, None)
        elif path in held:
            reached = block, stop
    return held


def gaps(manifest: Manifest, held: Held) -> Spans:
    """The blocks and replicates that the manifest counts and no file holds."""
    done = manifest.done_in_blocks.tolist() if manifest.sweep.keep else []
    spans = _in_order(held) if manifest.sweep.keep else []
    ends = [(block, count, count, None) for block, count in enumerate(done)]
    reached = [0] * len(done)
    missing = []
    for block, start, stop, _ in [*spans, *ends]:
        if reached[block] < start:
            missing.append((block, reached[block], start))
        reached[block] = stop
    return Spans(*np.array(sorted(missing), np.int64).reshape(-1, 3).T)
