"""The short forms in which options and files write metrics, such as ``pauc:0,0.2``."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np


def listed(numbers: Any) -> str:
    return ",".join(repr(float(number)).removesuffix(".0") for number in numbers)


class ShortForm(NamedTuple):
    word: str
    make: Callable[..., Any]
    """From the numbers to the metric."""
    names: tuple[str, ...] = ()
    """What the manual calls the numbers."""
    takes_more: bool = False
    """Whether `make` takes more numbers than there are names too."""
    mark: str = ":"
    """What stands between the word and the numbers."""
    axis: str | None = None
    """If the numbers are rates of the ROC curve, "fpr" or "tpr"."""
    on_fpr: str | None = None
    """For a form on the sensitivity, the word of its twin on the FPR."""
    scaled: bool = False
    """Whether a scale may follow the numbers. Then `make` takes it as `scale`."""

    @property
    def usage(self) -> str:
        return f"{self.word}{self.mark}{','.join(self.names)}" if self.names else self.word

    def takes(self, count: int) -> bool:
        return count >= len(self.names) if self.takes_more else count == len(self.names)

    def is_unusual(self, numbers: Sequence[float]) -> bool:
        """Whether a point or a band is centred on a specificity or a sensitivity below a half."""
        if self.axis is None:
            return False
        excess = float(np.mean(numbers)) - 0.5
        return (excess if self.axis == "fpr" else -excess) > 1e-9

    def written(self, numbers: Sequence[Any]) -> str:
        """An unusual point or band names its axis, to show that it is meant."""
        rates = [float(number) for number in numbers]
        if not rates:
            return self.word
        axis = f"{self.axis}=" if self.is_unusual(rates) else ""
        return f"{self.word}{self.mark}{axis}{listed(rates)}"
