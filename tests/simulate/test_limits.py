"""Sizes that are refused, and sweep files that are damaged."""

import itertools
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import jax
import pytest
from fuzzing import mutations

import jwauc
from jwauc.cli import sweep as commands
from jwauc.common import progress
from jwauc.simulate import (
    Binormal,
    Compare,
    CustomDesign,
    Longitudinal,
    Marker,
    ReaderStudy,
    RoeMetz,
    replay,
    sweep,
)
from jwauc.simulate.sweeps.file import read_sweep_file

FILE = Path(__file__).parent / "stored" / "sweep-v1.toml"
ONE = ReaderStudy()


def normal(key, n):
    return tuple(jax.random.normal(key, (2, n)))


def run(designs=ONE, metrics="auc", analyses=None, replicates=10, **options):
    return sweep(designs, metrics, analyses, replicates=replicates, **options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ReaderStudy(readers=10**6), "readers must be at most 10,000"),
        (lambda: ReaderStudy(units=[1, 10**9]), "units must be at most 100,000"),
        (lambda: ReaderStudy(mixed=10**12), "mixed must be at most 10,000,000"),
        (lambda: ReaderStudy(mean=range(10**12)), "Shorten mean"),
        (lambda: ReaderStudy(mean=1e300), "mean must be above"),
        (lambda: ReaderStudy(thresholds=range(101)), "Shorten thresholds"),
        (lambda: RoeMetz(readers=9000, modalities=9000), "81,000,000 markers"),
        (lambda: Longitudinal(diseased=10**6, units=100), "1,200,000,000 scores"),
        (lambda: ReaderStudy(variance=1e-300, categories=5), "too small beside the mean"),
        (lambda: run(ONE, "auc", Compare(alternative="less", margin=1e300)), "large for float32"),
        (lambda: Marker(10**30), "marker must be at most"),
        (lambda: replay(CustomDesign(normal, {"n": 10**9}), 0), "2,000,000,000 scores"),
        (lambda: replay(ONE, 10**10), "replicate must be at most"),
        (lambda: replay(ONE, 0, seed=10**5000), "The seed has"),
        (lambda: run(CustomDesign(normal, {"n": 10**9})), "2,000,000,000 scores"),
        (lambda: run(ReaderStudy(readers=2000, diseased=2)), "take 4,000 markers"),
        (lambda: run(ReaderStudy(diseased=10**6), "auc", Compare(kernel="pairwise")), "steps"),
        (lambda: run(itertools.repeat(ONE)), "100,001 designs or more"),
        (lambda: run(itertools.repeat(ReaderStudy(readers=500))), "markers or more in all"),
        (lambda: run(ONE, ["auc"] * 40, [Binormal()] * 40), "come to 1,600"),
        (lambda: run([ONE] * 2000, ["auc"] * 600), "1,200,000 rows"),
        (lambda: run(replicates=10**9, chunk_size=1), "Raise chunk_size"),
        (lambda: run(replicates=10**9, keep=True), "Give a folder"),
        (lambda: commands.paper(replicates=10**10), "replicates must be at most"),
    ],
)
def test_a_size_beyond_its_limit_is_refused(call, message):
    with pytest.raises(jwauc.InputError, match=message):
        call()


def grid_of(*sizes):
    lists = zip(("diseased", "healthy"), sizes, strict=False)
    lines = (f"grid.{name} = {list(range(2, 2 + size))}\n" for name, size in lists)
    return '[[design]]\nkind = "reader-study"\n' + "".join(lines)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "It is empty"),
        ("\ufeff \n", "It is empty"),
        ("version = 1\n" + grid_of(300, 300) * 2, "180,000 designs"),
        ("a" + ".a" * 10**5 + " = 1", "Line 1 has over 1,000 dots"),
        ("version = " + "9" * 5000, "not valid TOML"),
        ("version = 0x" + "f" * 5000, "over 300 digits"),
        ("version = " + "[" * 50 + "]" * 50, "nested too deeply"),
        ("#" * (2**24 + 1), "bytes or more"),
    ],
    ids=range(8),
)
def test_a_file_s_trouble_is_named(content, message, tmp_path):
    (tmp_path / "s.toml").write_text(content, "utf-8")
    with pytest.raises(jwauc.InputError, match=message):
        read_sweep_file(tmp_path / "s.toml")


def test_a_file_must_be_unicode(tmp_path):
    named = FILE.read_text().replace('"compare"', '"compare"\nname = "Сравнение методов"')
    (tmp_path / "s.toml").write_text(named, "cp1251")
    with pytest.raises(jwauc.InputError, match="in UTF-8"):
        read_sweep_file(tmp_path / "s.toml")


def test_a_large_grid_is_announced_before_it_is_made(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(progress, "MANY", 4)
    (tmp_path / "s.toml").write_text("version = 1\n" + grid_of(2, 2) + "readers = 0")
    with pytest.raises(jwauc.InputError, match="readers must be"):
        read_sweep_file(tmp_path / "s.toml")
    assert capsys.readouterr().err == "Reading 4 designs.\n"


def test_any_damaged_file_is_read_or_refused(tmp_path):
    read = 0
    for number, content in enumerate(mutations(FILE.read_bytes(), 500, seed=1)):
        (file := tmp_path / f"{number}.toml").write_bytes(content)
        with suppress(jwauc.InputError):
            read += bool(read_sweep_file(file)["designs"])
    assert 0 < read < 500


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="It caps the address space.")
def test_a_huge_design_is_refused_in_one_line_under_a_memory_cap(tmp_path):
    (tmp_path / "s.toml").write_text(FILE.read_text().replace("healthy = 15", "units = 1000000000"))
    cap = "import resource as r; r.setrlimit(r.RLIMIT_DATA, (2**32, 2**32))"
    code = f"{cap}; from jwauc.cli import main; main()"
    command = [sys.executable, "-c", code, "sweep", tmp_path / "s.toml", "--out", tmp_path / "out"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "units must be at most" in done.stderr
