"""The simulated example of markers, against the values that pROC 1.18.0 gives on it.

They are from `auc`, `var` and `roc.test(method = "delong")`, with `direction = "<"`.
"""

import pytest
from numpy.testing import assert_allclose

import jwauc


@pytest.fixture(scope="module")
def markers():
    return jwauc.Study(jwauc.example("markers"))


def test_values_and_standard_errors(markers):
    result = markers.estimate()
    assert_allclose(result.value, [0.885520833333333, 0.807447916666667, 0.719427083333333], 1e-12)
    assert_allclose(result.se, [0.0230368497176804, 0.0324628968413887, 0.0372781384174411], 1e-12)


def test_paired_tests(markers):
    pvalues = [pair.pvalue for pair in markers.compare().comparisons]
    assert_allclose(pvalues, [0.0187454276825052, 5.04663470995733e-06, 0.0366859078845848], 1e-9)


def test_standardised_partial_areas(markers):
    values = markers.estimate("pauc:0,0.2,mcclish").value
    assert_allclose(values, [0.776909722222222, 0.731770833333333, 0.642650462962963], 1e-12)
