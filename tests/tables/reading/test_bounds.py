"""Scores beyond a detection limit."""

import numpy as np
import pytest

import jwauc
from jwauc.errors import InputError
from jwauc.tables.load import load

INF = np.inf


def scores(cells, **options):
    return load({"truth": [1] * len(cells), "score": cells}, **options)


@pytest.mark.parametrize(
    ("cells", "options", "expected"),
    [
        (["<0.5", "0.5", "1000", "> 1000", "NA"], {}, [-INF, 0.5, 1000, INF, np.nan]),
        (["≤0,5", "0,6", ">=1.000,5"], {}, [-INF, 0.6, INF]),
        (["< LOD", "BLQ", "<LLOQ (0.1)", 2.5, ">ULOQ"], {}, [-INF, -INF, -INF, 2.5, INF]),
        (["<0.2", "<0.5", "1"], {}, [-INF, -INF, 1]),
        (["<1%", "5%"], {}, [-INF, 0.05]),
        ([">999", "999", "-9", "<1"], {"missing": [999, -9]}, [INF, np.nan, np.nan, -INF]),
        (["<5", "<1", "2"], {"missing": "<5"}, [np.nan, -INF, 2]),
    ],
)
def test_bounds_rank_beyond_every_measured_score(cells, options, expected):
    table = scores(cells, **options)
    np.testing.assert_array_equal(table.score, expected)
    assert {notice.code for notice in table.notices} == {"detection_limit"}


@pytest.mark.parametrize(
    "cells", [["<0.5", "0.4"], ["≤0.5", "0.5"], [">10", "11"], ["<5", ">3"], ["<LOD", "-inf"]]
)
def test_an_uncertain_order_is_refused(cells):
    with pytest.raises(InputError, match=r"Cannot rank .* row 0.*row 1.*same bound"):
        scores(cells)


@pytest.mark.parametrize("cell", ["<", "<>1", "<abc", "<NA1", "1-2"])
def test_what_is_no_bound_is_refused(cell):
    with pytest.raises(InputError, match="Cannot read"):
        scores(["<1", cell])


def test_each_marker_has_its_own_limit():
    a, b = ["<10", "12"], ["<0.1", "0.3"]
    long = {"id": [1, 2] * 2, "truth": [0, 1] * 2, "marker": list("aabb"), "score": a + b}
    wide = load({"truth": [0, 1], "a": a, "b": b}, score=["a", "b"])
    assert load(long).score.tolist() == wide.score.tolist() == [-INF, 12, -INF, 0.3]
    with pytest.raises(InputError, match="Cannot rank '<10'"):
        load(long, marker=False)


def test_the_visits_of_a_wide_table_share_their_limits():
    wide = {"truth": [0, 1], "a_1": ["<1", "2"], "a_2": [0.5, 3]}
    assert load(wide, pattern="a_{marker}").score[0] == -INF
    with pytest.raises(InputError, match=r"Cannot rank '<1'.*'0.5' in row 0, column 'a_2'"):
        load(wide, pattern="{marker}_{time}")


@pytest.mark.parametrize("direction", ["higher", "lower"])
def test_bounds_rank_as_numbers_beyond_them_would_and_are_written_so(direction, tmp_path):
    def ranks(study):
        curves, _ = study.split()
        return [side[0].ranks.tolist() for side in (curves.diseased, curves.healthy)]

    typed, plain = (
        jwauc.Study({"truth": [0, 0, 1, 1, 1], "score": cells}, direction=direction)
        for cells in (["<1", "2", "<1", "3", ">9"], [0, 2, 0, 3, 10])
    )
    typed.write(path := tmp_path / "tidy.csv")
    assert ranks(typed) == ranks(plain) == ranks(jwauc.read(path, direction=direction))


def test_a_panel_makes_up_no_value_for_a_bound():
    study = jwauc.Study({"truth": [0, 1], "a": ["<1", "2"], "b": [1, 2]}, score=["a", "b"])
    with pytest.raises(InputError, match="Marker 'a' has an infinite score"):
        study.fit()
