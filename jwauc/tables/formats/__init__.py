"""Bytes to cells and back, one format a module."""
