"""The linear combination of markers that maximises a metric."""
