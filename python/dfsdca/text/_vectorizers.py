"""``CountVectorizer`` and ``TfidfVectorizer``, under the module name that released pickles use.

Each public method must do to a subclass what scikit-learn's does. So it takes the engine's short
cut only if the methods that scikit-learn would have called on the way are not overridden.
"""

from dfsdca.text._count_vectorizer import CountVectorizer
from dfsdca.text._tfidf_vectorizer import TfidfVectorizer

__all__ = ["CountVectorizer", "TfidfVectorizer"]
