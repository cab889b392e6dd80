"""Parquet files."""

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from jwauc.data import limits
from jwauc.data.frame import Frame, cell_text, is_text
from jwauc.errors import InputError, Notice, quote


def _text_bytes(column: pa.ChunkedArray) -> int:
    """The size of a column of text once each cell is spelled out."""
    coded = [c for c in column.chunks if pa.types.is_dictionary(c.type) and is_text(c.dictionary)]
    return sum(pc.sum(pc.binary_length(c.dictionary).take(c.indices)).as_py() or 0 for c in coded)


def _table(data: bytes) -> pa.Table:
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
    text = [field.name for field in schema if is_text(field) and field.name not in delta]
    table = pq.ParquetFile(pa.BufferReader(data), metadata=about, read_dictionary=text).read()
    table.validate(full=True)
    limits.check_bytes(sum(map(_text_bytes, table.columns)))
    return table


def read(data: bytes) -> Frame:
    try:
        table = _table(data)
        described = (table.schema.pandas_metadata or {}).get("columns", [])
        # A pandas categorical has an order of its own, even where it is not marked as ordered.
        own = {c["field_name"] for c in described if c["pandas_type"] == "categorical"}
        named = zip(table.column_names, table.columns, strict=True)
        columns = [column.to_pandas() if name in own else column for name, column in named]
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError) as error:
        raise InputError(
            f"The file is damaged or not Parquet ({str(error).strip()}). Export it again."
        ) from error
    notices = tuple(
        Notice(
            "category_order_lost",
            f"Column {quote(field.name)} was categorical, but Parquet keeps the order of text "
            "categories only. Its values were taken in their natural order.",
        )
        for field in table.schema
        if field.name in own and not pa.types.is_dictionary(field.type)
    )
    names = [cell_text(name) for name in table.column_names]
    return Frame(names, columns, range(1, len(table) + 1), notices)
