"""Formats that are text. Each reader is given UTF-8 with plain line ends."""
