"""Moved."""

from jwauc.tables.model.factor import clash  # noqa: F401
