"""From text to a matrix of features, for the vectorisers and the models alike."""

from dfsdca import _moved

# The first release had a module of this name, and its pickles look for their classes here.
__getattr__ = _moved.finder(__name__)
