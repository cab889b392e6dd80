"""The figures and the report of studies with follow-up, marks or a covariate."""

import numpy as np
import pytest

import jwauc

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::jwauc.errors.StudyWarning")]
OPTIONS = {
    "censored": {"positive": 1, "censored": 0, "time_unit": "years", "horizon": [2, 6]},
    "free-response": {"free_response": True},
    "covariate": {"adjust": "age", "adjust_bins": 4},
}


def studied(kind):
    return jwauc.Study(jwauc.example(kind), **OPTIONS[kind])


@pytest.mark.parametrize("kind", OPTIONS)
def test_the_area_under_each_drawn_curve_is_its_value(kind, drawn):
    result = studied(kind).estimate()
    ax, rows = result.plot("roc"), result.means or result.estimates
    for name, field in [("curve", "value"), ("pooled", "pooled_value")][
        : 1 + (kind == "covariate")
    ]:
        areas = [np.trapezoid(*line.get_data()[::-1]) for line in drawn(ax, name)]
        np.testing.assert_allclose(areas, [getattr(row, field) for row in rows], atol=1e-12)


def test_values_are_drawn_against_the_horizon(drawn):
    result = studied("censored").estimate()
    x, y = np.hstack([line.get_data() for line in drawn(result.plot(), "value")])
    np.testing.assert_allclose(x, [2, 6, 2, 6], atol=0.1)
    np.testing.assert_allclose(y, result.value)
    assert result.plot().get_xlabel() == "Horizon (years)"
    assert "2 years" in result.plot("roc").get_legend().get_texts()[0].get_text()


def test_the_froc_curve_passes_through_its_value(drawn):
    result = studied("free-response").estimate("froc:0.31")
    heights = [np.interp(0.31, *line.get_data()) for line in drawn(result.plot(), "curve")]
    np.testing.assert_allclose(heights, [mean.value for mean in result.means])


@pytest.mark.parametrize(
    ("kind", "metric", "said"),
    [
        ("censored", "auc", ["censoring is independent", "Blanche P", "Estimates by horizon"]),
        ("free-response", "auc", ["wAFROC curves", "FROC curves", "Chakraborty DP"]),
        ("free-response", "froc:0.5,4", ["carried forward", "FROC curves"]),
        ("covariate", "pauc:0,0.2", ["Janes H", "Pooled SE", "not adjusted"]),
    ],
)
def test_the_report_says_what_was_done(kind, metric, said, tmp_path):
    studied(kind).compare(metric).report(path := tmp_path / "report.html")
    page = path.read_text(encoding="utf-8")
    assert [words for words in said if words not in page] == []
    assert "not drawn" not in page
    assert "DeLong" not in page
