"""The one path from labelled rows to a model, under the estimators and the command line."""
