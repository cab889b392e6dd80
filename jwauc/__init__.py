"""Weighted AUC for correlated diagnostic markers."""
