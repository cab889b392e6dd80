"""The differentiable weighted AUC: the exact one, after noise is added to every score.

Noise of one distribution in both groups breaks ties at random, which is what half credit means. So
the value tends to the exact one as the noise shrinks, and any metric applies as it is defined.
"""

from jwauc.core.smooth.estimate import smooth_estimate
from jwauc.core.smooth.loss import smooth_loss
from jwauc.core.smooth.value import smooth_wauc

__all__ = ["smooth_estimate", "smooth_loss", "smooth_wauc"]
