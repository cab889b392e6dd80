"""Frames of each library, Parquet and Feather."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from jwauc.errors import InputError
from jwauc.tables.load import load

COLUMNS = {"id": ["a", "b", "a"], "truth": [False, True, False], "marker": ["x", "x", "y"]}
COLUMNS |= {"score": [0.1, 2.0, None], "read": [1, 2, 3]}
READS = [("a", "x", False, 0.1), ("a", "y", False, None), ("b", "x", True, 2.0)]


def parquet(frame, **options):
    return io.BytesIO(frame.to_parquet(**options))


def written(write, *arguments, **options):
    file = io.BytesIO()
    write(file, *arguments, **options)
    return io.BytesIO(file.getvalue())


def streamed(file, table):
    with pa.ipc.new_stream(file, table.schema) as stream:
        stream.write_table(table)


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
        lambda columns: written(pd.DataFrame(columns).to_feather),
        lambda columns: written(pd.DataFrame(columns).to_feather, compression="zstd", chunksize=1),
        lambda columns: written(pl.DataFrame(columns).write_ipc),
        lambda columns: written(streamed, pa.table(columns)),
        lambda columns: parquet(pd.DataFrame(columns)),
        lambda columns: parquet(pd.DataFrame(columns).set_index("id")),
        lambda columns: parquet(
            pd.DataFrame(columns), use_dictionary=False, column_encoding={"id": "DELTA_BYTE_ARRAY"}
        ),
    ],
)
def test_every_library_gives_the_same_table(make, reads):
    assert reads(load(make(COLUMNS))) == READS


@pytest.mark.parametrize("kind", ["float32", "float16"])
def test_a_narrow_float_is_its_shortest_decimal(kind):
    columns = {"event": [1, 0, 1], "follow_up": [1.1, 2.3, 0.7], "score": [0.7, np.nan, 0.1]}
    frame = pd.DataFrame(columns | {"size": [0.7, 0.9, 0.6]}).astype(kind)
    for source in (frame, written(frame.to_feather)):
        table = load(source, horizon=1.1, where="size>=0.7")
        np.testing.assert_array_equal(table.score, [0.7, np.nan])
        assert table.outcome.time.tolist() == [1.1, 2.3]


@pytest.mark.parametrize(("kind", "bits"), [("f4", "u4"), ("f2", "u2")])
def test_neighbouring_narrow_floats_keep_their_order(kind, bits):
    starts = np.array([0, 0.1, 1000], kind).view(bits)
    scores = (starts[:, None] + np.arange(300, dtype=bits)).ravel().view(kind)
    found = load({"truth": np.arange(900) % 2, "score": scores}).score
    assert found.tolist() == [float(str(score)) for score in scores]
    assert (np.diff(found) > 0).all()


def test_categories_keep_their_order():
    grades = ["low", "medium", "high"]
    frame = pd.DataFrame({"truth": [1, 0], "marker": pd.Categorical(["a", "b"], ["b", "a"])})
    frame["score"] = pd.Categorical(["high", "low"], grades, ordered=True)
    polars = pl.from_pandas(frame).cast({"marker": pl.Enum(["b", "a"]), "score": pl.Enum(grades)})
    files = map(written, (frame.to_feather, polars.write_ipc, polars.write_parquet))
    for source in (frame, parquet(frame), parquet(frame, row_group_size=1), polars, *files):
        table = load(source, subject=False)
        assert (table.factors["marker"].labels, table.score.tolist()) == (["b", "a"], [3, 1])


def test_scores_in_words_need_an_order_that_is_not_the_alphabet_s():
    frame = pd.DataFrame({"truth": [1, 0, 1, 0], "score": ["high", "low", "mid", None]})
    ranked = frame.astype({"score": pd.CategoricalDtype(["high", "low", "mid"], ordered=True)})
    with pytest.raises(InputError, match="score_order="):
        load(ranked)
    for source in (frame, ranked):
        table = load(source, score_order=["Low", "mid", "high"])
        np.testing.assert_array_equal(table.score, [3, 1, 2, np.nan])
    with pytest.raises(InputError, match="does not list 'mid' in row 2"):
        load(frame, score_order=["low", "high"])


def test_an_order_that_only_pandas_records_is_kept():
    score = pd.Categorical(["high", "low"], ["low", "high"], ordered=True)
    frame = pd.DataFrame({"truth": [1, 0], "score": score})
    table = pa.table(frame)
    file = io.BytesIO()
    # As fastparquet writes it, with no Arrow types.
    with pq.ParquetWriter(file, table.schema, store_schema=False) as writer:
        writer.write_table(table)
        writer.add_key_value_metadata(table.schema.metadata)
    assert load(io.BytesIO(file.getvalue())).score.tolist() == [2, 1]


def test_an_order_that_parquet_loses_is_mentioned():
    frame = pd.DataFrame({"truth": [1, 0], "score": pd.Categorical([1, 5], [5, 1], ordered=True)})
    assert "natural order" in load(parquet(frame)).notices[0].text
    frame["marker"] = pd.Categorical(["b", "a"], ["c", "a", "b"])
    table = load(parquet(frame.astype({"score": int}), use_dictionary=False), subject=False)
    assert table.factors["marker"].labels == ["a", "b"]
    assert table.notices[-1].code == "category_order_lost"


def test_scores_whose_order_the_file_lost_are_refused():
    def part(*grades):
        score = pd.Categorical(grades[::-1], grades, ordered=True)
        return pa.table(pd.DataFrame({"truth": [1, 0], "score": score})).replace_schema_metadata()

    parts = pa.concat_tables([part("mid", "high"), part("low", "mid")])
    whole = part("low", "high").to_pandas()
    as_met = whole.assign(score=whole.score.cat.reorder_categories(["high", "low"]))
    for file in (
        parquet(whole, use_dictionary=False),
        parquet(whole, use_dictionary=["truth"]),
        io.BytesIO(as_met.to_parquet().replace(b"parquet-cpp", b"parquet-rs ")),
        written(lambda file: pq.write_table(parts, file, row_group_size=2)),
        written(streamed, parts),
    ):
        with pytest.raises(
            InputError, match=r"'score' is an ordered .* may not have kept its order"
        ):
            load(file)
        file.seek(0)
        assert load(file, score_order="low,mid,high").score[:2].tolist() in ([3, 1], [3, 2])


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
