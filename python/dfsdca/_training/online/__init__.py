"""Learning from batches, by the online Laplace approximation. ``docs/batches.md`` explains it."""
