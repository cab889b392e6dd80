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
from numpy.typing import NDArray

from jwauc.errors import InputError, Notice, quote
from jwauc.tables.model import limits

Cells: TypeAlias = list | np.ndarray | pd.Series | pd.Categorical | pa.Array | pa.ChunkedArray
"""One column as its source holds it."""
Mask = NDArray[np.bool_]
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


def matches(text: pa.Array, pattern: str) -> NDArray[np.bool_]:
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
    own_order: bool = False
    """Whether ``values`` is a dictionary whose order was chosen, and not that of the rows."""
    numeric: NDArray[np.bool_] | None = None
    """In a column of mixed types, held as text, the cells that were true numbers."""
    single: bool = False
    """Whether the source held the numbers in single precision."""

    def plain(self) -> pa.Array:
        """The values without their dictionary."""
        if pa.types.is_dictionary(self.values.type):
            return self.values.dictionary_decode()
        return self.values

    def blank(self) -> NDArray[np.bool_]:
        return to_numpy(pc.is_null(self.values, nan_is_null=True))

    def codes(self) -> NDArray[np.integer]:
        """A number for each distinct cell, in order of appearance, and -1 for an empty one."""
        values = self.plain()
        values = pc.if_else(self.blank(), pa.scalar(None, values.type), values)
        return to_numpy(values.dictionary_encode().indices.fill_null(-1))

    def cell(self, index: int | np.integer) -> str:
        """Name a cell and show what it holds."""
        value = cell_text(self.values[int(index)].as_py())
        shown = quote(value) if value else "the empty cell"
        row, other = self.frame.row(index), self.frame.elsewhere
        if other is not None and self.name in other.columns:
            row = f"row {other.rows[int(index)]} of {other.file}"
        return f"{shown} in {row}, column {quote(self.name)}"

    def keep(self, wanted: NDArray[np.bool_]) -> "Column":
        frame = self.frame.select([]).keep(wanted)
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
    def _converted(self) -> dict[int, "_Converted"]:
        return {}

    def column(self, position: int) -> Column:
        name = self.names[position]
        if position not in self._converted:
            self._converted[position] = _convert(name, self.data[position])
        values, own_order, numeric, single = self._converted[position]
        return Column(name, values, self, own_order, numeric, single)

    def select(self, positions: Sequence[int]) -> "Frame":
        names = [self.names[at] for at in positions]
        return replace(self, names=names, data=[self.data[at] for at in positions])

    def beside(self, names: Sequence[str], data: Sequence[Cells]) -> "Frame":
        return replace(self, names=[*self.names, *names], data=[*self.data, *data])

    def numbers(self, at: NDArray[np.integer]) -> np.ndarray:
        rows = self.rows
        return rows.start + rows.step * at if isinstance(rows, range) else np.asarray(rows)[at]

    def take(self, at: NDArray[np.integer]) -> "Frame":
        other = self.elsewhere and self.elsewhere._replace(rows=self.elsewhere.rows[at])
        data = [taken(cells, at) for cells in self.data]
        return replace(self, data=data, rows=self.numbers(at), elsewhere=other)

    def keep(self, wanted: NDArray[np.bool_]) -> "Frame":
        return self.take(np.flatnonzero(wanted))

    def readable(self, positions: Iterable[int]) -> Iterator[tuple[int, Column]]:
        """These columns, less any that holds lists or the like, which is fine in an unused one."""
        for at in positions:
            with suppress(InputError):
                yield at, self.column(at)


def taken(cells: Cells, at: NDArray[np.integer]) -> Cells:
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
        return trimmed(pa.array([cell_text(cell) for cell in values.to_pylist()], pa.string()))


class _Converted(NamedTuple):
    """The fields of a `Column` that come from its cells."""

    values: pa.Array
    own_order: bool
    numeric: NDArray[np.bool_] | None
    single: bool = False


def _convert(name: str, data: Cells) -> _Converted:
    is_pandas_category = isinstance(getattr(data, "dtype", None), pd.CategoricalDtype)
    if not isinstance(data, pa.Array | pa.ChunkedArray):
        cells = data
        try:
            if getattr(data, "dtype", object) == object and _mixes_types(cells):  # noqa: E721
                raise TypeError
            data = pa.array(cells, from_pandas=True)
        except (pa.ArrowException, np.ma.MaskError, OverflowError, TypeError, ValueError):
            text = [cell_text(cell).encode(errors="replace") for cell in cells]
            numeric = np.fromiter(map(_is_number_cell, cells), bool, len(cells))
            return _Converted(trimmed(pa.array(text, pa.string())), False, numeric)
    if isinstance(data, pa.ChunkedArray):
        data = data.chunk(0) if data.num_chunks == 1 else data.combine_chunks()
    ordered = pa.types.is_dictionary(data.type) and data.type.ordered
    values, kind = _simplified(name, data), getattr(data.type, "value_type", data.type)
    numbers = np.ones(len(values), bool) if pa.types.is_decimal(kind) else None
    return _Converted(values, is_pandas_category or ordered, numbers, pa.types.is_float32(kind))


def _mixes_types(cells: Cells) -> bool:
    """Arrow gives a list one type, which drops the hour after a date, or widens a float32."""
    kinds = set(map(type, cells)) - {type(None)}
    narrow = datetime.date, np.float32, np.float16
    return len(kinds) > 1 and any(issubclass(kind, narrow) for kind in kinds)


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
