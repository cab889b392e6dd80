"""A sweep's picture against its table."""

import itertools
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from jwauc import InputError, plot, simulate


def table_of(**grid):
    """A table in a sweep's layout, with arbitrary rates."""
    grid |= {"metric": ["auc"], "analysis": ["compare", "compare(weights=optimal)"]}
    table = pd.DataFrame(itertools.product(*grid.values()), columns=list(grid))
    table.insert(0, "design", [f"design {at // 2}" for at in table.index])
    rates = np.random.default_rng(0).uniform(0.2, 0.8, (2, len(table)))
    errors = {"rejection_mcse": 0.01, "coverage_mcse": 0.02}
    return table.assign(replicates=100, rejection=rates[0], coverage=rates[1], **errors)


@pytest.mark.slow
def test_a_real_sweep_is_drawn_with_its_monte_carlo_error(drawn):
    designs = [simulate.ReaderStudy(readers=1, diseased=20, correlation=c) for c in (0.5, 0.1)]
    result = simulate.sweep(designs, "auc", simulate.Compare(), replicates=200, progress=False)
    table, panels = result.table.sort_values("correlation"), plot.sweep(result).figure.axes
    for ax, name, nominal in zip(panels, ("rejection", "coverage"), (0.05, 0.95), strict=True):
        (line,), (bars,) = drawn(ax, "value"), drawn(ax, "interval")
        assert line.get_xydata() == pytest.approx(table[["correlation", name]].to_numpy())
        reach = 1.96 * np.outer(table[f"{name}_mcse"], [-1, 1])
        ends = (table[[name]].to_numpy() + reach).clip(0, 1)
        assert np.array(bars.get_segments())[:, :, 1] == pytest.approx(ends)
        assert drawn(ax, "nominal")[0].get_ydata()[0] == pytest.approx(nominal)


def test_no_line_joins_designs_that_differ_in_another_setting(drawn):
    table = table_of(rho=[0.2, 0.5], diseased=[100, 25, 50])
    table.insert(3, "healthy", 2 * table.diseased)
    ax = plot.sweep(table, "coverage")
    assert ax.get_xlabel() == "Diseased subjects"
    assert "Also changing along the axis: healthy." in ax.texts[-1].get_text().replace("\n", " ")
    groups = table.sort_values("diseased").groupby(["rho", "analysis"])
    for line, (_, rows) in zip(drawn(ax, "value"), groups, strict=True):
        assert line.get_xydata() == pytest.approx(rows[["diseased", "coverage"]].to_numpy())
    assert ax.get_legend().get_texts()[2].get_text() == "rho = 0.5, compare"


def test_many_lines_are_spread_over_panels(drawn):
    table = table_of(rho=[0.1, 0.2, 0.3, 0.4], diseased=[10, 20, 30, 40])
    panels = plot.sweep(table, "rejection").figure.axes
    assert [ax.get_title() for ax in panels] == [f"rho = 0.{n}" for n in range(1, 5)]
    assert len(drawn(plot.sweep(table, ax=Figure().add_subplot()), "value")) == 8


def test_categories_are_not_joined_and_mixed_levels_are_not_marked(drawn):
    table = table_of(distribution=["$x^{$", "_b"]).replace({"compare": "_mine"})
    table.insert(4, "confidence_level", [0.9, 0.95] * 2)
    ax = plot.sweep(table, "rejection")
    ax.figure.draw_without_rendering()
    assert [text.get_text() for text in ax.get_xticklabels()] == ["$x^{$", "_b"]
    assert ax.get_legend().get_texts()[0].get_text() == "_mine"
    assert {line.get_linestyle() for line in drawn(ax, "value")} == {"None"}
    assert not drawn(ax, "nominal")
    (line,) = drawn(plot.sweep(table, "coverage", confidence_level=0.9), "nominal")
    assert line.get_ydata()[0] == 0.9


def test_a_sweep_is_drawn_and_saved_without_the_table_layers():
    code = "import jwauc, sys; jwauc.plot.sweep, jwauc.plot.save; print(*sys.modules)"
    assert b"jwauc.tables" not in subprocess.check_output([sys.executable, "-c", code])


def test_bad_requests_name_the_remedy():
    table = table_of(diseased=[10, 20])
    for message, call in {
        "Choose from 'rejection'": lambda: plot.sweep(table, "power"),
        "Choose x from 'diseased'": lambda: plot.sweep(table, x="n"),
        "whole rows": lambda: plot.sweep(table[:0]),
        "between 0 and 1": lambda: plot.sweep(table, confidence_level=95),
        "cannot be told apart": lambda: plot.sweep(pd.concat([table, table])),
    }.items():
        with pytest.raises(InputError, match=message):
            call()


@pytest.mark.slow
def test_lines_run_along_a_setting_of_the_analyses_or_the_metrics(drawn):
    design, margins = simulate.ReaderStudy(readers=1, diseased=20), [0.0, 0.1, 0.2]
    analyses = [simulate.Compare(alternative="greater", margin=m) for m in margins]
    result = simulate.sweep(design, ["auc", "sens:0.2", "sens:0.4"], analyses, replicates=100)
    table = result.table
    assert table.margin.tolist() == margins * 3
    lines = drawn(plot.sweep(result, "rejection"), "value")
    for line, (_, rows) in zip(lines, table.groupby("metric"), strict=True):
        assert line.get_xydata() == pytest.approx(rows[["margin", "rejection"]].to_numpy())
    ax = plot.sweep(result, "rejection", x="fpr")
    assert [line.get_xdata().tolist() for line in drawn(ax, "value")] == [[0.2, 0.4]] * 3
    assert any("having no fpr: auc" in text.get_text().replace("\n", " ") for text in ax.texts)
