"""Size, coverage and power over a grid of simulated studies, for docs/validation.md.

python benchmarks/validation.py [--designs choice|check|outcomes] [--replicates N] [--out FOLDER]

"outcomes" runs only the designs with follow-up, marks or a covariate, and keeps the other rows.
JWAUC_REFERENCE names the folder that holds expected/roe_metz_fda.csv.
"""

import argparse
import json
from collections.abc import Callable
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
from common import DOCS
from tqdm import tqdm
from validation_outcomes import GROUPS
from validation_page import counted, judged, of_random_readers, summary, write
from validation_runs import jobs


def stored(task: tuple[Callable[[], list[dict]], Path]) -> list[dict]:
    job, path = task
    if not path.exists():
        path.write_text(json.dumps(job(), default=float))
    return json.loads(path.read_text())


def simulate(designs: str, replicates: int, folder: Path) -> pd.DataFrame:
    """Tracing holds Python's lock and programs pile up, so short-lived processes share the work."""
    work = list(jobs(designs, replicates))
    folder.mkdir(parents=True, exist_ok=True)
    paths = [folder / f"{designs}-{replicates}-{at}.json" for at in range(len(work))]
    with get_context("spawn").Pool(maxtasksperchild=4) as pool:
        parts = list(tqdm(pool.imap(stored, zip(work, paths, strict=True)), total=len(work)))
        pool.close()
        pool.join()
    return pd.DataFrame([row for part in parts for row in part])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    sets = "report", "choice", "check", "outcomes"
    parser.add_argument("--designs", choices=sets, default="report")
    parser.add_argument("--replicates", type=int, default=10_000)
    parser.add_argument("--out", type=Path, help="a folder for what is done, so that it resumes")
    options = parser.parse_args()
    with TemporaryDirectory() as scratch:
        rows = judged(simulate(options.designs, options.replicates, options.out or Path(scratch)))
    if options.designs == "outcomes":
        known = pd.read_csv(DOCS / "validation.csv").fillna({"warnings": ""})
        rows = pd.concat([rows, known[~known.group.isin(GROUPS)]], ignore_index=True)[known.columns]
    print(summary(rows).to_string(index=False))
    defaults = counted(rows[rows["default"]])
    good, unwarned = defaults.verdict == "on target", defaults.warnings == ""
    print(f"On target: {good.mean():.0%} of all, and {good[unwarned].mean():.0%} of the unwarned.")
    if options.designs in ("report", "outcomes"):
        print(of_random_readers(rows))
        write(rows)


if __name__ == "__main__":
    main()
