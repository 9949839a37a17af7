"""The Python side of the compiled solver: rows, losses, options, reports and ``minimize``."""
