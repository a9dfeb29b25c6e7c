"""The checks of one back end. They need a process of their own, which takes the card.

python -m tests.gpu.steps BACKEND FOLDER
"""

import json
import os
import sys
from pathlib import Path

import numpy as np

from eegdem.clusters.cards import visible_gpus
from eegdem.models.neural import runtime
from eegdem.settings.loading import load_job
from eegdem.store.results import CheckpointFile

LEARNER = ("conv 8 3 relu", "batchnorm", "maxpool 2", "flatten", "dropout 0.3")
# Wide enough for a card to use its fast arithmetic. Dropout draws other numbers on each back end.
COMPARED = ("conv 64 3 elu", "batchnorm", "maxpool 2", "conv 64 3 elu", "flatten", "dense 16 tanh")
SMALL_THESIS = ("conv 8 3 relu", "batchnorm", "flatten", "dropout 0.4")


def planted(seed, count=72):
    """Noise in which one patch carries the class. The last batch of 16 is a short one."""
    X, y = np.random.default_rng(seed).standard_normal((count, 8, 8, 1)), np.arange(count) % 2
    X[:, 2:6, 2:6, 0] += 2 * y[:, None, None]
    return X.astype(np.float32), y


class DiesAtThirdPass(CheckpointFile):
    def save(self, state):
        super().save(state)
        if len(state["history"]) == 3:
            raise InterruptedError


def training_checks(folder):
    """Each check as [its name, whether it passed, what was found]."""
    from eegdem.models.neural.stack import StackNetwork

    X, y = planted(2, count=64)

    def fit(checkpoint=None):
        network = StackNetwork(LEARNER, learning_rate=0.01, passes=8, patience=8, seed=1)
        return network.fit(*planted(0), planted(1, count=32), checkpoint)

    def difference(other):
        return float(np.abs(other.predict_proba(X) - scores).max())

    network = fit()
    scores = network.predict_proba(X)
    accuracy = float((scores.argmax(axis=1) == y).mean())
    yield "learns", accuracy > 0.8, f"{accuracy:.0%} of new samples right"
    repeated = difference(fit())
    yield "repeats", repeated == 0, f"scores differ by {repeated:.2g}"
    checkpoint = DiesAtThirdPass(folder / "checkpoint.npz")
    try:
        fit(checkpoint)
    except InterruptedError:
        resumed = difference(fit(checkpoint))
        yield "resumes", resumed == 0, f"scores differ by {resumed:.2g}"
    else:
        yield "resumes", False, "no checkpoint was saved after the third pass"
    if error := network.engine().trainer.xla_error:
        yield "compiles", False, error


def outputs_and_gradients():
    """Of one network, whose weights are the same on every back end and device."""
    from eegdem.models.neural.stack import engine_for

    X = np.random.default_rng(0).standard_normal((16, 12, 12, 4), np.float32)
    engine = engine_for(COMPARED, 1.0, X.shape[1:], 3, "sgd")
    engine.reset(seed=0)
    found = {"outputs": engine.logits(X), "gradients of the samples": engine.gradient(X)}

    def weights():
        return np.concatenate([one.numpy().ravel() for one in engine.model.trainable_variables])

    # The first step of SGD is the gradient times the learning rate.
    before = weights()
    engine.optimizer.learning_rate = 1.0
    engine.train(X, np.arange(16) % 3, np.linspace(0.5, 1.5, 16), 16)
    return found | {"gradients of the weights": before - weights()}


def speed(has_card):
    from eegdem.models.neural.self_test import measure_speed

    if has_card:
        return measure_speed(load_job("thesis")[0].models["cnn"].layers, (19, 19, 2))
    return measure_speed(SMALL_THESIS, (19, 19, 2), batches=2)


def main(name, folder):
    gpus = visible_gpus()
    os.environ["CUDA_VISIBLE_DEVICES"] = gpus[0] if gpus else ""
    os.environ["TF_CPP_MIN_LOG_LEVEL"] = "0"  # so that it says why it sees no card
    runtime.prefer_backend(name)
    runtime.give_card(is_deterministic=True)
    from eegdem.models.neural import backend

    if gpus and not backend.HAS_GPU:
        report = {"why_no_gpu": backend.why_no_gpu()}
    else:
        if not gpus:  # run the code that a card would
            backend.HAS_GPU = True
            backend.configure_gpu()
        report = {"checks": list(training_checks(folder)), "speed": speed(bool(gpus))._asdict()}
        np.savez(folder / "compared.npz", **outputs_and_gradients())
    (folder / "report.json").write_text(json.dumps(report))


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
