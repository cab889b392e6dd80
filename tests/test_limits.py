"""Every count that a user can give has a limit, which is met before anything is made."""

import numpy as np
import pytest
from fuzzing import mutations

import jwauc
from jwauc.cli import main
from jwauc.core.metrics.text import parse_metric
from jwauc.simulate import ReaderStudy

LONG = range(2, 10**30)
DESIGN = ReaderStudy(readers=3, auc=(0.85, 0.8))


def published(markers=2):
    return jwauc.Estimate(np.full(markers, 0.8, np.float32), np.eye(markers, dtype=np.float32))


def visits():
    return jwauc.Study(jwauc.example("longitudinal"))


@pytest.mark.parametrize(
    "call",
    [
        lambda: jwauc.compare(published(), LONG),
        lambda: jwauc.compare(published(), first=LONG, second=0),
        lambda: jwauc.anova(published(1000), 500),
        lambda: visits().compare(weights=LONG),
        lambda: visits().estimate(time_bins=LONG),
        lambda: visits().roc(LONG),
        lambda: jwauc.power(DESIGN, subjects=LONG),
        lambda: jwauc.power(DESIGN, subjects=range(10, 9000), n_readers=range(3, 900)),
        lambda: ReaderStudy(mean=np.broadcast_to(0.0, 10**12)),
    ],
)
def test_a_list_past_its_limit_is_refused(call):
    with pytest.raises(jwauc.InputError, match="the limit is"):
        call()


@pytest.mark.parametrize("name", ["margin", "n_resamples", "seed", "confidence_level"])
@pytest.mark.parametrize("digits", [310, 5000])
def test_a_number_past_any_float_is_refused(name, digits):
    with pytest.raises(jwauc.InputError, match=name):
        visits().compare(**{name: 10**digits})


def test_a_flag_of_thousands_of_digits_is_refused(tmp_path, capsys):
    jwauc.example("longitudinal").to_csv(file := tmp_path / "visits.csv", index=False)
    with pytest.raises(SystemExit, match="2"):
        main(["estimate", str(file), "--time-bins", "9" * 5000])
    assert "--time-bins" in capsys.readouterr().err


@pytest.mark.parametrize(
    "sample",
    ["auc", "pauc:0,0.2,mcclish", "pauc-sens:0.8,1", "sens:0.1", "spec:0.9", "beta:1,2.5"],
)
def test_any_metric_text_gives_a_metric_or_an_input_error(sample):
    for text in mutations(sample.encode(), 400, seed=0):
        try:
            metric = parse_metric(text.decode(errors="surrogateescape"))
        except jwauc.InputError:
            continue
        assert metric.is_valid()
        assert parse_metric(metric.text) == metric
