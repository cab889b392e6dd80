"""The user's own functions: edited between sweeps, drawing with NumPy, and known to a folder."""

import itertools
import random
import shutil
from dataclasses import replace
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

import jwauc
from jwauc.simulate import (
    CustomAnalysis,
    CustomDesign,
    Marker,
    Outcome,
    ReaderStudy,
    load,
    replay,
    sweep,
)
from jwauc.simulate.sweeps.engine import compiling, traces
from jwauc.simulate.sweeps.folder.store import Folder

STORED = Path(__file__).parent / "stored"
same_table = partial(pd.testing.assert_frame_equal, check_exact=True)


def mean_of_x(draw, metric):
    return Outcome(jnp.mean(draw.x))


def estimate(function, analysis=mean_of_x, **options):
    result = sweep(CustomDesign(function), "auc", CustomAnalysis(analysis), replicates=4, **options)
    return result.table["estimate"][0]


def test_a_sweep_and_a_replay_see_what_a_function_reads_now(monkeypatch):
    now = SimpleNamespace(shift=1.0, array=np.zeros(2, np.float32), helper=jnp.abs, scale=1.0)
    jitted = jax.jit(lambda v: v + now.shift)

    def design(key):
        return now.helper(jitted(jnp.zeros(2)) + now.array), jnp.zeros(2)

    def analysis(draw, metric):
        return Outcome(now.scale * jnp.mean(draw.x))

    def found():
        return estimate(design, analysis), float(replay(CustomDesign(design), 0).x[0])

    assert found() == (1, 1)
    now.shift = 2.0
    assert found() == (2, 2)
    now.array += 1
    assert found() == (3, 3)
    now.helper, now.scale = jnp.square, 2.0
    assert found() == (18, 9)
    monkeypatch.setattr(compiling, "_compile", None)
    assert found() == (18, 9)


@pytest.mark.slow
def test_an_array_that_was_written_to_is_not_taken_for_its_old_contents():
    now = SimpleNamespace(array=np.ones(2, np.float32))

    def design(key):
        return jnp.asarray(now.array), jnp.zeros(2)

    assert estimate(design) == 1
    now.array *= 2
    now.array = np.ones(2, np.float32)
    assert estimate(design, memory_mb=500) == 1


@pytest.mark.slow
def test_what_a_callback_holds_is_not_reused(tmp_path):
    def analysis(draw, metric):
        call = partial(np.add, shifts[0], dtype=np.float32)
        return Outcome(jax.pure_callback(call, draw.x[0], draw.x[0], vmap_method="expand_dims"))

    shifts = [1.0]
    first = estimate(uniform, analysis, out=tmp_path)
    shifts[0] = 2.0
    assert estimate(uniform, analysis) == pytest.approx(first + 1)
    with pytest.raises(jwauc.InputError, match="do not come out again"):
        estimate(uniform, analysis, out=tmp_path)


@pytest.mark.slow
def test_a_weight_function_s_change_reaches_estimates_and_true_values():
    now = SimpleNamespace(power=1.0)
    metric = jwauc.WeightedAUC(jax.jit(lambda u: u**now.power))
    design = ReaderStudy(readers=1, modalities=1, diseased=40)
    for now.power, truth in ((1.0, ndtr(0.5**0.5)), (2.0, 0.886798)):
        row = sweep(design, metric, Marker(), replicates=300).table.iloc[0]
        assert row["true_value"] == pytest.approx(truth, abs=1e-6)
        assert abs(row["bias"]) < 0.02


RNG, COIN = np.random.default_rng(0), itertools.cycle([0.0, 0.0, 0.0, 1.0])
SOURCES = {
    "numpy": np.random.normal,
    "generator": lambda: RNG.normal(),
    "random": random.random,
    "jitted": jax.jit(lambda: jnp.asarray(RNG.normal())),
    "coin": lambda: next(COIN),
}


@pytest.mark.parametrize("source", SOURCES)
def test_randomness_that_would_be_frozen_is_refused(source, monkeypatch):
    monkeypatch.setattr(traces, "REPEAT_SECONDS", np.inf)

    def readers(key):
        return jnp.zeros(7) + SOURCES[source](), jnp.zeros(7)

    def noisy(draw, metric):
        return Outcome(SOURCES[source]() - jnp.max(draw.x))

    for call in (partial(estimate, readers), partial(replay, CustomDesign(readers), 0)):
        with pytest.raises(jwauc.InputError, match=r"readers is not the same .* NumPy"):
            call()
    with pytest.raises(jwauc.InputError, match=r"noisy is not the same .* draw\.key"):
        estimate(lambda key: (jnp.zeros(2), jnp.zeros(2)), noisy)


def uniform(key):
    return tuple(jax.random.uniform(key, (2, 1)))


def on_a_grid(out, replicates=400, edited=False, truth=0.5):
    """The p-values are twentieths. The edit touches none of the first eight replicates."""

    def twentieths(draw, metric):
        pvalue = jnp.ceil(20 * draw.x[0]) / 20
        return Outcome(draw.x[0], pvalue=pvalue * (abs(pvalue - 0.15) > 0.01) if edited else pvalue)

    analysis = CustomAnalysis(twentieths, lambda values: truth)
    options = {"replicates": replicates, "out": out, "keep": True, "seed": 1}
    return sweep(CustomDesign(uniform), "auc", analysis, **options)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*.*") if path.name != ".lock"}


def test_a_folder_refuses_an_edit_that_its_first_replicates_do_not_show(tmp_path):
    assert (abs(on_a_grid(tmp_path).replicates()["pvalue"][:8] - 0.15) > 0.01).all()
    before = contents(tmp_path)
    for replicates in (400, 500):
        with pytest.raises(jwauc.InputError, match="function twentieths, or something"):
            on_a_grid(tmp_path, replicates, edited=True)
    with pytest.raises(jwauc.InputError, match="true values"):
        on_a_grid(tmp_path, truth=0.50005)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("name", ["custom-v1", "custom-v2"])
def test_a_folder_from_another_release_is_checked_by_repeating_it(name, tmp_path):
    folder = shutil.copytree(STORED / name, tmp_path / "out")
    assert len(load(folder).replicates()) == 400
    before = contents(folder)
    with pytest.raises(jwauc.InputError, match="do not come out again"):
        on_a_grid(folder, 500, edited=True)
    assert contents(folder) == before
    extended, fresh = on_a_grid(folder, 500), on_a_grid(None, 500)
    same_table(extended.table, fresh.table)
    same_table(extended.replicates(), fresh.replicates())
    assert extended.table["rejection"][0] == np.mean(extended.replicates()["estimate"] <= 0.05) > 0
    assert not extended.warnings


def test_replicates_that_an_earlier_release_left_unchecked_are_repeated(tmp_path):
    on_a_grid(tmp_path)
    manifest = Folder(tmp_path).read()
    manifest.rows["unchecked"] = 400
    Folder(tmp_path).write_manifest(manifest)
    with pytest.warns(jwauc.StudyWarning, match="up to 400 replicates"):
        assert load(tmp_path).warning_codes == ["functions_unchecked"]
    assert not on_a_grid(tmp_path).warnings


def test_a_folder_knows_what_a_metric_s_name_stands_for(tmp_path):
    def run(metric):
        analysis = CustomAnalysis(lambda draw, metric: Outcome(metric.hi * draw.x[0]))
        return sweep(
            CustomDesign(uniform), {"partial": metric}, analysis, replicates=4, out=tmp_path
        )

    same_table(run("pauc:0,0.2").table, run(jwauc.PartialAUC(0, 0.2)).table)
    with pytest.raises(jwauc.InputError, match="differs in its metrics' definitions"):
        run("pauc:0,0.5")
    # As in format 1, which did not say.
    manifest = Folder(tmp_path).read()
    manifest.definitions = None
    manifest.forms = [replace(form, functions=None, tracer=None) for form in manifest.forms]
    Folder(tmp_path).write_manifest(manifest)
    with pytest.raises(jwauc.InputError, match="do not come out again"):
        run("pauc:0,0.5")
