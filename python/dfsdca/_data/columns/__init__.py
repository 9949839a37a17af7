"""From a ``Table`` to ``Examples``: which columns to use, and what their cells mean."""
