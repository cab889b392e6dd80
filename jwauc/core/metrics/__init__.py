"""What is measured."""

from jwauc.core.metrics.base import Metric, Number, require_metric
from jwauc.core.metrics.froc import Froc
from jwauc.core.metrics.rates import Rate, require_weighting
from jwauc.core.metrics.text import as_metric, describe_metric, parse_metric, short_name
from jwauc.core.metrics.weighted import AUC, BetaAUC, Mixture, PartialAUC, PointMass, WeightedAUC
