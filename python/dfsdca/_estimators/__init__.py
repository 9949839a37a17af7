"""The scikit-learn estimators. Only this package and the text features import scikit-learn."""
