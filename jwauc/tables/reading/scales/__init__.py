"""Scores in words or in labelled codes, and the order of their steps."""
