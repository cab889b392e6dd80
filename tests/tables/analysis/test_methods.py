"""Each test on a table, against the same on arrays, and what the output says of it."""

import json

import naive
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jwauc
from jwauc import InputError, Study
from jwauc.cli import main

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::jwauc.StudyWarning")]
X, Y, X_MASK, Y_MASK = naive.clustered(5, markers=4, subjects=(30, 40), units=(3, 2))
X[:2] += 0.2
MARGIN = {"alternative": "greater", "margin": 0.05}
COUNT = 9999


def table():
    parts = []
    for truth, scores, mask in ((1, X, X_MASK), (0, Y, Y_MASK)):
        marker, subject, unit = np.nonzero(np.broadcast_to(mask, scores.shape))
        roles = {"marker": marker // 2, "reader": marker % 2, "subject": subject + 100 * truth}
        roles |= {"unit": unit, "truth": truth, "score": scores[marker, subject, unit]}
        parts.append(pd.DataFrame(roles))
    return pd.concat(parts)


@pytest.fixture(scope="module")
def study():
    return Study(table())


def arrays(metric=jwauc.AUC()):
    return jwauc.estimate(X, Y, metric, x_mask=X_MASK, y_mask=Y_MASK)


@pytest.mark.parametrize(
    ("options", "method", "reason"),
    [
        ({}, "guarded", "clusters"),
        ({"weights": "optimal"}, "guarded", "weights are estimated"),
        (MARGIN, "guarded", "margin"),
        (MARGIN | {"readers": "random"}, "guarded", "margin"),
    ],
)
def test_a_table_has_the_default_of_arrays_and_says_why(x64, study, options, method, reason):
    options = {"readers": "fixed"} | options
    found, expected = study.compare(first=0, **options), jwauc.compare(arrays(), **options)
    for name in ("se", "df", "pvalue", "low"):
        assert_allclose(getattr(found, name), getattr(expected, name))
    assert found.test == found.method["test"] == expected.method == method
    assert reason in found.method["reason"]
    assert found.method["reason"] in str(found)


@pytest.mark.parametrize("method", ["bootstrap-t", "permutation"])
@pytest.mark.parametrize("metric", [jwauc.AUC(), jwauc.Rate("sensitivity", 0.5)], ids=str)
def test_a_table_resamples_as_arrays_do(x64, study, metric, method):
    options = {"method": method, "n_resamples": COUNT}
    found, expected = study.compare(metric, **options), jwauc.compare(arrays(metric), **options)
    assert_allclose(found.statistic, expected.statistic)
    error = np.sqrt(2 * expected.pvalue * (1 - expected.pvalue) / COUNT)
    assert abs(found.pvalue - expected.pvalue) < 3.5 * error
    assert (found.low < 0 < found.high) == (found.pvalue > 0.05)
    assert f"{COUNT:,} resamples, seed 0" in " ".join(str(found).split())


def test_values_and_means_have_the_bootstrap_t_interval(x64, study):
    options = {"goal": 0.6, "method": "bootstrap-t", "n_resamples": COUNT}
    found, expected = study.estimate(**options), jwauc.interval(arrays(), **options)
    # The Monte Carlo error of a 2.5% point is 0.027 standard errors, and 0.038 for two of them.
    assert np.all(np.abs(found.low - expected.low) < 3.5 * 0.038 * found.se)
    usual = study.estimate(readers="fixed").means
    for mean, other in zip(found.means, usual, strict=True):
        assert (mean.value, mean.se) == pytest.approx((other.value, other.se))
        assert 0 < abs(mean.low - other.low) < mean.se / 2
        assert (mean.pvalue < 0.05) == (mean.low > 0.6)
    assert (found.method["interval"], found.method["n_resamples"]) == ("bootstrap-t", COUNT)
    with pytest.raises(InputError, match="for fixed readers"):
        study.estimate(interval="bootstrap-t", readers="random", n_resamples=COUNT)


def test_the_seed_repeats_a_resampled_test_from_the_command_line(study, tmp_path, capsys):
    table().to_csv(path := tmp_path / "reads.csv", index=False)
    with pytest.raises(SystemExit):
        main(f"compare {path} --method permutation --n-resamples {COUNT} --seed 3 --json".split())
    (row,) = json.loads(capsys.readouterr().out)["comparisons"]
    same, other = (study.compare(method="permutation", n_resamples=COUNT, seed=s) for s in (3, 4))
    assert row["pvalue"] == same.pvalue != other.pvalue


def test_the_classical_p_value_stands_beside_a_guarded_default():
    reads = jwauc.example("readers")
    third = reads.query("modality == 'CT'").assign(modality="US", rating=lambda f: f.rating % 5)
    few = Study(pd.concat([reads, third]).query("reader <= 'R3'"), direction="higher")
    default, pooled = few.compare(), few.compare(method="hillis")
    assert {(row.test, row.classical_test) for row in default.comparisons} == {
        ("guarded", "hillis")
    }
    beside = [row["classical_pvalue"] for row in default.to_dict()["comparisons"]]
    assert beside == [row.pvalue for row in pooled.comparisons]
    assert "p (hillis)" in str(default)
    assert len({row.se for row in default.comparisons}) == 3
    assert pooled.comparisons[0].classical_pvalue is None
    enough = Study(reads).compare()
    assert (enough.test, enough.classical_pvalue) == ("hillis", None)


def test_strata_too_small_for_the_metric_say_what_is_needed():
    people = jwauc.example("covariate")
    people = people[people.groupby(["marker", "truth"]).cumcount() < 60]
    site = people.groupby(["marker", "truth"]).cumcount() % 12
    result = Study(people.assign(site=site), adjust="site").compare("pauc:0,0.1")
    assert np.isfinite(result.difference)
    assert np.isnan([result.pvalue, result.low, result.estimates[0].low]).all()
    assert "a stratum needs 10" in result.warnings[result.warning_codes.index("thin_strata")]
