"""Estimators that train on a Dask cluster. They need the ``dask`` extra."""

try:
    from dfsdca.dask._estimators import DaskSDCAClassifier, DaskSDCARegressor
    from dfsdca.dask._text_classifier import DaskTextClassifier
except ModuleNotFoundError as error:
    if (error.name or "").partition(".")[0] not in ("dask", "distributed"):
        raise
    raise ImportError("dfsdca.dask needs Dask, which dfsdca's dask extra installs") from error

__all__ = ["DaskSDCAClassifier", "DaskSDCARegressor", "DaskTextClassifier"]
