"""Fits a linear model to a loss that the user wrote in Python.

The core cannot call Python for each row. So a proximal Newton method (``newton``) evaluates the
loss on all the rows at once, and the core minimises the quadratic model that results. Tangents of
the loss (``tangents``) then prove a gap (``certificate``), with no formula for its conjugate.
"""
