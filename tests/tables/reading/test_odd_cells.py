"""Any cells of any type give a table or an InputError, and distinct scores stay distinct."""

import datetime
import io
import unicodedata
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from jwauc.errors import InputError
from jwauc.tables.load import load

CELLS = [
    *(0, 1, 2, -1, 2**53 + 1, 2**63, 2**70, 10**400, 0.5, -0.0, 1e300, np.nan, np.inf, True, None),
    *(pd.NA, pd.NaT, np.ma.masked, np.float16(1), np.uint64(2**64 - 1), np.longdouble(1) / 3, 1j),
    *(Decimal(1), Decimal("0.25"), Decimal("NaN"), Decimal("-Infinity"), Decimal("1E+400")),
    *(Fraction(1, 3), b"1", b"\xff", [1], {"a": 1}, datetime.date(2024, 1, 31), datetime.time(1)),
    *(
        datetime.datetime(1, 1, 1),
        datetime.timedelta(1),
        np.datetime64("2024"),
        np.timedelta64(1, "Y"),
    ),
    *("", " ", "0", "1", "1,5", "<1", ">LOD", "<", "5%", "1E+00", "9E+99", "1e999999999999", "٣"),
    *("Mean", "Max", "N", "P25", "yes", "#REF!", '"', "e\u0301", "\ud800", "a\nb", "31/01/2024"),
]
TYPES = [
    *(pa.int8(), pa.uint64(), pa.float16(), pa.float32(), pa.bool_(), pa.decimal128(38, 12)),
    *(pa.decimal256(50, 0), pa.decimal32(5, 1), pa.timestamp("ns", "UTC"), pa.timestamp("s")),
    *(pa.date32(), pa.duration("ms"), pa.time32("s"), pa.large_string(), pa.string_view()),
    pa.binary(),
]
DTYPES = ["Int64", "UInt64", "Float32", "boolean", "string", "category", "float16", "Sparse[int]"]
NAMES = ["subject", "record_id", "study", "marker", "model", "reader", "time", "avisit", "unit"]
NAMES += ["sample_weight", "count", "other"]


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


def column(rng, rows):
    plain = rng.integers(0, pick(rng, [2, 2, 4, 50]), rows).tolist()
    odd = [pick(rng, CELLS) for _ in range(2)]
    cells = [pick(rng, odd) if rng.random() < 0.3 else cell for cell in plain]
    gaps = [None if rng.random() < 0.1 else cell for cell in plain]
    makers = [
        lambda: plain,
        lambda: cells,
        lambda: [pick(rng, odd) for _ in plain],
        lambda: pd.Series(gaps).astype(pick(rng, DTYPES)),
        lambda: pd.Categorical(cells, ordered=True),
        lambda: pa.array(gaps, pa.int32()).cast(pick(rng, TYPES)),
        lambda: pa.array(gaps, pa.int64()).cast(pick(rng, TYPES)).dictionary_encode(),
        lambda: pl.Series([str(cell) for cell in cells]),
        lambda: np.array(plain).astype(pick(rng, ["g", ">f8", "U2", "S2", "M8[Y]", "m8[M]", "D"])),
    ]
    try:
        return pick(rng, makers)()
    except Exception:  # The library will not hold these cells in that type.
        return plain


@pytest.mark.parametrize(
    "seeds", [range(150), pytest.param(range(150, 2500), marks=pytest.mark.slow)]
)
def test_odd_cells_give_a_table_or_an_input_error(seeds):
    tables = 0
    for seed in seeds:
        rng = np.random.default_rng(seed)
        rows = pick(rng, [0, 1, 4, 4, 12, 12])
        frame = {"truth": np.arange(rows) % 2, "score": range(rows)}
        frame |= {pick(rng, [*NAMES, *frame, *frame]): column(rng, rows) for _ in range(2)}
        try:
            table = load(frame, fill_down=bool(seed % 2), labels=pick(rng, [None, None, "exact"]))
        except InputError:
            continue
        tables += 1
        assert len(table.score) == len(table.outcome.diseased)
        for factor in table.factors.values():
            assert len(factor.codes) == len(table.score)
            assert set(factor.codes.tolist()) == set(range(len(factor.levels)))
    assert tables > len(seeds) / 5


@pytest.mark.parametrize(
    "cells",
    [
        np.array([2**53, 2**53 + 1]),
        np.array([2**64 - 2, 2**64 - 1], np.uint64),
        np.array([1, 1.001], np.float16),
        np.array([1, 1 + np.finfo(np.longdouble).eps], np.longdouble),
        pd.array([2**62, 2**62 + 1], "Int64"),
        pd.Categorical([2**62, 2**62 + 1], ordered=True),
        [2**70, 2**70 + 1],
        [float(2**53), 2**53 + 1],
        [np.float32(2**24), 2**24 + 1],
        [Decimal(1), Decimal("1.00000000000000000001")],
        ["9007199254740992", "9007199254740993"],
        ["0,1", "0,10000000000000000001"],
        ["1e-401", "1e-400"],
        ["1e400", "1e401"],
    ],
)
def test_distinct_scores_stay_apart_or_are_refused(cells):
    try:
        low, high = load({"truth": [0, 1], "score": cells}).score
    except InputError as error:
        low, high = 0, "their ranks" in str(error)
    assert low < high


def test_one_float_printed_in_two_ways_is_a_tie():
    cells = ["0.1", "0.10000000000000001", "1.000000000000000056e-01", "0.100000000000000000000"]
    assert load({"truth": [1] * 4, "score": cells}).score.tolist() == [0.1] * 4


@pytest.mark.parametrize("kind", [pa.decimal128(9, 2), pa.decimal128(38, 18), pa.decimal256(60, 9)])
def test_decimals_are_read_in_every_role(kind):
    cells = {"truth": "0 1", "score": "0 1.25", "id": "0 10", "time": "0 0.5"}
    cells["sample_weight"] = "0 2.5"
    arrays = {name: pa.array(map(Decimal, text.split()), kind) for name, text in cells.items()}
    for options in ({}, {"decimal": ","}):
        table = load(io.BytesIO(pd.DataFrame(arrays).to_parquet()), **options)
        assert (table.outcome.diseased.tolist(), table.score.tolist()) == ([0, 1], [0, 1.25])
        assert (table.subject.labels, table.sample_weight.tolist()) == (["0", "10"], [0, 2.5])
        assert table.factors["time"].values.tolist() == [0, 0.5]


def test_composed_and_decomposed_accents_are_one_label():
    one, other = (unicodedata.normalize(form, "bénin") for form in ("NFC", "NFD"))
    frame = {"truth": [one, other, "malin"], "reader": [one, other, one], f"{one}_a": [1, other, 2]}
    table = load(frame, negative=other, missing=one, pattern=other + "_{marker}")
    assert table.outcome.diseased.tolist() == [False, False, True]
    assert (table.factors["reader"].labels, np.isnan(table.score[1])) == ([one], True)
    assert table.notices[0].text.count("nin'") == 1
    grades = pd.Categorical([one, other], [other, one], ordered=True)
    assert load({"truth": [0, 1], "score": grades}).score.tolist() == [1, 1]
