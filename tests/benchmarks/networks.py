"""Time a training pass of a shipped network beside stock Keras, and beside plain PyTorch.

The samples are noise of the inputs' shapes, since the time does not depend on their values.
"""

import json
import subprocess
import sys
import time
from functools import partial

import numpy as np

from eegdem.models.processor import has_bfloat16
from eegdem.settings.loading import load_job

# Stock Keras's options, as (XLA, steps for each call). Its fastest is the peer.
EVERY_WAY = ((False, 1), (False, 16), (True, 1))


def compare(job, shape, samples, precision, *, is_triangle=False, ways=EVERY_WAY[:1], rounds=5):
    """CPU seconds of (stock Keras, eegdem), or None where bfloat16 would be emulated."""
    if precision == "bfloat16" and not has_bfloat16():
        return None
    from eegdem.models.neural.backend import keras
    from eegdem.models.neural.hooks import computing_in
    from eegdem.models.neural.layers import build_model

    X = np.random.default_rng(0).standard_normal((samples, *shape), np.float32)
    y = np.arange(samples) % 2
    if is_triangle:
        X *= np.triu(np.ones(shape[:2], np.float32), 1)[..., None]
    cnn = load_job(job)[0].models["cnn"].model_copy(update={"passes": 1, "precision": precision})
    # A fold sets its network up once for all of its passes, so only a pass is timed.
    engine = cnn.build(seed=0).fit(X[:2], y[:2]).untrained_engine(precision)
    runs = {"eegdem": partial(engine.train, X, y, np.ones(samples), cnn.batch_size)}
    for xla, steps in ways:
        with computing_in(precision):
            model = build_model(cnn.layers, cnn.width, shape, 2)
        optimizer = keras.optimizers.get(cnn.optimizer)
        model.compile(optimizer, "binary_crossentropy", jit_compile=xla, steps_per_execution=steps)
        fit = partial(model.fit, X, y, batch_size=cnn.batch_size, verbose=0)
        runs[f"Keras, XLA {xla}, {steps} steps a call"] = fit
    best = dict.fromkeys(runs, np.inf)
    for _ in range(rounds):  # the first one traces
        for name, run in runs.items():
            started = time.process_time()
            run()
            best[name] = min(best[name], time.process_time() - started)
    for name, seconds in best.items():
        print(f"  {name}: {1000 * seconds / samples:.1f} ms a sample")
    ours = best.pop("eegdem")
    return min(best.values()), ours


def against_pytorch(samples=256, rounds=5):
    """CPU seconds of (a plain PyTorch loop, eegdem) for a pass of the thesis's network."""
    X = np.random.default_rng(0).standard_normal((samples, 19, 19, 2), np.float32)
    X *= np.triu(np.ones((19, 19), np.float32), 1)[..., None]
    y = np.arange(samples) % 2
    cnn = load_job("thesis")[0].models["cnn"].model_copy(update={"passes": 1})
    engine = cnn.build(seed=0).fit(X[:2], y[:2]).untrained_engine("float32")
    # PyTorch gets a process of its own, since it and TensorFlow can clash over their libraries.
    command = [sys.executable, "-m", "tests.benchmarks.plain_pytorch", str(samples)]
    best = {}
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as peer:
        parameters = int(peer.stdout.readline())
        assert parameters == sum(np.prod(w.shape) for w in engine.model.trainable_variables)
        for _ in range(rounds):
            print(file=peer.stdin, flush=True)
            seconds = json.loads(peer.stdout.readline())
            started = time.process_time()
            engine.train(X, y, np.ones(samples), cnn.batch_size)
            seconds["eegdem"] = time.process_time() - started
            best = {name: min(taken, best.get(name, np.inf)) for name, taken in seconds.items()}
    for name, taken in best.items():
        print(f"  {name}: {1000 * taken / samples:.1f} ms a sample")
    ours = best.pop("eegdem")
    return min(best.values()), ours


NETWORKS = {
    "cnn": partial(compare, "thesis", (19, 19, 2), 256, is_triangle=True, ways=EVERY_WAY),
    "connectome": partial(compare, "connectome-dynamics", (19, 19, 4), 64),
    "connectome-map": partial(compare, "connectome-dynamics", (57, 95, 4), 8),
}
