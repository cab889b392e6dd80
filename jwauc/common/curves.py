"""The terms in which a metric is named on each kind of curve."""

from typing import NamedTuple


class Curve(NamedTuple):
    name: str
    area: str
    short_area: str
    short_weighted_area: str
    prefix: str
    """What goes before the name of one of its points."""


ROC = Curve(name="ROC", area="AUC", short_area="AUC", short_weighted_area="wAUC", prefix="")
WAFROC = Curve(
    name="wAFROC",
    area="wAFROC area",
    short_area="wAFROC",
    short_weighted_area="wAFROC",
    prefix="wAFROC ",
)
