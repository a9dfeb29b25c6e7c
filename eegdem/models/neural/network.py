"""Train any Keras network under the common contract, with early stopping and checkpoints."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import scipy

from eegdem.errors import InputError, TrainingDiverged
from eegdem.models.contract import Checkpoint, Classifier
from eegdem.models.neural import keras_files, runtime
from eegdem.models.neural.backend import seed_torch
from eegdem.models.neural.engine import Engine

_HISTORY = ("loss", "accuracy", "validation_loss", "validation_accuracy")
_BLOCK_VALUES = 2**22  # so many are read at a time, since all of the samples may not fit in memory
_SCORING_BATCH = 32
_BATCHNORM_SAMPLES = 1024
_TRAINING_PER_SAVING = 20  # seconds of training that pay for each second of saving checkpoints
_CHEAP_CHECKPOINT_BYTES = 2**20


@dataclass(eq=False, repr=False, kw_only=True)
class Network(Classifier):
    """A subclass says where the model comes from. Samples need only give their rows when asked."""

    backend: str | None = None  # None trains on whichever this process has
    optimizer: str = "adam"
    learning_rate: float = 0.001
    batch_size: int = 16
    passes: int = 30
    patience: int | None = 5
    standardise: str = "feature"
    balanced: bool = False
    batchnorm_statistics: str = "recomputed"
    precision: str = "float32"
    seed: int = 0

    def untrained_engine(self, precision: str) -> Engine:
        """With initial weights and a random state that come from the seed alone."""
        raise NotImplementedError

    def engine(self) -> Engine:
        """In float32, holding the fitted weights."""
        raise NotImplementedError

    def load(self, file: Path) -> None:
        """Read what `save` wrote, once the scaling and the classes are set."""
        raise NotImplementedError

    def save(self, file: Path) -> None:
        keras_files.save(self.engine().model, file)

    def fit(
        self,
        X: np.ndarray,
        y: np.ndarray,
        validation: tuple[np.ndarray, np.ndarray] | None = None,
        checkpoint: Checkpoint | None = None,
    ) -> Self:
        """Train, and keep the pass with the lowest `validation` loss if there is a patience."""
        self._check_backend()
        self.classes_, codes = np.unique(y, return_inverse=True)
        self._fit_scaling(X)
        scorer = self.untrained_engine("float32")
        trainer = scorer if self.precision == "float32" else self.untrained_engine(self.precision)
        trainer.optimizer.learning_rate = self.learning_rate
        history = self._resume(trainer, checkpoint)
        stops_early = validation is not None and self.patience is not None

        def passes_since_best() -> int:
            if not (stops_early and history):
                return 0
            losses = np.nan_to_num(np.array(history)[:, 2], nan=np.inf)
            return len(history) - 1 - int(losses.argmin())

        next_checkpoint_at = -math.inf
        while len(history) < self.passes and passes_since_best() < (self.patience or 1):
            history.append(self._train_pass(trainer, X, codes, number=len(history)))
            if scorer is not trainer:
                scorer.model.set_weights(trainer.model.get_weights())
            is_scored = validation is not None or len(history) == self.passes
            if is_scored and self.batchnorm_statistics == "recomputed":
                scorer.recompute_batchnorm(self._batchnorm_batches(X))
            if validation is not None:
                history[-1] += self._validate(scorer, *validation)
            if passes_since_best() == 0:
                self.weights_ = scorer.model.get_weights()
            if checkpoint and time.monotonic() >= next_checkpoint_at:
                next_checkpoint_at = self._save_checkpoint(checkpoint, trainer, history)
        self.kept_pass_ = len(history) - passes_since_best()
        self.history_ = dict(zip(_HISTORY, map(list, zip(*history, strict=True)), strict=False))
        return self

    def predict_proba(self, X: np.ndarray) -> np.ndarray:
        logits = self.in_batches(self.engine().logits, X)
        if not np.isfinite(logits).all():
            raise TrainingDiverged
        return scipy.special.softmax(logits.astype(float), axis=1)

    def standardised(self, X: np.ndarray) -> np.ndarray:
        centred = np.subtract(X, self.mean_, dtype=np.float32)
        return np.divide(centred, self.scale_, out=centred)

    def in_batches(self, function: Callable[[np.ndarray], Any], X: np.ndarray) -> np.ndarray:
        """The function of the standardised samples."""
        batches = (X[start : start + _SCORING_BATCH] for start in range(0, len(X), _SCORING_BATCH))
        return np.concatenate([function(self.standardised(batch)) for batch in batches])

    def _check_backend(self) -> None:
        """A fitted network scores on any back end, but its key names the one that trained it."""
        loaded = runtime.current_backend()
        if self.backend is None or self.backend == loaded:
            return
        runtime.require_installed(self.backend)
        raise InputError(
            f"this process has loaded Keras on {loaded}, and cannot train on {self.backend}.",
            "Train in a new process. The workers of an existing scheduler need a restart.",
            "backend",
        )

    def _train_pass(
        self, engine: Engine, X: np.ndarray, codes: np.ndarray, number: int
    ) -> list[float]:
        """Its mean loss and accuracy."""
        rng = np.random.default_rng([self.seed, number])
        order = rng.permutation(len(X))
        if runtime.current_backend() == "torch":  # whose random state is in no checkpoint
            seed_torch(int(rng.integers(2**31)))
        costs, totals = self._costs(codes), np.zeros(2)
        for rows in self._blocks(order):
            samples = self.standardised(X[rows])
            totals += engine.train(samples, codes[rows], costs[rows], self.batch_size)
            if not np.isfinite(totals).all():
                raise TrainingDiverged
        return (totals / len(X)).tolist()

    def _blocks(self, rows: np.ndarray) -> list[np.ndarray]:
        """Runs of whole batches."""
        size = self.batch_size * max(1, _BLOCK_VALUES // (self.batch_size * math.prod(self.shape_)))
        return [rows[start : start + size] for start in range(0, len(rows), size)]

    def _batchnorm_batches(self, X: np.ndarray) -> Iterator[np.ndarray]:
        """The same after every pass. They mix the subjects, and none is small."""
        rows = np.random.default_rng(self.seed).permutation(len(X))[:_BATCHNORM_SAMPLES]
        for batch in np.array_split(rows, max(1, len(rows) // _SCORING_BATCH)):
            yield self.standardised(X[batch])

    def _fit_scaling(self, X: np.ndarray) -> None:
        self.shape_ = X.shape[1:]
        features = self.shape_ if self.standardise == "feature" else self.shape_[-1:]
        count = len(X) * math.prod(self.shape_) // math.prod(features)

        def mean_of(function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
            blocks = (X[rows].reshape(-1, *features) for rows in self._blocks(np.arange(len(X))))
            total = sum(function(block).sum(axis=0, dtype=float) for block in blocks)
            return np.asarray(total) / count

        self.mean_ = mean_of(np.asarray).astype(np.float32)
        spread = np.sqrt(mean_of(lambda block: np.square(block - self.mean_)))
        self.scale_ = np.where(spread > 1e-6, spread, np.inf).astype(np.float32)

    def _costs(self, codes: np.ndarray) -> np.ndarray:
        """Each sample's weight in the loss. Their mean is 1."""
        if not self.balanced:
            return np.ones(len(codes))
        shares = 1 / np.bincount(codes)[codes]
        return shares / shares.mean()

    def _validate(self, engine: Engine, X: np.ndarray, y: np.ndarray) -> list[float]:
        logits = self.in_batches(engine.logits, X).astype(float)
        codes = np.searchsorted(self.classes_, y)
        losses = -scipy.special.log_softmax(logits, axis=1)[np.arange(len(codes)), codes]
        is_right = logits.argmax(axis=1) == codes
        return [float((losses * self._costs(codes)).mean()), float(is_right.mean())]

    def _save_checkpoint(
        self, checkpoint: Checkpoint, engine: Engine, history: list[list[float]]
    ) -> float:
        """Returns the time before which the next one would cost too much.

        Writing a large network can take longer than a GPU's pass. A resumed fit repeats the passes
        that were not saved, and ends the same.
        """
        started = time.monotonic()
        state = {f"state{index}": array for index, array in enumerate(engine.state())}
        kept = {f"kept{index}": array for index, array in enumerate(self.weights_)}
        arrays = state | kept | {"history": np.array(history)}
        checkpoint.save(arrays)
        finished = time.monotonic()
        if sum(array.nbytes for array in arrays.values()) <= _CHEAP_CHECKPOINT_BYTES:
            return finished
        return finished + _TRAINING_PER_SAVING * (finished - started)

    def _resume(self, engine: Engine, checkpoint: Checkpoint | None) -> list[list[float]]:
        saved = checkpoint.load() if checkpoint else None
        if saved is None:
            return []
        engine.restore([array for name, array in saved.items() if name.startswith("state")])
        self.weights_ = [array for name, array in saved.items() if name.startswith("kept")]
        return saved["history"].tolist()
