"""Whatever is written reads back."""

import csv
import io
import itertools

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from jwauc.tables.formats.text import imrmc
from jwauc.tables.load import load

quick = settings(max_examples=60, derandomize=True, deadline=None, database=None)
finite = st.floats(allow_nan=False, allow_infinity=False)
grids = st.tuples(*[st.integers(1, 3)] * 3).flatmap(
    lambda shape: st.lists(finite, min_size=(n := 2 * int(np.prod(shape))), max_size=n).map(
        lambda scores: np.reshape(scores, (shape[0], 2, *shape[1:]))
    )
)


@quick
@given(
    rows=st.lists(
        st.tuples(st.floats(allow_nan=False), st.text('ab,;\t"é\n ', max_size=6)), min_size=1
    ),
    delimiter=st.sampled_from(",;\t|"),
    mark=st.sampled_from(".,"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_delimited_text_gives_every_float_exactly(rows, delimiter, mark, quoting, encoding):
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, quoting=quoting)
    writer.writerow(["truth", "note", "score"])
    writer.writerows([1, note, repr(score).replace(".", mark)] for score, note in rows)
    table = load(io.BytesIO(text.getvalue().encode(encoding)), decimal=mark)
    assert table.score.tolist() == [score for score, _ in rows]


@quick
@given(
    values=st.lists(st.integers(-(10**9), 10**9), min_size=1),
    marks=st.sampled_from([",.", ".,", " ,", "'."]),
)
def test_grouped_numbers(values, marks):
    swap = str.maketrans(",.", marks)
    text = "truth;score\n" + "".join(f"1;{f'{v / 100:,.2f}'.translate(swap)}\n" for v in values)
    assert load(io.StringIO(text), missing=False).score.tolist() == [
        value / 100 for value in values
    ]


@quick
@given(scores=grids)
def test_lrc_and_imrmc_keep_each_score_in_its_place(scores):
    readers, _, cases, modalities = scores.shape
    lines = ["Title"]
    for reader in range(readers):
        lines.append(f"R{reader}")
        if reader == 0:
            lines += [" ".join(f'"M {m}"' for m in range(modalities)), "L " * modalities]
        for block in scores[reader].tolist():
            lines += [*(" ".join(map(repr, case)) + " note" for case in block), "*"]
    first = load(io.StringIO("\n".join([*lines, "#"])))
    for table in (first, load(io.StringIO("".join(imrmc.lines(first))))):
        place = (
            table.factors["reader"].codes,
            table.outcome.diseased * 1,
            table.subject.codes % cases,
            table.factors["marker"].codes,
        )
        assert sorted(zip(*place, strict=True)) == list(
            itertools.product(*map(range, scores.shape))
        )
        np.testing.assert_array_equal(table.score, scores[place])
