"""Pictures of results and sweeps, as Matplotlib axes. No Matplotlib setting is changed."""

from jwauc.plot.files import save
from jwauc.plot.kinds import result
from jwauc.plot.performance import sweep

__all__ = ["result", "save", "sweep"]
