"""The host side: a labelled table to arrays, and arrays to labelled results."""
