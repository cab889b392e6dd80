"""The kinds of reference standard. Each sorts rows into classes and describes itself."""

from jwauc.tables.model.outcomes.followed import Followed
from jwauc.tables.model.outcomes.marks import Marks
from jwauc.tables.model.outcomes.truth import Classes, Truth

__all__ = ["Classes", "Followed", "Marks", "Truth"]
