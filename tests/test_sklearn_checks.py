import pytest
from sklearn.utils.estimator_checks import parametrize_with_checks

from dfsdca import SDCAClassifier, SDCAClassifierCV, SDCARegressor, SDCARegressorCV

# The checks that compare weights with repeated rows want seven digits of the predictions.
TIGHT = {"tol": 1e-17, "max_iter": 300}


@parametrize_with_checks(
    [
        SDCAClassifier(**TIGHT),
        SDCAClassifier("squared_hinge", **TIGHT),
        SDCARegressor(**TIGHT),
        SDCAClassifierCV(Cs=[0.1, 1], **TIGHT),
        SDCARegressorCV(Cs=[0.1, 1], **TIGHT),
    ]
)
@pytest.mark.filterwarnings("ignore:.*Stopped after")
def test_estimator_checks(estimator, check):
    check(estimator)
