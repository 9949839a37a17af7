"""scikit-learn's own installed tests of its vectorisers, run on ours."""

from importlib.util import find_spec

import pytest
from processes import python

SUITE = find_spec("sklearn.feature_extraction.tests.test_text")


@pytest.mark.skipif(SUITE is None, reason="this scikit-learn came without its tests")
def test_scikit_learns_text_tests_pass(tmp_path):
    said = python(f"""
        import os, pytest, dfsdca.text
        from sklearn.feature_extraction.tests import test_text
        from sklearn.feature_extraction import text
        names = ["CountVectorizer", "TfidfVectorizer", "HashingVectorizer"]
        class Swap:  # Its parametrised tests take the classes while the module is imported.
            def pytest_collection(self):
                originals = {{name: getattr(text, name) for name in names}}
                vars(text).update({{name: getattr(dfsdca.text, name) for name in names}})
                __import__("importlib").reload(test_text)
                vars(text).update(originals)
        os.chdir({str(tmp_path)!r})
        flags = ["-q", "-p", "no:cacheprovider", "-c", os.devnull, "--rootdir", "."]
        status = pytest.main([*flags, {SUITE and SUITE.origin!r}], [Swap()])
        assert sys.modules[test_text.__name__].CountVectorizer is dfsdca.text.CountVectorizer
        print("status", int(status))
    """)
    assert said.endswith("status 0"), said
