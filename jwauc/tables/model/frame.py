"""Columns from any source as Arrow arrays that know where each cell came from."""

import datetime
import unicodedata
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from jwauc.errors import InputError, Notice, quote
from jwauc.tables.model import limits
from jwauc.tables.model.factor import Codes, Mask, Rows

Cells: TypeAlias = list | np.ndarray | pd.Series | pd.Categorical | pa.Array | pa.ChunkedArray
"""One column as its source holds it."""
_INVISIBLE = "\u200b\u200c\u200d\u200e\u200f\u2060\ufeff"
SPACES = "\0 \t\r\n\v\f\xa0\u2002\u2003\u2007\u2009\u202f\u3000" + _INVISIBLE
_NO_BREAK = str.maketrans("\xa0\u2007\u202f", "   ")


def is_text(values: pa.Array) -> bool:
    return pa.types.is_string(values.type) or pa.types.is_large_string(values.type)


def is_number(values: pa.Array) -> bool:
    return pa.types.is_integer(values.type) or pa.types.is_floating(values.type)


def to_numpy(values: pa.Array) -> np.ndarray:
    return values.to_numpy(zero_copy_only=False)


def release_memory() -> None:
    """Return what Arrow has freed: it would keep it, and NumPy cannot use it."""
    pa.default_memory_pool().release_unused()


def matches(text: pa.Array, pattern: str) -> Mask:
    """Which cells match a regular expression from end to end."""
    return to_numpy(pc.match_substring_regex(text, f"^(?:{pattern})$").fill_null(False))


def _decimal_text(cell: Decimal) -> str:
    if cell.is_nan():
        return ""
    whole = cell.is_finite() and cell.adjusted() < 100 and cell == cell.to_integral_value()
    return str(int(cell) if whole else cell)


def _as_seen(text: str) -> str:
    """Nobody can see whether a space may break, or whether an accent is a character of its own."""
    return text if text.isascii() else unicodedata.normalize("NFC", text).translate(_NO_BREAK)


def cell_text(cell: object) -> str:
    """Spell a cell of any type, so that the number 7.0 and the text "7" agree."""
    if isinstance(cell, str):
        return _as_seen(cell.strip(SPACES))
    if isinstance(cell, Decimal):
        return _decimal_text(cell)
    if cell is np.ma.masked or pd.isna(cell) is True:
        return ""
    if isinstance(cell, float | np.floating) and -(2**53) < float(cell) < 2**53 and cell % 1 == 0:
        return str(int(cell))
    return str(cell)


def texts(values: pa.Array) -> list[str]:
    return [cell_text(cell) for cell in values.to_pylist()]


def _is_number_cell(cell: object) -> bool:
    return isinstance(cell, int | float | np.integer | np.floating | Decimal) and not isinstance(
        cell, bool | np.timedelta64
    )


@dataclass(frozen=True)
class Column:
    """One column. Text is trimmed and composed (NFC), and an empty cell is null."""

    name: str
    values: pa.Array
    frame: "Frame"
    """Its frame without the columns, to name its rows by."""
    own_order: bool = False
    """Whether ``values`` is a dictionary whose order was chosen, and not that of the rows."""
    numeric: Mask | None = None
    """In a column of mixed types, held as text, the cells that were true numbers."""
    single: bool = False
    """Whether the source held the numbers in single precision."""

    @property
    def ordered(self) -> bool:
        """Whether it is a categorical whose levels are ranked."""
        return pa.types.is_dictionary(self.values.type) and self.values.type.ordered

    def plain(self) -> pa.Array:
        """The values without their dictionary."""
        if pa.types.is_dictionary(self.values.type):
            return self.values.dictionary_decode()
        return self.values

    def blank(self) -> Mask:
        return to_numpy(pc.is_null(self.values, nan_is_null=True))

    def codes(self) -> Codes:
        """A number for each distinct cell, in order of appearance, and -1 for an empty one."""
        values = self.plain()
        values = pc.if_else(self.blank(), pa.scalar(None, values.type), values)
        return to_numpy(values.dictionary_encode().indices.fill_null(-1))

    def distinct(self) -> int:
        """How many different cells it has, not counting empty ones."""
        return int(self.codes().max(initial=-1)) + 1

    def cell(self, index: int | np.integer) -> str:
        """Name a cell and show what it holds."""
        value = cell_text(self.values[int(index)].as_py())
        shown = quote(value) if value else "the empty cell"
        row = self.frame.row(index)
        other = self.frame.elsewhere
        if other is not None and self.name in other.columns:
            row = f"row {other.rows[int(index)]} of {other.file}"
        return f"{shown} in {row}, column {quote(self.name)}"

    def keep(self, wanted: Mask) -> "Column":
        frame = self.frame.keep(wanted)
        numeric = None if self.numeric is None else self.numeric[wanted]
        return replace(self, values=self.values.filter(wanted), frame=frame, numeric=numeric)


class Elsewhere(NamedTuple):
    """Columns that were joined from another file, and each row's number there."""

    file: str
    columns: frozenset[str]
    rows: np.ndarray


@dataclass(frozen=True)
class Frame:
    """Named columns of one length, each converted only when it is asked for."""

    names: list[str]
    data: Sequence[Cells]
    rows: Sequence[int | str] | np.ndarray
    """What the user calls each row: its number in the file, or its index in a frame."""
    notices: tuple[Notice, ...] = ()
    point_may_group: bool = False
    """Whether the source hints at a locale in which 1.234 is a thousand and more."""
    elsewhere: Elsewhere | None = None
    lists_reads: bool = False
    """Whether free-response data are known to have a row for every case that was read."""
    garbled: bool = False
    """Whether some bytes of its file may have been no characters in the encoding."""
    indexed: bool = False
    """Whether `rows` is the index of a pandas frame, or the row names of R's."""

    def __len__(self) -> int:
        return len(self.rows)

    def row(self, index: int | np.integer) -> str:
        return f"row {self.rows[int(index)]}"

    @cached_property
    def _columns(self) -> dict[int, Column]:
        return {}

    def column(self, position: int) -> Column:
        if position not in self._columns:
            name = self.names[position]
            self._columns[position] = _to_column(name, self.data[position], self.select([]))
        return self._columns[position]

    def select(self, positions: Sequence[int]) -> "Frame":
        names = [self.names[at] for at in positions]
        return replace(self, names=names, data=[self.data[at] for at in positions])

    def beside(self, names: Sequence[str], data: Sequence[Cells]) -> "Frame":
        return replace(self, names=[*self.names, *names], data=[*self.data, *data])

    def numbers(self, at: Rows) -> np.ndarray:
        rows = self.rows
        return rows.start + rows.step * at if isinstance(rows, range) else np.asarray(rows)[at]

    def take(self, at: Rows) -> "Frame":
        other = self.elsewhere and self.elsewhere._replace(rows=self.elsewhere.rows[at])
        data = [taken(cells, at) for cells in self.data]
        return replace(self, data=data, rows=self.numbers(at), elsewhere=other)

    def keep(self, wanted: Mask) -> "Frame":
        return self if wanted.all() else self.take(np.flatnonzero(wanted))

    def readable(self, positions: Iterable[int] | None = None) -> Iterator[tuple[int, Column]]:
        """These columns, less any that holds lists or the like, which is fine in an unused one."""
        for at in range(len(self.names)) if positions is None else positions:
            with suppress(InputError):
                yield at, self.column(at)

    def copies(self, positions: Iterable[int] | None = None) -> Mask:
        """The rows that equal an earlier one in these columns, or in all."""
        codes = {at: column.codes() for at, column in self.readable(positions)}
        return pd.DataFrame(codes).duplicated().to_numpy()


def taken(cells: Cells, at: Rows) -> Cells:
    """Some of a column's cells, in its own type."""
    if isinstance(cells, list):
        return [cells[index] for index in at]
    try:
        return cells.take(at)
    except pa.ArrowNotImplementedError:
        # Arrow cannot pick from the string views that Polars hands over.
        cells = pa.chunked_array(cells).to_pylist()
        return [cells[index] for index in at]


def _composed(text: pa.Array) -> pa.Array:
    if pc.all(pc.string_is_ascii(text), min_count=0).as_py():
        return text
    coded = text.dictionary_encode()
    names = [_as_seen(name) for name in coded.dictionary.to_pylist()]
    return pa.array(names, text.type).take(coded.indices)


def trimmed(text: pa.Array) -> pa.Array:
    """Trim and compose text, and make null what is then empty."""
    trim = _composed(pc.utf8_trim(text, SPACES))
    empty = pc.equal(trim, "")
    if pc.any(empty).as_py():
        return pc.if_else(empty, pa.scalar(None, text.type), trim)
    return text if trim.equals(text) else trim


def _from_half(values: pa.Array) -> pa.Array:
    """Each number as its shortest decimal. Arrow would spell it in full."""
    distinct, codes = np.unique(to_numpy(values), return_inverse=True)
    return pa.array(distinct.astype(str).astype(np.float64)[codes], from_pandas=True)


def _from_single(values: pa.Array) -> pa.Array:
    """Each number as its shortest decimal, as in a CSV file. Widened, 0.7 would lie below 0.7."""
    step = 2**20
    parts = (values[at : at + step].cast(pa.string()) for at in range(0, len(values), step))
    return pa.chunked_array(
        [part.cast(pa.float64()) for part in parts], pa.float64()
    ).combine_chunks()


def _simplified(name: str, values: pa.Array) -> pa.Array:
    kind = values.type
    if pa.types.is_dictionary(kind):
        # Levels that are spelled alike once trimmed become one, and an empty one becomes null.
        levels = _simplified(name, values.dictionary).dictionary_encode()
        codes = levels.indices.take(values.indices)
        return pa.DictionaryArray.from_arrays(codes, levels.dictionary, ordered=kind.ordered)
    if pa.types.is_nested(kind):
        raise InputError(f"Column {quote(name)} holds {kind}, but needs one value a cell.")
    if is_text(values):
        return trimmed(values)
    if pa.types.is_duration(kind):
        return pa.array(to_numpy(values) / np.timedelta64(1, "D"))
    if pa.types.is_float16(kind):
        return _from_half(values)
    if pa.types.is_float32(kind):
        return _from_single(values)
    if pa.types.is_decimal(kind):
        # As text, Arrow would write 0 with ten decimals as 0E-10.
        with suppress(pa.ArrowException):
            return values.cast(pa.decimal256(76, kind.scale)).cast(pa.int64())
    if is_number(values) or pa.types.is_boolean(kind):
        return values
    if pa.types.is_timestamp(kind) or pa.types.is_date(kind):
        return values
    try:
        return trimmed(values.cast(pa.large_string()))
    except pa.ArrowException:
        return trimmed(pa.array(texts(values), pa.string()))


def _mixes_types(cells: Cells) -> bool:
    """Arrow gives a list one type, which drops the hour after a date, or widens a float32."""
    if getattr(cells, "dtype", object) != object:  # noqa: E721
        return False
    kinds = set(map(type, cells)) - {type(None)}
    narrow = datetime.date, np.float32, np.float16
    return len(kinds) > 1 and any(issubclass(kind, narrow) for kind in kinds)


def _as_arrow(cells: Cells) -> pa.Array | None:
    """None where no one type holds them all."""
    if not isinstance(cells, pa.Array | pa.ChunkedArray):
        if _mixes_types(cells):
            return None
        try:
            cells = pa.array(cells, from_pandas=True)
        except (pa.ArrowException, np.ma.MaskError, OverflowError, TypeError, ValueError):
            return None
    if isinstance(cells, pa.ChunkedArray):
        return cells.chunk(0) if cells.num_chunks == 1 else cells.combine_chunks()
    return cells


def _to_column(name: str, cells: Cells, frame: Frame) -> Column:
    values = _as_arrow(cells)
    if values is None:
        text = pa.array([cell_text(cell).encode(errors="replace") for cell in cells], pa.string())
        numeric = np.fromiter(map(_is_number_cell, cells), bool, len(cells))
        return Column(name, trimmed(text), frame, numeric=numeric)
    from_pandas = isinstance(getattr(cells, "dtype", None), pd.CategoricalDtype)
    kind = getattr(values.type, "value_type", values.type)
    return Column(
        name=name,
        values=_simplified(name, values),
        frame=frame,
        own_order=from_pandas or getattr(values.type, "ordered", False),
        numeric=np.ones(len(values), bool) if pa.types.is_decimal(kind) else None,
        single=pa.types.is_float32(kind),
    )


def _from_mapping(columns: Mapping[Hashable, Cells]) -> Frame:
    data: list[Cells] = []
    for name, cells in columns.items():
        if isinstance(cells, list | tuple | range):
            data.append(list(cells))
        elif isinstance(cells, pd.Series | pd.Categorical | pa.Array | pa.ChunkedArray):
            data.append(cells)
        elif hasattr(cells, "__arrow_c_stream__"):
            data.append(pa.chunked_array(cells))
        elif np.ndim(cells) == 1:
            data.append(np.asanyarray(cells))
        else:
            raise InputError(f"Column {quote(name)} must be a sequence with one value a row.")
    indexes = [cells.index for cells in data if isinstance(cells, pd.Series)]
    if any(not index.equals(indexes[0]) for index in indexes):
        raise InputError("The columns are Series with different indexes. Pass a DataFrame.")
    lengths = sorted({len(cells) for cells in data})
    if len(lengths) > 1:
        raise InputError(f"The columns differ in length, from {lengths[0]} to {lengths[-1]}.")
    return Frame([cell_text(name) for name in columns], data, range(max(lengths, default=0)))


def _from_pandas(frame: pd.DataFrame) -> Frame:
    names = [
        "_".join(filter(None, map(cell_text, name))) if isinstance(name, tuple) else cell_text(name)
        for name in frame.columns
    ]
    data = [frame.iloc[:, position] for position in range(len(names))]
    # A pivot leaves the subject in the index.
    for level, name in enumerate(frame.index.names):
        if name is not None and cell_text(name) not in names:
            names.append(cell_text(name))
            data.append(pd.Series(frame.index.get_level_values(level)))
    usable = frame.index.inferred_type in ("integer", "string") and frame.index.is_unique
    return Frame(names, data, frame.index if usable else range(len(frame)), indexed=usable)


def as_frame(source: Any) -> Frame:
    """Wrap a pandas, Polars or Arrow frame, or a mapping from names to columns."""
    if isinstance(source, Frame):
        frame = source
    elif isinstance(source, pd.DataFrame):
        frame = _from_pandas(source)
    elif isinstance(source, Mapping):
        frame = _from_mapping(source)
    elif hasattr(source, "__arrow_c_stream__") and not isinstance(source, pd.Series):
        try:
            table = pa.table(source)
        except (pa.ArrowException, TypeError) as error:
            raise InputError(f"The {type(source).__name__} is not a table: {error}") from error
        frame = Frame([cell_text(n) for n in table.column_names], table.columns, range(len(table)))
    else:
        raise InputError(
            "Expected a pandas, Polars or Arrow frame or a dict of columns, not "
            f"{type(source).__name__}. Open a file with jwauc.read, and collect a lazy frame."
        )
    limits.check_rows(len(frame))
    return frame
