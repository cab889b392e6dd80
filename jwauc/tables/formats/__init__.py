"""Bytes to cells and back. `model/formats.py` lists the reader of each format."""
