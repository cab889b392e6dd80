"""The four simulation tables of Tang et al., redone beside the figures that they print.

printed.csv holds those figures, with percentages as proportions.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from importlib.resources import files
from typing import NamedTuple

import pandas as pd

from jwauc.common.checks import whole
from jwauc.common.waiting import waiting
from jwauc.core.metrics import AUC, PartialAUC
from jwauc.errors import InputError
from jwauc.simulate.analyses.base import Analysis
from jwauc.simulate.analyses.comparators import Binormal, LogisticScore
from jwauc.simulate.analyses.empirical import Compare
from jwauc.simulate.designs.base import Design, Numbers
from jwauc.simulate.designs.built_in import Longitudinal, ReaderStudy
from jwauc.simulate.limits import MOST_REPLICATES
from jwauc.simulate.sweeps.runner import sweep

_METRICS = {"auc": AUC(), "pauc": PartialAUC(0, 0.6, "area")}
_ANALYSES: dict[tuple[str, str], Analysis] = {
    ("equal", "nonparametric"): Compare(method="wald"),
    ("optimal", "nonparametric"): Compare("optimal", method="wald"),
    ("equal", "logistic"): LogisticScore(),
    ("equal", "binormal"): Binormal(),
}


def _readers(mean: Numbers, variance: Numbers) -> Callable[..., Design]:
    return lambda distribution, rho, n: ReaderStudy(
        diseased=n, mean=mean, variance=variance, correlation=rho, distribution=distribution
    )


def _longitudinal(distribution: str, rho: float, n: int) -> Design:
    return Longitudinal(
        diseased=n,
        mean=(2, 1),
        units=(2, 4),
        healthy_units=(5, 3),
        correlation=0.4,
        healthy_correlation=0.3,
        distribution=distribution,
    )


class PaperTable(NamedTuple):
    title: str
    design: Callable[..., Design]
    """From the distribution, the correlation and the subjects a group."""
    measures: tuple[str, ...]


TABLES = {
    1: PaperTable(
        "three readers with equal weights",
        _readers(1, (1, 1.5, 2) * 2),
        ("bias", "rmse", "coverage"),
    ),
    2: PaperTable(
        "nonparametric, logistic-score and binormal estimators",
        _readers((1, 1, 1, 1.5, 2, 2.5), (1, 1.5, 2) * 2),
        ("bias", "rmse"),
    ),
    3: PaperTable(
        "power with equal and optimal weights",
        _readers((2, 1, 1, 1, 1, 1), (1, 1.5, 2, 2, 3, 2)),
        ("power",),
    ),
    4: PaperTable("longitudinal data, pooled", _longitudinal, ("bias", "rmse", "coverage")),
}
_MOSTLY_COMPILING = 2000
_OF_DESIGN = ["distribution", "rho", "n"]
_OF_ANALYSIS = ["weights", "estimator"]
KEYS = [*_OF_DESIGN, "metric", *_OF_ANALYSIS]


def redo(
    table: int, replicates: int = 1000, seed: int = 0, progress: bool | None = None
) -> pd.DataFrame:
    """A row for each printed entry: its simulated measures, and the printed ones."""
    if table not in TABLES:
        raise InputError(f"The paper has simulation tables 1 to 4, and no table {table}.")
    with (files("jwauc.simulate") / "printed.csv").open("rb") as stream:
        printed = pd.read_csv(stream)
    printed = printed[printed["table"] == table]
    settings = printed[_OF_DESIGN].drop_duplicates()
    metrics = printed[["metric"]].drop_duplicates()
    analyses = printed[_OF_ANALYSIS].drop_duplicates()
    simulated = sweep(
        [TABLES[table].design(*each) for each in settings.itertuples(index=False)],
        [_METRICS[name] for name in metrics["metric"]],
        [_ANALYSES[key] for key in analyses.itertuples(index=False, name=None)],
        replicates=replicates,
        seed=seed,
        progress=progress,
    ).table.rename(columns=lambda name: name.replace("rejection", "power"))

    measures = TABLES[table].measures
    columns = [name + suffix for name in measures for suffix in ("", "_mcse")]
    rows = settings.merge(metrics, how="cross").merge(analyses, how="cross")
    rows = rows.join(simulated[["replicates", "degenerate", "true_value", *columns]])
    printed = printed[["table", *KEYS, *measures]]
    printed = printed.rename(columns={name: f"printed_{name}" for name in measures})
    rows = rows.merge(printed, on=KEYS, validate="one_to_one")
    return rows[["table", *rows.columns.drop("table")]]


def redo_all(replicates: int = 1000, seed: int = 0) -> Iterator[pd.DataFrame]:
    """The four tables in turn."""
    if whole(1, MOST_REPLICATES)("replicates", replicates) > _MOSTLY_COMPILING:
        yield from (redo(table, replicates, seed) for table in TABLES)
        return
    # Side by side, so that one table is traced or run while another compiles.
    each = partial(redo, replicates=replicates, seed=seed, progress=False)
    with ThreadPoolExecutor(3) as pool, waiting("Simulating the four tables"):
        tables = list(pool.map(each, TABLES))
    yield from tables


def table_text(rows: pd.DataFrame) -> str:
    """One table for reading, with each Monte Carlo standard error in brackets."""
    number = rows["table"].iloc[0]
    replicates = rows["replicates"].iloc[0]
    shown = rows[[key for key in KEYS if rows[key].nunique() > 1]].astype(str)
    for name in TABLES[number].measures:
        pairs = zip(rows[name], rows[f"{name}_mcse"], strict=True)
        shown[name] = [f"{value:.4f} ({error:.4f})" for value, error in pairs]
        shown[f"printed {name}"] = rows[f"printed_{name}"].map("{:.4f}".format)
    if rows["degenerate"].any():
        shown["degenerate"] = rows["degenerate"]
    heading = f"Table {number}: {TABLES[number].title} ({replicates:,} simulated studies a cell)"
    return f"{heading}\n{shown.to_string(index=False)}"
