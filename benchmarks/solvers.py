"""Each solver as a function from a workload to ``fit(tol)``, which returns the weights.

What a maker does before it returns, such as building LIBLINEAR's own copy of X, is not timed.
A maker returns None for a workload that its solver cannot take.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from sklearn.linear_model import LogisticRegression, Ridge
from workloads import Workload

from dfsdca import SDCAClassifier, SDCARegressor

Fit = Callable[[float], np.ndarray]
MANY = 100_000  # Iterations: the tolerance alone stops a solver.


def estimator(work: Workload, **settings: Any) -> SDCAClassifier | SDCARegressor:
    if work.loss == "squared":
        return SDCARegressor(**{"C": work.C, "fit_intercept": False, "random_state": 0} | settings)
    scheme = "ovr" if work.kind == "ovr" else "auto"
    defaults = {"C": work.C, "fit_intercept": False, "multi_class": scheme, "random_state": 0}
    return SDCAClassifier(work.loss, l1_ratio=float(work.l1), **defaults | settings)


def dfsdca(work: Workload) -> Fit:
    return lambda tol: estimator(work, tol=tol).fit(*work.Xy).coef_


def liblinear(work: Workload, dual: bool) -> Fit | None:
    from liblinear.liblinear import problem
    from liblinear.liblinearutil import train

    numbers = {"logistic": (0, 7), "squared_hinge": (2, 1), "hinge": (None, 3)}
    solver = ((6, None) if work.l1 else numbers.get(work.loss, (None, None)))[dual]
    if work.kind == "softmax" or solver is None:
        return None
    X, y = sp.csr_matrix(work.Xy[0]), work.Xy[1]
    data = problem(y.astype(float), X)

    def fit(tol: float) -> np.ndarray:
        model = train(data, f"-s {solver} -c {work.C} -e {tol} -q")
        labels = np.array(model.get_labels())
        columns = 1 if len(labels) == 2 else len(labels)
        found = np.ctypeslib.as_array(model.w, (model.nr_feature, columns)).T
        padded = np.zeros((columns, X.shape[1]))
        padded[:, : model.nr_feature] = found
        return padded[labels.argsort()] if columns > 1 else padded * (2 * labels[0] - 1)

    return fit


def scikit_learn(work: Workload, solver: str) -> Fit | None:
    if work.loss != "logistic" or work.l1 or work.kind == "ovr":
        return None  # LinearSVC is LIBLINEAR.
    settings = {"solver": solver, "fit_intercept": False, "max_iter": MANY, "random_state": 0}
    return lambda tol: LogisticRegression(C=work.C, tol=tol, **settings).fit(*work.Xy).coef_


def ridge(work: Workload) -> Fit | None:
    model = Ridge(1 / work.C, fit_intercept=False)
    return (lambda _: model.fit(*work.Xy).coef_) if work.loss == "squared" else None


def skglm(work: Workload) -> Fit | None:
    if not work.l1:
        return None
    from skglm import SparseLogisticRegression

    X, y = work.Xy[0].tocsc(), work.Xy[1]
    make = partial(
        SparseLogisticRegression, 1 / (work.C * len(y)), fit_intercept=False, max_iter=200
    )
    make(tol=1e-3).fit(X[::50], y[::50])  # Numba compiles.
    return lambda tol: make(tol=tol).fit(X, y).coef_


def is_smooth_classifier(work: Workload) -> bool:
    return work.loss in ("logistic", "squared_hinge") and not work.l1


def snapml(work: Workload) -> Fit | None:
    import snapml

    if work.kind not in ("binary", "ovr") or not is_smooth_classifier(work):
        return None
    X, y = work.Xy[0].astype(np.float32), work.Xy[1]  # It computes in float32.
    settings = {"regularizer": 1 / work.C, "fit_intercept": False, "max_iter": MANY, "n_jobs": 1}
    make = partial(snapml.LogisticRegression, dual=True)
    if work.loss == "squared_hinge":
        make = partial(snapml.SupportVectorMachine, loss="squared_hinge")
    return lambda tol: np.asarray(make(tol=tol, **settings).fit(X, y).coef_, dtype=float)


def cyanure(work: Workload) -> Fit | None:
    from cyanure.estimators import Classifier

    if not is_smooth_classifier(work):
        return None
    X, y = work.Xy
    X = sp.csr_matrix(X) if sp.issparse(X) else X
    # Its squared hinge has a factor of one half.
    loss, scale = ("sqhinge", 2) if work.loss == "squared_hinge" else ("logistic", 1)
    if work.kind == "softmax":
        loss = "multiclass-logistic"

    def fit(tol: float) -> np.ndarray:
        model = Classifier(
            loss=loss, penalty="l2", lambda_1=1 / (scale * work.C * len(y)), tol=tol, max_iter=MANY,
            fit_intercept=False, n_threads=1, verbose=False, random_state=0, safe=False,
            multi_class="multinomial" if work.kind == "softmax" else "ovr", duality_gap_interval=5,
        )  # fmt: skip
        return np.asarray(model.fit(X, y).coef_).reshape(X.shape[1], -1).T

    return fit


SOLVERS: dict[str, Callable[[Workload], Fit | None]] = {
    "dfsdca": dfsdca,
    "Cyanure": cyanure,
    "LIBLINEAR primal": partial(liblinear, dual=False),
    "LIBLINEAR dual": partial(liblinear, dual=True),
    "scikit-learn newton-cg": partial(scikit_learn, solver="newton-cg"),
    "scikit-learn lbfgs": partial(scikit_learn, solver="lbfgs"),
    "Snap ML": snapml,
    "scikit-learn saga": partial(scikit_learn, solver="saga"),
    "scikit-learn Ridge": ridge,
    "skglm": skglm,
}
