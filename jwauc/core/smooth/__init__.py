"""The differentiable weighted AUC: the exact one, after noise is added to every score.

Noise of one distribution in both groups breaks ties at random, which is what half credit means. So
the value tends to the exact one as the noise shrinks, and any metric applies as it is defined.
"""
