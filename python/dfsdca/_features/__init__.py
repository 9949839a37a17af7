"""From text to a matrix of features, for the vectorisers and the models alike.

The steps are the same for both. ``inputs`` checks the input, ``analyzers`` finds and counts its
``terms``, and ``counting`` weighs the counts into a matrix. ``text`` holds a trained model's own
version of those steps, which ``selection`` makes from the training texts.
"""

from dfsdca import _moved

# The first release had a module of this name, and its pickles look for their classes here.
__getattr__ = _moved.finder(__name__)
