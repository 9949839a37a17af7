"""A peer's whole job as a process: ``peer_jobs.py JOB TRAIN MODEL [ARGUMENT...]``."""

import shutil
import sys


def vowpal_wabbit(train: str, model: str, *flags: str) -> None:
    from vowpalwabbit import Workspace

    common = ["--loss_function", "logistic", "--ngram", "2", "-b", "24", "--quiet"]
    Workspace(arg_list=["-d", train, "-f", model, *common, *flags]).finish()


def fasttext(train: str, model: str, settings: str, quantise: str = "") -> None:
    """Both options are JSON objects of what differs from fastText's defaults.

    ``settings`` is for training. If ``quantise`` is given, the model is compressed with it.
    """
    import json

    import fasttext

    trained = fasttext.train_supervised(train, thread=1, verbose=0, **json.loads(settings))
    if quantise:
        trained.quantize(train, thread=1, verbose=0, **json.loads(quantise))
    trained.save_model(model)


def scikit_learn(train: str, model: str) -> None:
    import json
    import pickle

    from sklearn.feature_extraction.text import TfidfVectorizer
    from sklearn.multiclass import OneVsRestClassifier
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import MultiLabelBinarizer
    from sklearn.svm import LinearSVC

    with open(train, encoding="utf-8") as stream:
        texts, labels = json.load(stream)
    classifier, names = LinearSVC(), sorted({name for own in labels for name in own})
    y = [own[0] for own in labels]
    if max(map(len, labels)) > 1:
        classifier, y = OneVsRestClassifier(classifier), MultiLabelBinarizer().fit_transform(labels)
    pipeline = make_pipeline(TfidfVectorizer(ngram_range=(1, 2), sublinear_tf=True), classifier)
    with open(model, "wb") as stream:
        pickle.dump((pipeline.fit(texts, y), names), stream)


def omikuji(train: str, model: str, threads: str) -> None:
    from omikuji import Model

    shutil.rmtree(model, ignore_errors=True)  # It will not save over an earlier run's.
    Model.train_on_data(train, Model.default_hyper_param(), n_threads=int(threads)).save(model)


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
