"""What `estimate` takes as `y`. Each outcome lays the scores out as the two sides of a sample."""

from jwauc.core.outcomes.base import ArrayOutcome, outcome_of
from jwauc.core.outcomes.follow_up import FollowUp
from jwauc.core.outcomes.free_response import FreeResponse

__all__ = ["ArrayOutcome", "FollowUp", "FreeResponse", "outcome_of"]
