"""Text: a classifier from strings to labels, and scikit-learn's vectorisers made fast."""

from dfsdca.text._classifier import TextClassifier
from dfsdca.text._hashing import HashingVectorizer
from dfsdca.text._vectorizers import CountVectorizer, TfidfVectorizer

__all__ = ["CountVectorizer", "HashingVectorizer", "TextClassifier", "TfidfVectorizer"]
