"""Reads and writes fastText's model files. docs/fasttext.md describes what carries over.

A supervised fastText model is linear. It takes the mean of the rows of its input matrix that a
text's terms pick, and multiplies that by its output matrix. So the product of the two matrices is
a table of weights, and any table of weights can be written as such a product.
"""
