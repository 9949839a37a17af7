"""Buffers are used in place, memory is bounded, and fits live with threads, forks and signals."""

import platform
import threading

import joblib
import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from processes import linux_only, posix_only, python
from reference import for_classes
from synthetic import text_like

from dfsdca import SDCAClassifier
from dfsdca._solver.extension import instruction_set


def csr_on(data, indices, indptr, shape):
    """A matrix on these very arrays, which SciPy's constructor might convert."""
    X = sp.csr_array(shape)
    X.data, X.indices, X.indptr = data, indices, indptr
    return X


def test_read_only_mapped_unsorted_arrays(tmp_path):
    X, y = text_like()
    X = X.astype(np.float32)
    backwards = np.lexsort((-X.indices, np.repeat(np.arange(600), np.diff(X.indptr))))
    arrays = [X.data[backwards], X.indices[backwards].astype(np.int64), X.indptr.astype(np.int64)]
    for k, array in enumerate(arrays):
        np.save(tmp_path / f"{k}.npy", array)
    mapped = [np.load(tmp_path / f"{k}.npy", mmap_mode="r") for k in range(3)]
    model = SDCAClassifier(tol=1e-9).fit(csr_on(*mapped, X.shape), y)
    assert abs(for_classes(X, y).error(model)) <= 1e-9


@linux_only
def test_row_offsets_above_two_to_the_31(tmp_path):
    X, y = text_like()
    start = 2**31 + 5
    data = np.memmap(tmp_path / "data", np.float32, "w+", shape=start + X.nnz)
    indices = np.memmap(tmp_path / "indices", np.int64, "w+", shape=start + X.nnz)
    data[start:], indices[start:] = X.data, X.indices
    far = csr_on(data, indices, X.indptr.astype(np.int64) + start, X.shape)
    fits = [SDCAClassifier(random_state=0).fit(rows, y) for rows in (far, X.astype(np.float32))]
    assert_array_equal(fits[0].coef_, fits[1].coef_)


@linux_only
@pytest.mark.parametrize("estimator", ["SDCAClassifier()", "SDCAClassifierCV(Cs=[1], cv=2)"])
def test_a_360_mb_matrix_is_not_copied(estimator):
    share = python(f"""
        import numpy as np, scipy.sparse as sp
        from dfsdca import SDCAClassifier, SDCAClassifierCV
        from processes import peak_added_by
        n, k = 60_000, 500
        rng = np.random.default_rng(0)
        X = sp.csr_array((n, 100 * k))
        X.indices = rng.integers(0, 100, (n, k))
        X.indices += 100 * np.arange(k)
        X.indices, X.indptr = X.indices.ravel(), np.arange(n + 1) * k
        X.data = np.full(n * k, 0.04, np.float32)
        y = X.indices[::k] % 2
        print(peak_added_by(lambda: {estimator}.fit(X, y)) / 360e6)
    """)
    assert float(share) < 0.1


@linux_only
def test_dense_rows_are_not_copied():
    share = python("""
        import numpy as np
        from dfsdca import SDCAClassifier
        from processes import peak_added_by
        X = np.random.default_rng(0).standard_normal((20_000, 2500), np.float32)
        print(peak_added_by(lambda: SDCAClassifier(C=1e-4).fit(X, X[:, 0] > 0)) / X.nbytes)
    """)
    assert float(share) < 0.1


@linux_only
def test_a_thousand_classes_hold_few_pseudo_duals():
    share = python("""
        import numpy as np
        from dfsdca import SDCAClassifier
        from processes import peak_added_by
        from synthetic import text_like
        X, _ = text_like(30_000, 50, per_row=3)
        model = SDCAClassifier(multi_class="ovr", tol=1e-2)
        print(peak_added_by(lambda: model.fit(X, np.arange(30_000) % 1000)) / (8 * 30_000 * 1000))
    """)
    assert float(share) < 0.1


@linux_only
def test_a_thousand_fits_do_not_grow_memory():
    growth = python("""
        from dfsdca import FiniteSum, SDCAClassifier, minimize
        from processes import memory
        from synthetic import text_like
        def fit(times):
            for k in range(times):
                X, y = data[k % 2]
                SDCAClassifier(tol=1e-2, l1_ratio=k % 3 / 4).fit(X.copy(), y)
                minimize(FiniteSum(lambda i, w: w - i, 3, 2000), 1.0, max_iter=2)
            return memory("VmRSS")
        data = [text_like(300, 2000, classes) for classes in (2, 3)]
        print(-fit(100) + fit(1000))
    """)
    assert int(growth) < 2e6


def test_a_model_too_large_is_refused_with_its_size():
    X = sp.csr_array((np.ones(4000), np.arange(4000), np.arange(4001)), (4000, 2**31 - 1))
    with pytest.raises(MemoryError, match=r"1,000 outputs x 2,147,483,647 features .* [\d,.]+ GB"):
        SDCAClassifier().fit(X, np.arange(4000) % 1000)


@posix_only
@pytest.mark.parametrize(
    "work",
    [
        "SDCAClassifier(**endless).fit(X, y > 9)",
        "SDCAClassifier(n_jobs=2, **endless).fit(X, y)",
        "SDCAClassifier(n_jobs=2, multi_class='ovr', **endless).fit(X, y)",
        "minimize(LinearLoss(X, y > 9), 1e-3, **endless)",
    ],
)
def test_ctrl_c(work):
    delay, gap = python(f"""
        import os, signal, threading, time
        from dfsdca import LinearLoss, SDCAClassifier, minimize
        from synthetic import text_like
        signal.signal(signal.SIGINT, signal.default_int_handler)
        X, y = text_like(30_000, 2000, 20, per_row=40)
        endless = dict(tol=0, max_iter=10**8)
        sent = time.monotonic() + 0.5
        threading.Timer(0.5, os.kill, [os.getpid(), signal.SIGINT]).start()
        try:
            {work}
        except KeyboardInterrupt:
            print(time.monotonic() - sent, SDCAClassifier().fit(X, y > 9).gap_)
    """).split()
    assert float(delay) < 1
    assert float(gap) <= 1e-4


@pytest.mark.filterwarnings("ignore:Stopped after")
def test_other_threads_run_during_a_fit():
    X, y = text_like(20_000)
    worker = threading.Thread(target=SDCAClassifier(tol=0, max_iter=200).fit, args=(X, y))
    worker.start()
    turns = 0
    while worker.is_alive():
        worker.join(0.001)
        turns += 1
    assert turns > 30


@pytest.fixture(scope="module")
def large():
    return text_like(40_000, 2000, 20, per_row=40)


@pytest.mark.parametrize("scheme", ["binary", "ovr", "multinomial"])
def test_threads_repeat_their_bits_and_keep_the_optimum(large, scheme):
    X, y = (large[0], large[1] > 9) if scheme == "binary" else large
    settings = {"multi_class": scheme.replace("binary", "auto"), "tol": 1e-7, "random_state": 3}
    first, again, single = (SDCAClassifier(n_jobs=k, **settings).fit(X, y) for k in (2, 2, 1))
    assert_array_equal(first.coef_, again.coef_)
    assert_allclose(first.objective_, single.objective_, rtol=1e-7)


def test_many_threads_keep_pace_on_unscaled_counts():
    X, y = text_like(24_000, 30_000, per_row=200)
    X.data = np.ceil(X.data * 30)
    one, many = (SDCAClassifier(n_jobs=k, random_state=0).fit(X, y) for k in (1, 6))
    assert many.n_iter_ <= 4 * one.n_iter_
    assert_allclose(many.objective_, one.objective_, rtol=1e-4)


def test_many_threads_keep_pace_on_a_tall_correlated_table():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(8000, 20)) @ rng.normal(size=(20, 400)) + rng.normal(size=(8000, 400))
    y = X[:, :5].sum(axis=1) + rng.normal(size=8000) > 0
    settings = {"C": 0.01, "tol": 1e-6, "random_state": 0}
    one, many = (SDCAClassifier(n_jobs=k, **settings).fit(X, y) for k in (1, 6))
    assert many.n_iter_ <= 2.5 * one.n_iter_
    assert_allclose(many.objective_, one.objective_, rtol=1e-6)


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="sets glibc's size of a stack")
def test_a_fit_gives_the_same_bits_where_no_thread_can_start():
    same = python("""
        import ctypes, threading, pytest
        from dfsdca import SDCAClassifier
        from synthetic import text_like
        data = text_like(40_000, 2000, per_row=40)
        fit = lambda: SDCAClassifier(n_jobs=2, random_state=0).fit(*data).coef_
        expected = fit()
        libc, attributes = ctypes.CDLL(None), ctypes.create_string_buffer(256)
        libc.pthread_attr_init(attributes)
        libc.pthread_attr_setstacksize(attributes, ctypes.c_size_t(2**60))
        libc.pthread_setattr_default_np(attributes)
        pytest.raises(RuntimeError, threading.Thread().start)
        print((fit() == expected).all())
    """)
    assert same == "True"


def test_a_joblib_child_after_a_threaded_fit(large):
    model = SDCAClassifier(n_jobs=2, random_state=0).fit(*large)
    coef = model.coef_
    for child in joblib.Parallel(2)(joblib.delayed(model.fit)(*large) for _ in range(2)):
        assert_array_equal(child.coef_, coef)


@linux_only
def test_a_forked_child_after_a_threaded_fit():
    status = python("""
        import os
        from dfsdca import SDCAClassifier
        from synthetic import text_like
        data = text_like(20_000, 2000, 20, per_row=40)
        fit = lambda: SDCAClassifier(n_jobs=2, multi_class="ovr", random_state=0).fit(*data).gap_
        gap = fit()
        if os.fork() == 0:
            os._exit(int(fit() != gap))
        print(os.wait()[1])
    """)
    assert status == "0"


@pytest.mark.parametrize("name", sorted({"baseline", instruction_set}))
def test_the_instruction_set_can_be_chosen(name):
    code = """
        from dfsdca import SDCAClassifier
        from dfsdca._solver import extension
        from synthetic import text_like
        model = SDCAClassifier(tol=1e-10).fit(*text_like(classes=5))
        print(extension.core.__name__, model.objective_)
    """
    module, objective = python(code, DFSDCA_ISA=name).split()
    assert module == f"dfsdca._core_{name}"
    assert float(objective) == pytest.approx(for_classes(*text_like(classes=5)).optimum(), rel=1e-9)


def test_the_solver_does_not_import_scikit_learn():
    code = """
        from dfsdca import LinearLoss, minimize
        minimize(LinearLoss([[1.0], [-1.0]], [1, 0]), 0.1)
        print("sklearn" in sys.modules)
    """
    assert python(code) == "False"


@pytest.mark.parametrize(
    "work",
    [
        "SDCAClassifier(**endless).fit(X, y)",
        "SDCAClassifier(n_jobs=2, multi_class='ovr', verbose=True, **endless).fit(X, y)",
        "[SDCAClassifier(tol=1).fit(X, y > 9) for _ in range(10**6)]",
        "minimize(FiniteSum(lambda i, w: w - i, 50, 3), 1.0, **endless)",
        "minimize(LinearLoss(X, y > 9), 1e-3, callback=lambda _: time.sleep(0.01), **endless)",
    ],
)
def test_python_exits_while_a_daemon_thread_is_fitting(work):
    assert (
        python(f"""
        import io, threading, time
        from dfsdca import FiniteSum, LinearLoss, SDCAClassifier, minimize
        from synthetic import text_like
        class Slow:  # Holds the exit open until the thread has asked for the GIL.
            def __del__(self, sleep=time.sleep):
                sleep(0.3)
        sys.modules["slow"], sys.stderr = Slow(), io.StringIO()
        X, y = text_like(10_000, 2000, 20)
        endless = dict(tol=0, max_iter=10**8)
        thread = threading.Thread(target=lambda: {work}, daemon=True)
        thread.start()
        thread.join(0.4)
        print(thread.is_alive())
    """)
        == "True"
    )


@linux_only
@pytest.mark.parametrize(
    ("row", "rows", "activity"),
    [
        (" ".join(f"{j}:1" for j in range(1, 1000)), 9000, "out of memory while reading data.svm"),
        ("400000:1", 64, "a model of 32 outputs x 400,000 features on 64 rows"),
    ],
    ids=["reading", "fitting"],
)
def test_running_out_of_memory_names_the_activity(tmp_path, row, rows, activity):
    (tmp_path / "data.svm").write_text("".join(f"{k % 32} {row}\n" for k in range(rows)))
    said = python(f"""
        import os, resource
        import dfsdca._cli.train
        from dfsdca._cli.main import main
        from processes import memory
        os.chdir({str(tmp_path)!r})
        limit, sys.stderr = memory("VmSize") + 2**26, sys.stdout
        resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
        assert main(["train", "data.svm", "model"]) == 1
    """)
    assert activity in said
    assert "this process may use" in said
    assert not (tmp_path / "model").exists()
