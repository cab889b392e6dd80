"""Compare correlated diagnostic tests by weighted AUC.

Names are imported when first used, so importing the package loads neither JAX nor pandas.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from jwauc.core.metrics import AUC as AUC

__version__ = "0.1.0"

_HOMES = {
    "core.metrics": (
        "AUC",
        "BetaAUC",
        "Mixture",
        "PartialAUC",
        "Sensitivity",
        "Specificity",
        "WeightedAUC",
    ),
    "core.padding": ("pad",),
    "core.result": ("Estimate", "delta"),
    "core.status": ("Status",),
    "errors": ("InputError", "StudyWarning"),
    "inference.anova": ("anova",),
    "inference.compare": ("compare",),
    "inference.contrasts": ("contrast",),
    "inference.intervals": ("interval",),
    "planning": ("power",),
    "study.examples": ("example",),
    "study.study": ("Study", "read"),
    "inference.estimate": ("estimate", "wauc"),
    "inference.hypothesis": ("Comparison",),
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}
__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module 'jwauc' has no attribute {name!r}")
    globals()[name] = value = getattr(import_module(f"jwauc.{_HOME_OF[name]}"), name)
    return value


def __dir__() -> list[str]:
    return __all__
