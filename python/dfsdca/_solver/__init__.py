"""The facade on the extension: rows, losses, options, reports and ``minimize``."""
