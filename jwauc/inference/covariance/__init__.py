"""The covariance of any estimator's values, by each method."""
