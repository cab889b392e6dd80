"""What is measured. A metric makes its own estimator, and says what it needs and what it is."""

from jwauc.core.metrics.base import Metric, Number, Weighting, require_metric, require_weighting
from jwauc.core.metrics.froc import Froc
from jwauc.core.metrics.rates import Rate
from jwauc.core.metrics.text import as_metric, parse_metric
from jwauc.core.metrics.weighted import AUC, BetaAUC, Mixture, PartialAUC, PointMass, WeightedAUC
from jwauc.core.metrics.words import heading
