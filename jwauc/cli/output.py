"""What the commands print."""

import json
from typing import Any

from jwauc.common.formats import as_json


def print_json(value: Any) -> None:
    """Print strict JSON, with null for a number that is undefined or infinite."""
    print(json.dumps(as_json(value), indent=2, allow_nan=False))
