"""Readers of data files, and the formats of a model."""
