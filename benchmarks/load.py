"""Memory under load, and how soon too large a job is refused. Writes the figures of docs/limits.md.

python benchmarks/load.py [shapes] [sizes] [refusals]        (on Linux; by default all three)
"""

import resource
import sys
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from common import figure, in_new_process, markdown, peak_megabytes, rewrite, timed

from jwauc import FollowUp, InputError, Study, StudyWarning, compare, estimate, wauc

SHAPES, REPORTED = 1000, (20, 100, 250, 500, 750, 1000)
CAP = 4 * 2**30
RNG = np.random.default_rng(0)
warnings.simplefilter("ignore", StudyWarning)


def two_markers(subjects: int, **columns: np.ndarray) -> pd.DataFrame:
    truth = np.arange(subjects) % 2
    a, b = RNG.normal(size=(2, subjects)) + truth
    return pd.DataFrame({"subject": np.arange(subjects), "truth": truth, "a": a, "b": b} | columns)


def cohort(subjects: int) -> pd.DataFrame:
    a, b = RNG.normal(size=(2, subjects))
    event, censoring = RNG.exponential(np.exp(-(a + b) / 2)), RNG.exponential(2, subjects)
    outcome = {"follow_up": np.minimum(event, censoring), "event": event < censoring}
    return pd.DataFrame({"subject": np.arange(subjects), "a": a, "b": b} | outcome)


def at_horizons(subjects: int, horizons: int) -> None:
    times = np.linspace(0.1, 2, horizons).tolist()
    Study(cohort(subjects), score=["a", "b"], horizon=times).compare()


def by_subgroup(subjects: int, groups: int) -> None:
    frame = two_markers(subjects, site=np.arange(subjects) // 2 % groups)
    Study(frame, score=["a", "b"], by="site").compare()


def arrays_at_horizons(subjects: int, horizons: int) -> None:
    frame = cohort(subjects)
    outcome = FollowUp(frame.follow_up, frame.event, np.linspace(0.1, 2, horizons))
    estimate(frame[["a", "b"]].to_numpy().T, outcome)


def with_readers(readers: int) -> None:
    marker, reader, subject = np.indices((2, readers, 24)).reshape(3, -1)
    score = RNG.normal(size=len(subject)) + (subject < 12)
    columns = {"marker": marker, "reader": reader, "subject": subject, "truth": subject < 12}
    Study(columns | {"score": score}).compare()


def one_shape(count: int) -> None:
    """A table with one more reader, or arrays of a new size. Most get the quickest to compile."""
    x, y = (RNG.normal(size=(2, 10 + size)) for size in divmod(count, 32))
    if count % 20 == 0:
        with_readers(1 + count // 20)
    elif count % 20 == 10:
        compare(estimate(x, y, kernel="pairwise")).se.block_until_ready()
    else:
        wauc(x, y, kernel="pairwise").block_until_ready()


def over_shapes() -> list[float]:
    """For each number of shapes that is reported, the most memory and memory maps so far."""
    found, maps = [], 0
    for count in range(1, SHAPES + 1):
        one_shape(count)
        maps = max(maps, Path("/proc/self/maps").read_bytes().count(b"\n"))
        if count in REPORTED:
            found += [peak_megabytes(), maps]
            print(count, *found[-2:], file=sys.stderr)
    return found


def peak_of(job: Callable[..., None], *sizes: int) -> list[float]:
    job(*sizes)
    return [peak_megabytes()]


def refusal_of(job: Callable[..., None], *sizes: int) -> list[float]:
    """The seconds until the job is refused, making and reading its data included, and the peak."""
    resource.setrlimit(resource.RLIMIT_DATA, (CAP, CAP))

    def refused() -> None:
        try:
            job(*sizes)
        except InputError as error:
            if "the limit is" in str(error):
                return
            raise
        raise AssertionError("It was not refused.")

    return [timed(refused)[0], peak_megabytes()]


def shapes() -> pd.DataFrame:
    found = np.reshape(in_new_process("load", "over_shapes()"), (-1, 2))
    rows = [(f"{count:,}", *map(figure, own)) for count, own in zip(REPORTED, found, strict=True)]
    return pd.DataFrame(rows, columns=["Shapes so far", "Peak memory, MB", "Most memory maps"])


def sizes() -> pd.DataFrame:
    jobs = {
        f"20,000 subjects, {n:,} horizons": f"at_horizons, 20_000, {n}" for n in (10, 100, 1000)
    }
    jobs |= {f"24,000 subjects, {n} subgroups": f"by_subgroup, 24_000, {n}" for n in (2, 20, 200)}
    rows = [
        (name, figure(*in_new_process("load", f"peak_of({job})"))) for name, job in jobs.items()
    ]
    return pd.DataFrame(rows, columns=["Comparing two markers", "Peak memory, MB"])


def refusals() -> pd.DataFrame:
    jobs = {
        "200,000 subjects, 1,000 horizons": "at_horizons, 200_000, 1000",
        "The same as arrays": "arrays_at_horizons, 200_000, 1000",
        "1,000 subjects, 10,000 horizons": "at_horizons, 1000, 10_000",
        "1,000,000 subjects, 1,000 subgroups": "by_subgroup, 1_000_000, 1000",
        "1,000,000 subjects, 100,000 subgroups": "by_subgroup, 1_000_000, 100_000",
    }
    rows = [
        (name, *map(figure, in_new_process("load", f"refusal_of({job})")))
        for name, job in jobs.items()
    ]
    return pd.DataFrame(rows, columns=["Two markers", "Seconds to refusal", "Peak memory, MB"])


def main() -> None:
    parts = {"shapes": shapes, "sizes": sizes, "refusals": refusals}
    for name in sys.argv[1:] or parts:
        body = markdown(parts[name]())
        print(body)
        rewrite("limits.md", body, name)


if __name__ == "__main__":
    main()
