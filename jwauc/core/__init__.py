"""Pure JAX estimators: metrics, counting kernels, influences and covariances."""
