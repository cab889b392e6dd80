"""Compiled programs that are remembered between processes."""

import os
import subprocess
import sys
from dataclasses import dataclass

import jax
import numpy as np
import pytest
from jax.experimental.compilation_cache import compilation_cache

import jwauc
from jwauc.common import cache
from jwauc.core.tracing import compiling, programs
from jwauc.core.weights import optimal_weights
from jwauc.simulate.truth.binormal import credit
from jwauc.tables.analysis import engine

COV = np.diag([1.0, 3.0]).astype(np.float32)
posix = pytest.mark.skipif(sys.platform == "win32", reason="It needs owners and modes")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setenv("JWAUC_CACHE", "1")
    theirs = jax.config.values["jax_compilation_cache_dir"]
    compilation_cache.set_cache_dir(None)
    compilation_cache.reset_cache()
    yield tmp_path / "jwauc"
    compilation_cache.set_cache_dir(theirs)
    compilation_cache.reset_cache()


@pytest.fixture
def compilations(monkeypatch):
    found, real = [], jax.stages.Lowered.compile
    monkeypatch.setattr(jax.stages.Lowered, "compile", lambda self: found.append(1) or real(self))
    return found


def in_a_new_process(cov=COV, constrained=False):
    compiling._programs.cache_clear()
    return engine.run(optimal_weights, cov, constrained=constrained).weights


def test_a_program_is_compiled_once_and_serves_other_numbers(folder, compilations):
    np.testing.assert_allclose(in_a_new_process(), [0.75, 0.25], rtol=1e-6)
    np.testing.assert_allclose(in_a_new_process(COV[::-1, ::-1]), [0.25, 0.75], rtol=1e-6)
    assert len(compilations) == len(list(folder.iterdir())) == 1


def test_the_key_follows_all_that_a_program_depends_on(folder, monkeypatch):
    def key(metric=jwauc.AUC(), array=COV, *static):
        return programs._entry(credit, (metric, array), *static)

    keys = [key(), key(array=COV[0]), key(array=COV.astype(np.int32)), key(jwauc.AUC(), COV, 1)]
    keys += [key(jwauc.PartialAUC(0, 0.5, scale)) for scale in ("mean", "area")]
    for setting in (jax.enable_x64(True), jax.default_matmul_precision("bfloat16")):
        with setting:
            keys.append(key())
    monkeypatch.setenv("XLA_FLAGS", "--xla_cpu_enable_fast_math=true")
    keys.append(key())
    for name in ("releases", "_machine"):
        monkeypatch.setattr(programs, name, lambda: "another")
        keys.append(key())
    assert None not in keys
    assert len(set(keys)) == len(keys)
    assert key(jwauc.PartialAUC(0, 0.1)) == key(jwauc.PartialAUC(0, 0.2))


def test_nothing_is_stored_beside_jaxs_own_cache(folder, tmp_path):
    compilation_cache.set_cache_dir(str(tmp_path / "theirs"))
    np.testing.assert_allclose(in_a_new_process(), [0.75, 0.25], rtol=1e-6)
    assert not folder.exists()


def test_a_users_code_is_never_stored(folder):
    @dataclass(frozen=True)
    class Own(jwauc.AUC):
        pass

    rates = np.float32([0.5])
    for power in (1, 2):
        metric = jwauc.WeightedAUC(lambda u, power=power: u**power)
        assert engine.run(credit, metric, rates, rates) == 1 - 0.5**power
    assert programs._entry(credit, (Own(), rates, rates)) is None
    assert engine.run(lambda v: v + 1, rates) == 1.5
    assert not folder.exists()


@pytest.mark.parametrize("harm", ["empty", "cut", "flipped", "sealed nonsense", "a folder"])
def test_a_damaged_entry_costs_time_and_nothing_else(folder, compilations, harm):
    expected = in_a_new_process()
    (entry,) = folder.iterdir()
    whole = entry.read_bytes()
    if harm == "sealed nonsense":
        cache.write(folder, entry.stem, b"nonsense")
    elif harm == "a folder":
        entry.unlink()
        entry.mkdir()
    else:
        flipped = whole[:-99] + bytes([whole[-99] ^ 1]) + whole[-98:]
        entry.write_bytes({"empty": b"", "cut": whole[:-9], "flipped": flipped}[harm])
    assert np.array_equal(in_a_new_process(), expected)
    assert len(compilations) == 2
    assert list(folder.iterdir()) == [entry]


def test_a_folder_that_cannot_be_made_costs_time_and_nothing_else(folder):
    folder.write_text("a file")
    np.testing.assert_allclose(in_a_new_process(), [0.75, 0.25], rtol=1e-6)
    assert folder.read_text() == "a file"


@posix
def test_entries_are_private_and_those_that_others_could_write_are_ignored(folder):
    cache.write(folder, "key", b"content")
    (entry,) = folder.iterdir()
    assert [path.stat().st_mode & 0o777 for path in (folder, entry)] == [0o700, 0o600]
    for path in (folder, entry):
        assert cache.read(folder, "key") == b"content"
        path.chmod(0o777)
        assert cache.read(folder, "key") is None
        path.chmod(0o700)


def test_the_entries_unused_for_longest_go_first_and_other_files_stay(folder, monkeypatch):
    monkeypatch.setattr(cache, "MOST_BYTES", 2500)
    for age, key in enumerate("ab"):
        cache.write(folder, key, bytes(1000))
        os.utime(folder / f"{key}.program", (age, age))
    (folder / "notes.txt").write_bytes(bytes(5000))
    cache.read(folder, "a")
    cache.write(folder, "c", bytes(1000))
    assert sorted(path.stem for path in folder.iterdir()) == ["a", "c", "notes"]


def test_the_switch_and_the_place(folder, monkeypatch):
    assert cache.folder() == folder
    monkeypatch.setenv("XDG_CACHE_HOME", "relative")
    assert cache.folder().is_absolute()
    monkeypatch.setenv("JWAUC_CACHE", "0")
    assert cache.folder() is None
    monkeypatch.delenv("JWAUC_CACHE")
    assert cache.folder() is None


COUNTED = """
import atexit, sys
from jwauc import cli

def counted(*arguments, app=cli._app, **options):
    import jax

    seen = []
    jax.monitoring.register_event_duration_secs_listener(lambda name, *_, **__: seen.append(name))
    atexit.register(lambda: print(sum("compile" in name for name in seen), file=sys.stderr))
    app(*arguments, **options)

cli._app = counted
cli.main()
"""


@pytest.mark.slow
@pytest.mark.parametrize("command", ["compare data.csv --readers random", "sweep s.toml --out o{}"])
def test_a_command_run_again_traces_nothing_and_prints_the_same(tmp_path, command):
    jwauc.example("readers").to_csv(tmp_path / "data.csv", index=False)
    design = 'kind = "reader-study"\ngrid.diseased = [8, 12]\n'
    (tmp_path / "s.toml").write_text(f"version = 1\nreplicates = 50\n[[design]]\n{design}")

    def run(turn, home, **settings):
        env = {k: v for k, v in os.environ.items() if k != "JWAUC_CACHE"} | settings
        words = [sys.executable, "-c", COUNTED, *command.format(turn).split(), "--json"]
        env["XDG_CACHE_HOME"] = str(tmp_path / home)
        done = subprocess.run(words, cwd=tmp_path, env=env, capture_output=True, check=True)
        return done.stdout, int(done.stderr)

    # The first run fills JAX's own cache, whose programs the second must not take for its own.
    off, first, again = run(0, "off", JWAUC_CACHE="0"), run(1, "on"), run(2, "on")
    assert off[0] == first[0] == again[0]
    assert first[1] > 0 == again[1]
    assert not (tmp_path / "off").exists()
