import warnings

from sklearn.base import clone
from sklearn.utils.estimator_checks import parametrize_with_checks

from dfsdca import SDCAClassifier, SDCAClassifierCV, SDCARegressor, SDCARegressorCV


@parametrize_with_checks(
    [
        SDCAClassifier(),
        SDCAClassifier("squared_hinge"),
        SDCARegressor(),
        SDCAClassifierCV(Cs=[0.1, 1]),
        SDCARegressorCV(Cs=[0.1, 1]),
    ]
)
def test_estimator_checks(estimator, check):
    with warnings.catch_warnings():
        if "sample_weight_equivalence" in repr(check):
            # These want seven digits of the predictions, which is more than a gap can prove.
            estimator = clone(estimator).set_params(tol=1e-17, max_iter=300)
            warnings.filterwarnings("ignore", ".*Stopped after")
        if "sparsify" in repr(check) and hasattr(estimator, "cv"):
            estimator = clone(estimator).set_params(cv=3)  # It has three rows of each class.
        check(estimator)
