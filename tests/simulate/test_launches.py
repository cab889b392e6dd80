"""Many designs in one launch: the same numbers, and little for the host."""

from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jwauc
from jwauc.simulate import (
    Compare,
    CustomAnalysis,
    CustomDesign,
    Marker,
    Outcome,
    ReaderStudy,
    replay,
    sweep,
)
from jwauc.simulate.sweeps.engine import compiling, tiling, worker
from jwauc.simulate.sweeps.engine.tiling import Launch, LaunchLayout, Spans

same_table = partial(pd.testing.assert_frame_equal, check_exact=True)


def shifted(key, shift):
    scores = jax.random.normal(key, (2, 3))
    return scores[0] + shift, scores[1]


def first_score(draw, metric, scale):
    value = scale * draw.x[0]
    return Outcome(value, abs(draw.y[0]), value - 1, value + 1, jax.nn.sigmoid(draw.y[1]))


def true_shift(metric, ties, shift):
    return shift


DESIGNS = [CustomDesign(shifted, {"shift": at / 7}, true_shift) for at in range(300)]
ANALYSES = [
    CustomAnalysis(first_score, lambda values, scale: scale * values[0], parameters={"scale": s})
    for s in (1.0, 1e-12)
]
run = partial(sweep, DESIGNS, "auc", ANALYSES, replicates=70)


@settings(max_examples=200, derandomize=True, deadline=None)
@given(
    ends=st.lists(st.tuples(st.integers(0, 40), st.integers(0, 90)), min_size=1, max_size=8),
    layout=st.builds(LaunchLayout, *[st.sampled_from([1, 2, 4])] * 4, st.integers(1, 3)),
)
def test_tiles_hold_every_replicate_once_and_in_its_own_place(ends, layout):
    start, length = np.transpose(ends)
    found = []
    for spans in Spans(np.arange(len(ends)), start, start + length).cut(
        layout.capacity, layout.designs, layout.width
    ):
        assert len(set(spans.design)) == len(spans.design) <= layout.designs
        launch = Launch.of(spans, layout)
        assert np.all(np.diff(launch.tiles[0].reshape(layout.devices, -1).astype(int)) >= 0)
        for span, first, low, high in launch.ran(launch.tiles.T, layout).tolist():
            assert first % layout.width == 0
            found += [(spans.design[span], first + at) for at in range(low, high)]
    assert found == [(at, a + k) for at, (a, count) in enumerate(ends) for k in range(count)]


def test_the_sums_of_a_grid_are_those_of_its_kept_replicates():
    result = run(keep=True)
    table, kept = result.table, result.replicates()
    truth = table.true_value[kept.row].to_numpy()
    each = pd.DataFrame(
        {
            "bias": kept.estimate.astype(float) - truth,
            "coverage": (kept.low <= truth) & (truth <= kept.high),
            "rejection": kept.pvalue <= 0.05,
        }
    ).groupby(kept.row)
    np.testing.assert_allclose(table[["bias", "coverage", "rejection"]], each.mean(), rtol=1e-9)
    np.testing.assert_allclose(table.empirical_se, each.bias.std(), rtol=1e-9)
    for design, replicate in ((0, 0), (299, 69)):
        found = kept.estimate[(kept.row == 2 * design) & (kept.replicate == replicate)]
        assert found.item() == pytest.approx(float(replay(DESIGNS[design], replicate).x[0]))


def test_a_design_s_row_is_the_same_alone_in_a_grid_and_in_pieces():
    table = run().table
    same_table(run(chunk_size=3333).table, table)
    alone = sweep(DESIGNS[217], "auc", ANALYSES, replicates=70, chunk_size=33).table
    same_table(alone, table[434:436].reset_index(drop=True))


@pytest.mark.slow
def test_few_launches_cover_a_grid_and_only_their_sums_reach_the_host(monkeypatch):
    fetched, get = [], jax.device_get

    def fetching(sums):
        fetched.append(sum(leaf.nbytes for leaf in jax.tree.leaves(sums)))
        return get(sums)

    monkeypatch.setattr(jax, "device_get", fetching)
    monkeypatch.setattr(worker, "_kept", None)
    run(replicates=1)
    assert 0 < len(fetched) < len(DESIGNS) / 4
    sweep(DESIGNS[0], "auc", ANALYSES, replicates=100_000)
    assert len(set(fetched)) == 1


@pytest.mark.slow
def test_an_accelerator_s_layout_gives_the_same_outcomes(monkeypatch):
    designs = [ReaderStudy(readers=2, diseased=9 + n % 3, auc=0.6 + n / 99) for n in range(10)]
    both = partial(sweep, designs, "auc", [Compare(), Marker()], replicates=150, keep=True)
    expected, layouts = both(), []

    def as_for_a_gpu(load, platform, devices, memory_mb, batch):
        layouts.append(tiling.layout_for(load, "gpu", devices, memory_mb, 1024))
        return layouts[-1]

    monkeypatch.setattr(compiling, "layout_for", as_for_a_gpu)
    found = both(memory_mb=99)
    assert layouts[0].lanes == 8
    pd.testing.assert_frame_equal(found.replicates(), expected.replicates(), atol=1e-6)
    pd.testing.assert_frame_equal(found.table, expected.table, atol=1e-6)
    same_table(both(memory_mb=99, chunk_size=37).table, found.table)


@pytest.mark.devices
def test_one_program_serves_two_devices_and_gives_the_table_of_one(monkeypatch, tmp_path):
    if jax.device_count() < 2:
        pytest.skip("It needs two devices")
    plain = CustomAnalysis(lambda draw, metric: Outcome(draw.x[1]), numpy=True)
    built_in = [ReaderStudy(readers=1, diseased=8, mean=mean) for mean in (0, 0.1, 0.2)]
    sweeps = [
        partial(run, keep=True),
        partial(sweep, DESIGNS[:3], "auc", [plain, *ANALYSES], replicates=9, keep=True),
        partial(sweep, built_in, replicates=700, keep=True),
    ]
    compiled, real = [], compiling._compile
    monkeypatch.setattr(compiling, "_compile", lambda *a: compiled.append(real(*a)) or compiled[-1])
    on_two = [each(memory_mb=77, out=tmp_path / str(at)) for at, each in enumerate(sweeps)]
    assert [each.layout.devices for each in compiled] == [2, 2, 2]

    monkeypatch.setattr(jax, "local_device_count", lambda: 1)
    for each, found in zip(sweeps, on_two, strict=True):
        same_table((on_one := each(memory_mb=78)).table, found.table)
        same_table(on_one.replicates(), found.replicates())
    assert run(keep=True, out=tmp_path / "0", replicates=71).table.replicates.min() == 71


def masked_mean(draw, metric):
    assert draw.x_mask.shape == draw.x.shape
    return Outcome(jnp.sum(draw.x[0] * draw.x_mask[0]) / jnp.sum(draw.x_mask[0]))


SIZES = [ReaderStudy(readers=1, diseased=n) for n in range(5, 13)]


@pytest.mark.parametrize("numpy", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_test_that_honours_masks_shares_a_program_between_sizes(numpy, programs):
    analysis = CustomAnalysis(masked_mean, masks=True, numpy=numpy)
    kept = sweep(SIZES, "auc", analysis, replicates=3, keep=True).replicates()
    # One more checks the smallest design without padding.
    assert sorted(program.sampler.subjects for program in programs) == [(5, 0, 5), (12, 0, 12)]
    assert kept.estimate[3 * 2 + 1] == pytest.approx(
        float(replay(SIZES[2], 1).x[0].mean()), abs=1e-6
    )
    assert float(analysis(replay(SIZES[2], 1)).estimate) == pytest.approx(
        kept.estimate[7], abs=1e-6
    )


@pytest.mark.slow
def test_its_folder_extends_when_the_padding_changes_and_still_sees_an_edit(tmp_path):
    def extended(sizes, function=masked_mean):
        analysis = CustomAnalysis(function, masks=True)
        return sweep(SIZES[:sizes], "auc", analysis, replicates=10 * sizes, out=tmp_path)

    def edited(draw, metric):
        return Outcome(jnp.minimum(masked_mean(draw, metric).estimate, 99))

    edited.__name__ = "masked_mean"
    for sizes in (1, 2, 3):
        assert not extended(sizes).warnings
    with pytest.raises(jwauc.InputError, match="masked_mean, or something that it reads"):
        extended(4, edited)


@pytest.mark.parametrize(
    "function",
    [
        lambda draw, metric: Outcome(jnp.mean(draw.x)),
        lambda draw, metric: Outcome(jnp.sum(draw.x * draw.x_mask) / draw.x.size),
    ],
)
def test_a_test_that_does_not_is_refused(function, tmp_path):
    analysis = CustomAnalysis(function, masks=True, name="careless")
    with pytest.raises(jwauc.InputError, match="careless has masks=True, but"):
        sweep(SIZES, "auc", analysis, replicates=3, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def roomy(key, n):
    x, y = jax.random.normal(key, (2, 1, len(n)))
    return jwauc.simulate.Draw(x + 1, y, x_mask=n[None], y_mask=n[None])


def test_a_custom_design_s_sizes_share_the_program_of_their_room(programs):
    designs = [CustomDesign(roomy, {"n": n}, room={"n": 40}) for n in (4, 16, 40)]
    table = sweep(designs, "auc", CustomAnalysis(masked_mean, masks=True), replicates=4000).table
    assert len(programs) == 1
    np.testing.assert_allclose(table.empirical_se, table.n**-0.5, rtol=0.05)
    assert replay(designs[1], 0).x_mask.sum() == 16


def test_a_room_that_is_too_small_or_is_not_masked_is_refused():
    design = CustomDesign(roomy, {"n": 4}, room={"n": 8})
    with pytest.raises(jwauc.InputError, match="within its room, must be at most 8"):
        replace(design, parameters={"n": 9})
    with pytest.raises(jwauc.InputError, match="give it masks=True"):
        sweep(design, "auc", CustomAnalysis(masked_mean), replicates=1)
    with pytest.raises(jwauc.InputError, match="room names m"):
        replace(design, room={"m": 9})
    with pytest.raises(jwauc.InputError, match="x_mask and y_mask"):
        replay(replace(design, function=lambda key, n: (n * 1.0, n * 0.0)), 0)


@pytest.mark.slow
def test_a_plan_gives_each_size_the_room_that_it_needs():
    design = CustomDesign(roomy, {"n": 4}, room={"n": 8})
    plan = jwauc.power(design, analysis=Marker(goal=0.6), diseased=30, replicates=200)
    assert plan.diseased == 30
