"""Size, coverage and power over designs drawn at random, for docs/validation.md.

python benchmarks/validation.py --seed N [--families N] [--out FOLDER] [--write]

Seeds 1 to 9 and 2027 served to choose the methods. After a change to any, report on a new seed.
"""

import argparse
import json
import os
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
from tqdm import tqdm
from validation_page import summary, write
from validation_runs import run_family


def stored(options: argparse.Namespace, number: int) -> list[dict]:
    settings = options.seed, number, options.designs, options.replicates
    path = options.out / ("-".join(map(str, settings)) + ".json")
    if not path.exists():
        path.write_text(json.dumps(run_family(*settings), default=float))
    return json.loads(path.read_text())


def simulate(options: argparse.Namespace) -> pd.DataFrame:
    """Tracing holds Python's lock and programs pile up, so short-lived processes share the work."""
    options.out.mkdir(parents=True, exist_ok=True)
    with get_context("spawn").Pool(options.processes, maxtasksperchild=8) as pool:
        each = pool.imap(partial(stored, options), range(options.families))
        parts = list(tqdm(each, total=options.families))
        pool.close()
        pool.join()
    return pd.DataFrame([row for part in parts for row in part])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, required=True)
    parser.add_argument("--families", type=int, default=64)
    parser.add_argument("--designs", type=int, default=47, help="in each family")
    parser.add_argument("--replicates", type=int, default=2_000)
    parser.add_argument("--processes", type=int, default=os.cpu_count())
    parser.add_argument("--out", type=Path, help="a folder for what is done, so that it resumes")
    parser.add_argument("--write", action="store_true", help="rewrite the manual's page")
    options = parser.parse_args()
    with TemporaryDirectory() as scratch:
        options.out = options.out or Path(scratch)
        rows = simulate(options)
    print(summary(rows).to_string(index=False))
    if options.write:
        write(rows)


if __name__ == "__main__":
    main()
