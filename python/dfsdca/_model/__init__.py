"""A trained model: its features, its predictions and its files."""

from dfsdca._model.model import Model

__all__ = ["Model"]  # Pickles of the first release name it here.
