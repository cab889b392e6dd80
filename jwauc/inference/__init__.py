"""Pure JAX inference: tests, intervals, random readers, resampling and power."""
