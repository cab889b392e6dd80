"""Parquet files."""

import pyarrow as pa
import pyarrow.parquet as pq

from jwauc.tables.formats.arrow import damage_refused, is_spelled, to_frame
from jwauc.tables.model import limits
from jwauc.tables.model.frame import Frame
from jwauc.tables.model.options import ReadOptions

_KEEP_ORDER = ("parquet-cpp", "Polars", "fastparquet", "https://github.com/gaborcsardi/nanoparquet")
"""The writers that list categories in their own order. Others list them as the rows meet them."""


def read(data: bytes, options: ReadOptions) -> Frame:
    with damage_refused("Parquet"):
        about = pq.read_metadata(pa.BufferReader(data))
        limits.check_rows(about.num_rows)
        limits.check_columns(about.num_columns)
        groups = [about.row_group(at) for at in range(about.num_row_groups)]
        limits.check_bytes(sum(group.total_byte_size for group in groups))
        chunks = [group.column(at) for group in groups for at in range(about.num_columns)]
        limits.check_cells(sum(chunk.num_values for chunk in chunks))
        # Text stays coded until its full size is known: one long label may fill every row.
        schema = about.schema.to_arrow_schema()
        # Arrow cannot keep the delta encodings coded.
        delta = {c.path_in_schema for c in chunks if any("DELTA" in name for name in c.encodings)}
        text = [f.name for f in schema if is_spelled(f.type) and f.name not in delta]
        table = pq.ParquetFile(pa.BufferReader(data), metadata=about, read_dictionary=text).read()
        trusted = (about.created_by or "").startswith(_KEEP_ORDER)
        unlisted = {
            chunk.path_in_schema
            for chunk in chunks
            if not (trusted and any("DICTIONARY" in name for name in chunk.encodings))
        }
        return to_frame(table, options, unlisted)
