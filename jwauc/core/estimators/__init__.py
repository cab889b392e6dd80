"""Each estimator gives a value, and the influence of each unit on it."""
