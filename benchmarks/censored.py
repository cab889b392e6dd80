"""The time-dependent AUC beside scikit-survival and riskRegression, on a simulated cohort.

python benchmarks/censored.py
"""

import warnings
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory

import jax
import numpy as np
import pandas as pd
from common import best_of, in_new_process, in_r, markdown, timed

import jwauc

SIZES, HORIZONS, MARKERS = (10_000, 100_000), [0.2, 0.5, 1.0], ["a", "b"]
SCORE = """
suppressMessages({library(riskRegression); library(prodlim); library(survival)})
d <- read.csv(commandArgs(TRUE)[1])
seconds <- system.time(found <- Score(list(a = d$a, b = d$b), Hist(follow_up, event) ~ 1, data = d,
  times = c(0.2, 0.5, 1), metrics = "auc", null.model = FALSE, cens.model = "km")$AUC$score)[[3]]
cat(seconds, format(c(found$AUC, found$se), digits = 17))
"""


def cohort(size: int) -> pd.DataFrame:
    rng = np.random.default_rng(size)
    risk, event, censoring = rng.normal(size=size), *rng.exponential([[1], [2]], (2, size))
    event = event * np.exp(-risk)
    scores = {name: risk + rng.normal(size=size) for name in MARKERS}
    ends = {"follow_up": np.minimum(event, censoring), "event": 1 * (event <= censoring)}
    return pd.DataFrame(scores | ends)


def from_table(frame: pd.DataFrame):
    with warnings.catch_warnings(action="ignore", category=jwauc.StudyWarning):
        return jwauc.Study(frame, score=MARKERS, horizon=HORIZONS).estimate()


def from_arrays(frame: pd.DataFrame):
    outcome = jwauc.FollowUp(frame.follow_up.to_numpy(), frame.event.to_numpy(), HORIZONS)
    return jax.block_until_ready(jwauc.estimate(frame[MARKERS].to_numpy().T, outcome).cov)


def scikit_survival(frame: pd.DataFrame) -> np.ndarray:
    from sksurv.metrics import cumulative_dynamic_auc
    from sksurv.util import Surv

    outcome = Surv.from_arrays(frame.event == 1, frame.follow_up)
    return np.ravel(
        [cumulative_dynamic_auc(outcome, outcome, frame[m], HORIZONS)[0] for m in MARKERS]
    )


def first_call(size: int) -> list[float]:
    """After the imports."""
    frame, _ = cohort(size), jwauc.Study
    return [timed(from_table, frame)[0]]


def at_size(size: int) -> dict[str, float]:
    frame = cohort(size)
    ours = from_table(frame)
    np.testing.assert_allclose(scikit_survival(frame), ours.value, atol=1e-9)
    calls = {
        "jwauc, from a table": from_table,
        "jwauc, from arrays": from_arrays,
        "scikit-survival, with no standard errors": scikit_survival,
    }
    times = best_of({name: lambda call=call: call(frame) for name, call in calls.items()})
    (first,) = in_new_process("censored", f"first_call({size})")
    times["jwauc, from a table, first call with compiling"] = first
    with TemporaryDirectory() as folder:
        frame.to_csv(path := Path(folder, "cohort.csv"), index=False)
        if found := in_r(SCORE, path, package="riskRegression"):
            times["riskRegression"], *figures = found
            value, se = np.split(np.array(figures), 2)
            np.testing.assert_allclose(value, ours.value, atol=1e-9)
            if size**2 < 2**31:  # Past this, Score's errors are too small, as if n² overflowed.
                np.testing.assert_allclose(se, ours.se, rtol=1e-5)
    return times


def main() -> None:
    times = pd.DataFrame({f"{size:,} subjects": at_size(size) for size in SIZES})
    speed_ups = pd.DataFrame(
        {
            f"Speed-up {ours} over {peer.split(',')[0]}": theirs / times.loc[f"jwauc, {ours}"]
            for peer, theirs in times[~times.index.str.startswith("jwauc")].iterrows()
            for ours in ("from arrays", "from a table")
        }
    ).T
    shown = pd.concat([times.map("{:.3g} s".format), speed_ups.map("{:.3g} ×".format)])
    peers = f"scikit-survival {version('scikit-survival')}"
    if number := in_r('cat(unlist(packageVersion("riskRegression")))', package="riskRegression"):
        peers += " and riskRegression " + ".".join(f"{part:.0f}" for part in number)
    body = f"With {peers}:\n\n{markdown(shown.reset_index(names='Measurement'))}"
    print(body)


if __name__ == "__main__":
    main()
