"""Tables: a million subjects, resampling and recompilation."""

import os
import tempfile
import warnings
from functools import partial
from itertools import chain
from pathlib import Path

import jax
import numpy as np
import pandas as pd
from common import Row, best_of, in_new_process, in_r, peak_megabytes, row, timed

import jwauc

MRMCAOV_SECONDS = 13.6
"""MRMCaov 0.3.0's jackknife on 10 readers, 2 modalities and 500 cases, as recorded."""
PAIRED = """
n <- as.integer(commandArgs(TRUE)[2])
d <- matrix(readBin(commandArgs(TRUE)[1], "double", 3 * n), n)
curve <- function(k, ...) pROC::roc(d[, 1], d[, k], levels = c(0, 1), direction = "<", ...)
test <- if (commandArgs(TRUE)[3] == "delong") function() pROC::roc.test(curve(2), curve(3)) else
  function() pROC::roc.test(curve(2, partial.auc = c(1, 0.8)), curve(3, partial.auc = c(1, 0.8)),
                            boot.n = 2000, progress = "none")
seconds <- replicate(2, system.time(found <<- test())[["elapsed"]])
cat(min(seconds), sprintf("%.12g", found$statistic))
"""
warnings.simplefilter("ignore", jwauc.StudyWarning)


def two_markers(subjects: int) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    truth, common = rng.random(subjects) < 0.5, rng.normal(size=subjects)
    scores = {name: truth + common + rng.normal(size=subjects) for name in "ab"}
    return pd.DataFrame({"truth": truth} | scores)


def compare(frame: pd.DataFrame, *metric: str, **options: str):
    """From the frame, so that checking and ranking are counted."""
    return jwauc.Study(frame, score=list(frame.columns[1:])).compare(*metric, **options)


def with_proc(frame: pd.DataFrame, test: str) -> list[float] | None:
    with tempfile.NamedTemporaryFile() as file:
        frame.to_numpy(float).T.tofile(file.name)
        return in_r(PAIRED, file.name, len(frame), test)


def cost_of(subjects: int) -> list[float]:
    """The first call, the best later call, and memory before and after."""
    compare(two_markers(100))
    before = peak_megabytes()
    call = partial(compare, two_markers(subjects))
    first, after = timed(call)[0], peak_megabytes()
    return [first, best_of({"": call})[""], before, after]


def large() -> list[Row]:
    small, (first, seconds, before, peak) = (
        in_new_process("tables", f"cost_of({subjects})") for subjects in (100_000, 1_000_000)
    )
    added = (peak - before) / (small[3] - small[2])
    rows = [
        row("`Study.compare`, 2 markers, 1,000,000 subjects", seconds, "s"),
        row("First call, including compilation", first, "s"),
        row("Peak memory", peak, "MB"),
        row("Time relative to 100,000 subjects", seconds / small[1], "×"),
        row("Added memory relative to 100,000 subjects", added, "×"),
    ]
    frame = two_markers(1_000_000)
    if proc := with_proc(frame, "delong"):
        np.testing.assert_allclose(compare(frame).statistic, proc[1], rtol=1e-8)
        rows.insert(3, row("Speed-up over pROC", proc[0] / seconds, "×"))
    return rows


def cost_of_findings(rows: int) -> list[float]:
    """As `cost_of`, for a row a subject with 14 findings, in 5 subgroups."""

    def table(rows: int) -> pd.DataFrame:
        rng = np.random.default_rng(0)
        truths = {f"truth_{at}": rng.random(rows) < 0.3 for at in range(14)}
        scores = {f"p_{at}": own + rng.normal(size=rows) for at, own in enumerate(truths.values())}
        return pd.DataFrame(truths | scores | {"site": rng.integers(5, size=rows)})

    def analyse(frame: pd.DataFrame):
        return jwauc.Study(
            frame, pattern="p_{finding}", truth="truth_{finding}", by="site"
        ).estimate()

    analyse(table(500))
    call = partial(analyse, table(rows))
    before = peak_megabytes()
    first, after = timed(call)[0], peak_megabytes()
    return [first, best_of({"": call}, 2)[""], before, after]


def findings() -> list[Row]:
    *smaller, (_, seconds, before, peak) = (
        in_new_process("tables", f"cost_of_findings({rows})") for rows in (10**5, 5 * 10**5, 10**6)
    )
    rows = [
        row("`Study.estimate`, 1,000,000 rows × 14 findings, in 5 subgroups", seconds, "s"),
        row("Peak memory", peak, "MB"),
    ]
    for part, small in zip(("a tenth of", "half"), smaller, strict=True):
        added = (peak - before) / (small[3] - small[2])
        rows.append(row(f"Time relative to {part} the rows", seconds / small[1], "×"))
        rows.append(row(f"Added memory relative to {part} the rows", added, "×"))
    return rows


def resampling(reference: Path | None) -> list[Row]:
    rng = np.random.default_rng(0)
    levels = {"modality": range(2), "reader": range(10), "subject": range(500)}
    frame = pd.MultiIndex.from_product(levels.values(), names=levels).to_frame(index=False)
    frame["truth"] = frame.subject % 2
    frame["score"] = np.clip(
        np.round(40 + 20 * frame.truth + rng.normal(0, 15, len(frame))), 0, 100
    )
    calls = {
        "jackknife": lambda: jwauc.Study(frame).compare(readers="random", covariance="jackknife")
    }
    if reference:
        asah = pd.read_csv(reference / "data" / "asah.csv")
        asah = asah.pivot(
            index=["subject", "truth"], columns="marker", values="score"
        ).reset_index()
        asah = asah[["truth", "s100b", "ndka"]]
        calls["bootstrap"] = partial(compare, asah, "pauc:0,0.2", covariance="bootstrap")
    seconds = best_of(calls)
    rows = [
        row("Jackknife, 10 readers × 2 modalities × 500 cases", 1e3 * seconds["jackknife"], "ms"),
        row("Speed-up over MRMCaov's recorded time", MRMCAOV_SECONDS / seconds["jackknife"], "×"),
    ]
    if reference:
        rows.append(
            row(
                "Bootstrap of partial AUCs on aSAH, 2,000 resamples",
                1e3 * seconds["bootstrap"],
                "ms",
            )
        )
        if proc := with_proc(asah, "bootstrap"):
            np.testing.assert_allclose(calls["bootstrap"]().statistic, proc[1], rtol=0.1)
            rows.append(row("Speed-up over pROC's bootstrap", proc[0] / seconds["bootstrap"], "×"))
    return rows


def compilations() -> list[float]:
    events = []
    jax.monitoring.register_event_duration_secs_listener(lambda name, *_, **__: events.append(name))
    for subjects in np.geomspace(40, 5000, 50).astype(int):
        compare(two_markers(subjects))
    return [sum("backend_compile" in name for name in events)]


def run() -> list[list[Row]]:
    """Three tables. Later rows of the first two refer to the analysis in their first row."""
    reference = Path(folder) if (folder := os.environ.get("JWAUC_REFERENCE")) else None
    count = in_new_process("tables", "compilations()")[0]
    loop = row("Compilations for 50 tables of 40 to 5,000 subjects", count, "")
    return [large(), findings(), [*resampling(reference), loop]]


if __name__ == "__main__":
    for found in chain(*run()):
        print(*found.values(), sep="\t")
