"""Compiled programs that are remembered between processes."""

import os
import subprocess
import sys

import pytest

import jwauc
from jwauc.common.cache import private_folder

posix = pytest.mark.skipif(sys.platform == "win32", reason="It needs owners and modes")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setenv("JWAUC_CACHE", "1")
    return tmp_path / "jwauc"


def test_the_switch_and_the_place(folder, monkeypatch):
    monkeypatch.delenv("JWAUC_CACHE")
    assert private_folder() is None
    monkeypatch.setenv("JWAUC_CACHE", "0")
    assert private_folder() is None
    assert not folder.exists()
    monkeypatch.setenv("JWAUC_CACHE", "1")
    assert private_folder() == folder


@posix
def test_a_relative_place_is_passed_over(folder, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", "relative")
    monkeypatch.setenv("HOME", str(tmp_path))
    assert private_folder() == tmp_path / ".cache" / "jwauc"


def test_a_folder_that_cannot_be_made_is_done_without(folder):
    folder.write_text("a file")
    assert private_folder() is None
    assert folder.read_text() == "a file"


@posix
def test_the_folder_is_private_and_one_that_others_could_reach_is_not_used(folder):
    assert private_folder().stat().st_mode & 0o777 == 0o700
    folder.chmod(0o777)
    assert private_folder() is None


def printed(place, *words, **settings):
    """What Python prints, with no cache but those of `settings` and the one under `place`."""
    env = {name: value for name, value in os.environ.items() if "_CACHE" not in name}
    env |= {"XDG_CACHE_HOME": str(place), **settings}
    done = subprocess.run([sys.executable, *words], cwd=place, env=env, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    return done.stdout


def entries(place):
    return sorted(place.glob("jwauc/*-cache"))


@pytest.mark.slow
def test_a_command_stores_no_scores_and_survives_a_damaged_cache(tmp_path):
    def compare(seed):
        jwauc.example("readers", seed=seed).to_csv(tmp_path / "data.csv", index=False)
        return printed(tmp_path, "-m", "jwauc", "compare", "data.csv", "--readers", "random")

    first = compare(seed=0)
    stored = entries(tmp_path)
    assert stored
    # An entry is named by a digest of its program, with the constants.
    assert compare(seed=1) != first
    assert entries(tmp_path) == stored
    stored[0].write_bytes(stored[0].read_bytes()[:-9])
    assert compare(seed=0) == first


@pytest.mark.slow
def test_python_has_the_cache_only_if_asked_and_the_users_own_comes_first(tmp_path):
    code = "import jwauc; print(jwauc.wauc([2.0, 3.0], [1.0, 2.5]))"
    own = {"JAX_COMPILATION_CACHE_DIR": str(tmp_path / "own"), "JWAUC_CACHE": "1"}
    assert printed(tmp_path, "-c", code) == printed(tmp_path, "-c", code, **own)
    assert not (tmp_path / "jwauc").exists()
    printed(tmp_path, "-c", code, JWAUC_CACHE="1")
    assert entries(tmp_path)
