"""The one reader behind ``jwauc.read`` and the command line."""

import os
import sys
from typing import Any

import pandas as pd

from jwauc.errors import InputError
from jwauc.study.table import Table
from jwauc.study.tidy import to_table


def load(source: Any, **options: Any) -> Table:
    """Read a clean CSV file or a frame into a validated table."""
    if isinstance(source, str | os.PathLike) or hasattr(source, "read"):
        try:
            source = pd.read_csv(sys.stdin if source == "-" else source, dtype=str)
        except (OSError, ValueError) as error:
            raise InputError(f"Cannot read {source}: {error}") from error
        source.index += 2
    return to_table(source, **options)
