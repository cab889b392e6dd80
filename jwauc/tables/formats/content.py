"""What the reader of a format gives back, and how it reports a library's failure."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from jwauc.errors import InputError
from jwauc.tables.model.frame import Frame
from jwauc.tables.reading.scales.value_labels import ValueLabels


@dataclass(frozen=True)
class Content:
    frame: Frame
    settled: Mapping[str, Any] = field(default_factory=dict)
    """The options that the file itself decides."""
    value_labels: ValueLabels = ()


@contextmanager
def damage_refused(kind: str, remedy: str = "Save it again, or export CSV.") -> Iterator[None]:
    """Libraries raise errors of many types for a bad file, and a panic in Rust is no Exception."""
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:
        cause = str(error).strip()
        raise InputError(f"The file is damaged or not {kind} ({cause}). {remedy}") from error
