"""Sweep files, and the sweep and paper commands."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

import jwauc
from jwauc.cli.sweep import paper, sweep
from jwauc.simulate import Compare, ReaderStudy, load
from jwauc.simulate.paper import TABLES
from jwauc.simulate.sweeps.file import read_sweep_file

FILE = Path(__file__).parent / "stored" / "sweep-v1.toml"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_version_1_file_gives_its_grid(encoding, tmp_path):
    (tmp_path / "s.toml").write_text(FILE.read_text(), encoding, newline="\r\n")
    found = read_sweep_file(tmp_path / "s.toml")
    shape = {"readers": 2, "diseased": 12, "healthy": 15, "mean": (1.5, 1)}
    assert found["designs"] == [ReaderStudy(**shape, correlation=rho) for rho in (0.2, 0.5)]
    assert (found["analyses"], found["replicates"], found["seed"]) == ([Compare()], 40, 3)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("readers", "reders", "number 1: Unknown key 'reders'. Did you mean 'readers'"),
        ("grid.correlation", "grid.corelation", "Did you mean 'correlation'"),
        ("0.2, 0.5", "0.2, -0.5", "At correlation = -0.5: .* impossible among 4 markers"),
        ("[0.2, 0.5]", "0.2", "must be a list"),
        ("healthy = 15", "correlation = 0", "both alone and in the grid"),
        ("healthy = 15", "seed = 1", "Move it to the top"),
        ("healthy = 15", 'healthy = "15"', "whole number"),
        ('"compare"', '"compair"', "Did you mean 'compare'"),
        ('"compare"', '"compare"\nmargin = 0.1', "A margin needs the alternative"),
        ('kind = "compare"', "", "no kind"),
        ("version = 1", "", "Begin it with: version = 1"),
        ("version = 1", "version = 2", "upgrade jwauc"),
        ("seed = 3", "seed 3", "not valid TOML.*line 3"),
        ("replicates = 40", "", "give --replicates"),
    ],
)
def test_a_mistake_in_the_file_is_named_before_any_work(old, new, message, tmp_path):
    (tmp_path / "s.toml").write_text(FILE.read_text().replace(old, new))
    with pytest.raises(jwauc.InputError, match=message):
        sweep(tmp_path / "s.toml", tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_the_sweep_command_prints_text_or_json(tmp_path, capsys):
    sweep(FILE, tmp_path)
    assert "coverage" in capsys.readouterr().out
    sweep(FILE, tmp_path, replicates=60, as_json=True)
    rows = json.loads(capsys.readouterr().out)["rows"]
    assert [(row["correlation"], row["replicates"]) for row in rows] == [(0.2, 60), (0.5, 60)]
    assert [row["bias"] for row in rows] == load(tmp_path).table["bias"].tolist()


def test_the_commands_import_no_array_library():
    code = "import sys, jwauc.cli.sweep; print({'jax', 'numpy', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_simulating_loads_no_table_layer_and_pandas_only_for_the_table():
    code = f"""
import sys, jax
from jwauc import simulate
from jwauc.simulate.sweeps.file import read_sweep_file

(design, _) = read_sweep_file({str(FILE)!r})["designs"]
jax.eval_shape(lambda key: simulate.Compare()(design.draw(key)), jax.random.key(0))
assert "pandas" not in sys.modules
print(simulate.load({str(FILE.with_name("folder-v1"))!r}))
assert not [name for name in sys.modules if name.startswith(("jwauc.tables", "jwauc.report"))]
"""
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)


def test_the_paper_s_designs_have_their_closed_form_differences():
    spread = np.sqrt([2, 3, 4])
    expected = {
        1: 0,
        2: np.mean(ndtr(1 / spread) - ndtr(np.array([1.5, 2, 2.5]) / spread)),
        4: ndtr(2 / 2**0.5) - ndtr(1 / 2**0.5),
    }
    for table, difference in expected.items():
        first, second = np.split(TABLES[table].design("lognormal", 0.2, 50).true_value(), 2)
        assert np.mean(first - second) == pytest.approx(difference, abs=1e-7)


# Power from an independent NumPy implementation with 3,000 replicates or more, for rho of -0.1,
# 0.2 and 0.5.
INDEPENDENT = {
    ("auc", "equal"): (0.638, 0.757, 0.895),
    ("auc", "optimal"): (0.847, 0.897, 0.951),
    ("pauc", "equal"): (0.662, 0.776, 0.897),
    ("pauc", "optimal"): (0.834, 0.889, 0.948),
}


@pytest.mark.slow
def test_table_3_agrees_with_an_independent_implementation(capsys, monkeypatch):
    # The cells with 50 subjects a group, which share one compiled program.
    read = pd.read_csv
    monkeypatch.setattr(pd, "read_csv", lambda stream: read(stream).query("n == 50"))
    paper(table=3, replicates=256, as_json=True)
    rows = json.loads(capsys.readouterr().out)["rows"]
    assert len(rows) == 12
    for row in rows:
        power = INDEPENDENT[row["metric"], row["weights"]][[-0.1, 0.2, 0.5].index(row["rho"])]
        error = (power * (1 - power) * (1 / 256 + 1 / 3000)) ** 0.5
        assert abs(row["power"] - power) < 3.5 * error, row
        assert row["power_mcse"] == pytest.approx((row["power"] * (1 - row["power"]) / 256) ** 0.5)
    with pytest.raises(jwauc.InputError, match="no table 5"):
        paper(table=5)
