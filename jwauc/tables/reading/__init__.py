"""Cells to a validated table. No JAX and no files."""
