"""The commands that simulate: sweep and paper."""

import logging
import os
import sys
import warnings
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from jwauc.cli.flags import AsJson, FigureFlags, print_json, with_flags
from jwauc.errors import InputError, StudyWarning


@with_flags(figure="Figure")
def sweep(
    file: Annotated[Path, typer.Argument(help="The sweep, in TOML.", metavar="FILE")],
    out: Annotated[
        Path, typer.Option(help="The folder for results. What it holds already is not redone.")
    ],
    replicates: Annotated[
        int | None, typer.Option(help="Replicates a design, in place of the file's number.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(help="Run on the Dask cluster at this address.", metavar="ADDRESS")
    ] = None,
    memory_mb: Annotated[
        float, typer.Option(help="The most device memory for one running task.")
    ] = 1024,
    as_json: AsJson = False,
    *,
    figure: FigureFlags,
) -> None:
    """Simulate bias, coverage, size and power over a grid of designs."""
    from jwauc.common.progress import busy, work_bar

    figure.require_plot()
    if scheduler is not None:
        # Any GPU here is left to the workers.
        os.environ["JAX_PLATFORMS"] = "cpu"
    with work_bar(1, 0, None, "Starting"):
        from jwauc import simulate
        from jwauc.common.blocks import as_text
        from jwauc.simulate.sweeps.file import read_sweep_file

    arguments = read_sweep_file(file)
    if replicates is not None:
        arguments["replicates"] = replicates
    if "replicates" not in arguments:
        raise InputError(f"{file} does not set replicates. Add it there, or give --replicates.")
    if scheduler is not None:
        # Dask logs a traceback for a lost scheduler, which the error states in a line.
        logging.getLogger("distributed.client").disabled = True
    try:
        with warnings.catch_warnings(action="ignore", category=StudyWarning):
            result = simulate.sweep(**arguments, out=out, client=scheduler, memory_mb=memory_mb)
    except KeyboardInterrupt:
        print("Stopped. Run the same command to resume.", file=sys.stderr)
        raise typer.Exit(130) from None
    if as_json:
        warned = {"warnings": result.warnings, "warning_codes": result.warning_codes}
        print_json({"rows": result.table.to_dict("records"), **warned})
    else:
        with busy("Writing out the table", None):
            text = as_text(result.overview())
        print(f"{text}\n\nEvery column: {out / 'results.parquet'}")
        for warning in result.warnings:
            print(f"Warning: {warning}", file=sys.stderr)
    if figure.plot:
        from jwauc import plot

        figure.save_figure(partial(plot.sweep, result.table))


def paper(
    table: Annotated[int | None, typer.Option(help="1, 2, 3 or 4. By default, all.")] = None,
    replicates: Annotated[int, typer.Option(help="Simulated studies for each row.")] = 1000,
    seed: Annotated[int, typer.Option(help="The random seed.")] = 0,
    as_json: AsJson = False,
) -> None:
    """Redo the simulation tables of Tang et al. beside the printed figures."""
    from jwauc.simulate.paper import redo, redo_all, table_text

    records = []
    # Each row carries its own count of degenerate replicates.
    with warnings.catch_warnings(action="ignore", category=StudyWarning):
        tables = redo_all(replicates, seed) if table is None else [redo(table, replicates, seed)]
        for rows in tables:
            records += rows.to_dict("records")
            if not as_json:
                print(table_text(rows), end="\n\n", flush=True)
    if as_json:
        print_json({"rows": records})
    else:
        print(
            "Brackets hold Monte Carlo standard errors. pauc is the area for FPR 0 to 0.6.\n"
            "Tests and intervals are the paper's z test. Optimal weights test that every reader's\n"
            "difference is zero. Several printed figures do not follow from the stated designs."
        )
