"""Study planning: power, or the readers and cases needed, from a pilot or a design."""

from jwauc.planning.plan import power
from jwauc.planning.result import Power

__all__ = ["Power", "power"]
