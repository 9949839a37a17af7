"""Text as features, with scikit-learn's results in a fraction of its time."""

from dfsdca.text._hashing import HashingVectorizer
from dfsdca.text._vectorizers import CountVectorizer, TfidfVectorizer

__all__ = ["CountVectorizer", "HashingVectorizer", "TfidfVectorizer"]
