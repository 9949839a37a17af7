"""From texts and labels to a model, under ``TextClassifier`` and ``dfsdca train``."""
