"""Frames of each library, and Parquet."""

import io

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from jwauc.errors import InputError
from jwauc.io.load import load

COLUMNS = {"id": ["a", "b", "a"], "truth": [False, True, False], "marker": ["x", "x", "y"]}
COLUMNS |= {"score": [0.1, 2.0, None], "read": [1, 2, 3]}
READS = [("a", "x", False, 0.1), ("a", "y", False, None), ("b", "x", True, 2.0)]


def parquet(frame, **options):
    return io.BytesIO(frame.to_parquet(**options))


@pytest.mark.parametrize(
    "make",
    [
        dict,
        pd.DataFrame,
        pl.DataFrame,
        pa.table,
        pa.record_batch,
        lambda columns: pd.DataFrame(columns).convert_dtypes().set_index("id"),
        lambda columns: pl.DataFrame(columns).cast({"marker": pl.Categorical}),
        lambda columns: parquet(pd.DataFrame(columns)),
        lambda columns: parquet(pd.DataFrame(columns).set_index("id")),
        lambda columns: parquet(
            pd.DataFrame(columns), use_dictionary=False, column_encoding={"id": "DELTA_BYTE_ARRAY"}
        ),
    ],
)
def test_every_library_gives_the_same_table(make, reads):
    assert reads(load(make(COLUMNS))) == READS


def test_categories_keep_their_order():
    grades = ["low", "medium", "high"]
    frame = pd.DataFrame({"truth": [1, 0], "marker": pd.Categorical(["a", "b"], ["b", "a"])})
    frame["score"] = pd.Categorical(["high", "low"], grades, ordered=True)
    polars = pl.from_pandas(frame).cast({"marker": pl.Enum(["b", "a"]), "score": pl.Enum(grades)})
    for source in (frame, parquet(frame), polars):
        table = load(source)
        assert (table.factors["marker"].labels, table.score.tolist()) == (["b", "a"], [3, 1])


def test_an_order_that_parquet_loses_is_mentioned():
    frame = pd.DataFrame({"truth": [1, 0], "score": pd.Categorical([1, 5], [5, 1], ordered=True)})
    assert "natural order" in load(parquet(frame)).notices[0].text


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (pl.LazyFrame(COLUMNS), {}, "collect a lazy frame"),
        (None, {}, "not NoneType"),
        (COLUMNS, {"encoding": "utf-8"}, "does not apply to frames"),
        (io.BytesIO(b"PAR1\x15\x04 cut short"), {}, "damaged"),
    ],
)
def test_what_is_no_table_is_refused(source, options, message):
    with pytest.raises(InputError, match=message):
        load(source, **options)
