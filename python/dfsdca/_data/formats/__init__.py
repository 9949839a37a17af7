"""Tells a file's format, and reads each format of text as a ``Table``."""
