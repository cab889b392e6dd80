"""Dataclasses as JAX pytrees."""

import dataclasses
from typing import Any


def static(default: Any) -> Any:
    """A dataclass field that is part of a pytree's structure, and so is never traced."""
    return dataclasses.field(default=default, metadata={"static": True})
