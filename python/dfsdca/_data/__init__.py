"""Readers of examples from files."""
