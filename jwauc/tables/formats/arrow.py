"""An Arrow table from a file to a frame, trusting no order of categories that the file lost."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jwauc.errors import InputError, Notices, option, quote
from jwauc.tables.formats.usage import roles_of
from jwauc.tables.model import limits
from jwauc.tables.model.frame import Frame, cell_text, is_number
from jwauc.tables.model.options import ReadOptions


@contextmanager
def damage_refused(kind: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (pa.ArrowException, OSError, EOFError, ValueError, LookupError, TypeError) as error:
        raise InputError(
            f"The file is damaged or not {kind} ({str(error).strip()}). Export it again."
        ) from error


def is_spelled(kind: pa.DataType) -> bool:
    """Whether cells of this type are text or bytes, and so of any length."""
    return kind in (pa.string(), pa.large_string(), pa.binary(), pa.large_binary())


def _lengths(cells: pa.Array) -> pa.Array:
    """The bytes of each cell once it is spelled out. In the file, all may share one long text."""
    if pa.types.is_dictionary(cells.type):
        return _lengths(cells.dictionary).take(cells.indices)
    if cells.type in (pa.string_view(), pa.binary_view()) and len(cells):
        # A view is 16 bytes, and starts with its length.
        return pa.array(np.frombuffer(cells.buffers()[1], np.uint32, 4 * len(cells))[::4])
    return pc.binary_length(cells) if is_spelled(cells.type) else pa.nulls(len(cells), pa.int8())


def _one_order(column: pa.ChunkedArray) -> bool:
    """Whether the parts of a column, each with its own list of categories, agree in their order."""
    if not pa.types.is_dictionary(column.type):
        return False
    lists = sorted((chunk.dictionary for chunk in column.chunks), key=len)
    return all(each.equals(lists[-1][: len(each)]) for each in lists)


def _categorical(table: pa.Table) -> dict[str, bool]:
    """The columns whose categories were given an order, and whether that order ranks them."""
    described = (table.schema.pandas_metadata or {}).get("columns", [])
    # A pandas categorical has an order of its own, even where it is not marked as ordered.
    own = {
        column["field_name"]: "ordered" in (about := column["metadata"] or {}) and about["ordered"]
        for column in described
        if column["pandas_type"] == "categorical"
    }
    return own | {f.name: True for f in table.schema if getattr(f.type, "ordered", False)}


def to_frame(table: pa.Table, options: ReadOptions, unlisted: Collection[str] = ()) -> Frame:
    """`unlisted` names the columns whose list of categories the file does not hold."""
    table.validate(full=True)
    chunks = (chunk for column in table.columns for chunk in column.chunks)
    limits.check_bytes(sum(pc.sum(_lengths(chunk)).as_py() or 0 for chunk in chunks))
    names, columns = [cell_text(name) for name in table.column_names], table.columns
    categorical, lost = _categorical(table), {}
    for at, (name, column) in enumerate(zip(table.column_names, table.columns, strict=True)):
        if name in categorical and (name in unlisted or not _one_order(column)):
            columns[at], lost[at] = (
                column.cast(getattr(column.type, "value_type", column.type)),
                name,
            )
        elif name in categorical and not column.type.ordered:
            cells = column.to_pandas()
            columns[at] = cells.cat.as_ordered() if categorical[name] else cells
    frame, notices = Frame(names, columns, range(1, len(table) + 1)), Notices()
    roles = roles_of(frame, options) if lost else {}
    for at, name in lost.items():
        role = roles.get(at)
        if role == "score" and options.score_order:
            continue
        if role == "score" and categorical[name] and not is_number(columns[at]):
            raise InputError(
                f"Column {quote(name)} is an ordered categorical, but the file does not keep the "
                "order of its categories, as when Parquet is written with use_dictionary=False. "
                f"List them, lowest first, with {option('score_order')}."
            )
        if role:
            notices.add(
                "category_order_lost",
                f"Column {quote(name)} was categorical, but the file does not keep the order of "
                "its categories. Its values were taken in their natural order.",
            )
    return replace(frame, notices=tuple(notices))
