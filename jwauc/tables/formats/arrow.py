"""Parquet and Feather files, trusting no order of categories that the file may have lost."""

from collections.abc import Collection, Iterator
from dataclasses import replace

import pyarrow as pa
import pyarrow.parquet as pq

from jwauc.errors import InputError, Notice, option, quote
from jwauc.tables.formats.content import Content, damage_refused
from jwauc.tables.model import limits
from jwauc.tables.model.frame import Frame, cell_text, is_number
from jwauc.tables.model.options import ReadOptions
from jwauc.tables.reading.scales import words
from jwauc.tables.reading.usage import roles_of


def _categorical(schema: pa.Schema) -> dict[str, bool]:
    """The columns whose categories were given an order, and whether that order ranks them."""
    described = (schema.pandas_metadata or {}).get("columns", [])
    # A pandas categorical has an order of its own, even where it is not marked as ordered.
    of_pandas = {
        column["field_name"]: (column["metadata"] or {}).get("ordered", False)
        for column in described
        if column["pandas_type"] == "categorical"
    }
    return of_pandas | {each.name: True for each in schema if getattr(each.type, "ordered", False)}


def _has_one_order(column: pa.ChunkedArray) -> bool:
    """Whether the parts of a column, each with its own list of categories, agree in their order."""
    if not pa.types.is_dictionary(column.type):
        return False
    lists = sorted((chunk.dictionary for chunk in column.chunks), key=len)
    return all(each.equals(lists[-1][: len(each)]) for each in lists)


def _frame(table: pa.Table) -> Frame:
    table.validate(full=True)
    names = [cell_text(name) for name in table.column_names]
    return Frame(names, table.columns, rows=range(1, len(table) + 1))


def _relisted_scores(table: pa.Table, options: ReadOptions) -> Iterator[str]:
    """The scores whose categories are listed as the rows meet them, in words that show no order."""
    ranked = _categorical(table.schema)
    roles = roles_of(_frame(table), options) if ranked else {}
    for at, name in enumerate(table.column_names):
        # In one of several files, a column with no role may yet be a score.
        if ranked.get(name) and roles.get(at, "score") == "score" and _has_one_order(table[at]):
            met = table[at].unique().drop_null()
            labels = [cell_text(label) for label in met.dictionary.to_pylist()]
            is_as_met = met.indices.to_pylist() == list(range(len(labels)))
            if is_as_met and len(labels) > 1 and not words.is_rising(labels):
                yield name


def _lost_orders(frame: Frame, lost: dict[int, bool], options: ReadOptions) -> Iterator[Notice]:
    """`lost` has the columns whose order was lost, and whether it ranked their categories."""
    roles = roles_of(frame, options) if lost else {}
    for at in filter(roles.__contains__, lost):
        name = quote(frame.names[at])
        if roles[at] == "score" and options.score_order:
            continue
        if roles[at] == "score" and lost[at] and not is_number(frame.data[at]):
            raise InputError(
                f"Column {name} is an ordered categorical, but the file may not have kept its "
                f"order. List its categories, lowest first, with {option('score_order')}."
            )
        yield Notice(
            "category_order_lost",
            f"Column {name} was categorical, but the file does not keep the order of its "
            "categories. Its values were taken in their natural order.",
        )


def _content(table: pa.Table, options: ReadOptions, unlisted: Collection[str] = ()) -> Content:
    """`unlisted` names the columns whose list of categories the file does not hold."""
    frame = _frame(table)
    ranked = _categorical(table.schema)
    columns = table.columns
    lost = {}
    for at, (name, column) in enumerate(zip(table.column_names, table.columns, strict=True)):
        if name in ranked and (name in unlisted or not _has_one_order(column)):
            columns[at] = column.cast(getattr(column.type, "value_type", column.type))
            lost[at] = ranked[name]
        elif name in ranked and not column.type.ordered:
            cells = column.to_pandas()
            columns[at] = cells.cat.as_ordered() if ranked[name] else cells
    frame = replace(frame, data=columns)
    return Content(replace(frame, notices=tuple(_lost_orders(frame, lost, options))))


def read_parquet(data: bytes, options: ReadOptions) -> Content:
    with damage_refused("Parquet"):
        about = pq.read_metadata(pa.BufferReader(data))
        limits.check_shape(about.num_rows, about.num_columns)
        groups = [about.row_group(at) for at in range(about.num_row_groups)]
        limits.check_bytes(sum(group.total_byte_size for group in groups))
        chunks = [group.column(at) for group in groups for at in range(about.num_columns)]
        unlisted = {
            chunk.path_in_schema
            for chunk in chunks
            if not any("DICTIONARY" in encoding for encoding in chunk.encodings)
        }
        # fastparquet types a categorical as text, whose list only the coded form keeps.
        schema = about.schema.to_arrow_schema()
        coded = [f.name for f in schema if f.type == pa.string() and f.name not in unlisted]
        table = pq.ParquetFile(pa.BufferReader(data), read_dictionary=coded).read()
        if not (about.created_by or "").startswith("parquet-cpp"):  # Arrow itself keeps the order.
            unlisted.update(_relisted_scores(table, options))
        return _content(table, options, unlisted)


def read_feather(data: bytes, options: ReadOptions) -> Content:
    """Feather is Arrow's IPC format, as a file or as a stream."""
    with damage_refused("Feather"):
        if data.startswith(b"ARROW1"):
            reader = pa.ipc.open_file(data)
            batches = map(reader.get_batch, range(reader.num_record_batches))
        else:
            reader = batches = pa.ipc.open_stream(data)
        held = []
        rows = size = 0
        for batch in batches:
            rows += batch.num_rows
            # The batches share their lists of categories, so only the codes count.
            columns = (getattr(column, "indices", column) for column in batch.columns)
            size += sum(column.get_total_buffer_size() for column in columns)
            limits.check_shape(rows, batch.num_columns)
            limits.check_bytes(size)
            held.append(batch)
        return _content(pa.Table.from_batches(held, reader.schema), options)
