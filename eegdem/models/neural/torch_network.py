"""The kind `torch`: a `torch.nn.Module` that the user's own function builds.

Keras trains it with the same optimisers and loss as any other network. This module adds what
Keras cannot see inside it: its buffers and its layers.
"""

import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, redirect_stdout
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch

from eegdem import plugins
from eegdem.models.neural import backend
from eegdem.models.neural.backend import keras
from eegdem.models.neural.engine import Engine, LayerKind, Observer
from eegdem.models.neural.user_network import BuiltNetwork, noise

_BATCHNORMS = (torch.nn.BatchNorm1d, torch.nn.BatchNorm2d, torch.nn.BatchNorm3d)
_LAYER_CLASSES = {"convolution": (torch.nn.Conv1d, torch.nn.Conv2d), "dense": (torch.nn.Linear,)}


@dataclass(eq=False, repr=False)
class TorchNetwork(BuiltNetwork):
    """`build` names `function(shape, classes)`, which returns a module that gives logits."""

    def new_engine(self, shape: tuple[int, ...], classes: int, precision: str) -> Engine:
        model = _ModuleModel(self._build_module(shape, classes), precision)
        return ModuleEngine(model, shape, self.optimizer)

    def _build_module(self, shape: tuple[int, ...], classes: int) -> torch.nn.Module:
        """Call the user's function, and refuse what it returns unless that scores the classes."""
        with redirect_stdout(sys.stderr):  # it may print its summary
            function = plugins.load(self.build)
            backend.seed_torch(self.seed)
            with self.refusing_errors(shape, classes), torch.no_grad():
                module = function(shape, classes)
                if isinstance(module, torch.nn.Module):
                    # This also gives a lazy layer its weights.
                    logits = module.cpu().eval()(torch.from_numpy(noise(3, shape)))
        if not isinstance(module, torch.nn.Module):
            cause = f"it returns {type(module).__name__}."
            raise self.refusal(shape, classes, cause, "Return a torch.nn.Module.")
        ending = "End the module in Linear(..., classes), with no softmax."
        self.check_output_shape(logits, shape, classes, ending)
        if (logits >= 0).all() and torch.allclose(logits.sum(dim=1), torch.ones(3), atol=1e-4):
            cause = "its model gives probabilities, and not logits."
            raise self.refusal(shape, classes, cause, ending)
        if not any(parameter.requires_grad for parameter in module.parameters()):
            raise self.refusal(shape, classes, "its model has no weights to train.", ending)
        return module


class _ModuleModel(keras.Model):
    """Its weights are the module's parameters and buffers. Keras's wrapper leaves out buffers."""

    def __init__(self, module: torch.nn.Module, precision: str) -> None:
        super().__init__(dtype="float32")
        self.wrapper = keras.layers.TorchModuleWrapper(module)
        self.is_bfloat16 = precision == "bfloat16"
        self.built = True

    def call(self, samples: Any, training: bool = False) -> Any:
        with torch.autocast(samples.device.type, torch.bfloat16, enabled=self.is_bfloat16):
            return self.wrapper(samples, training=training).float()

    def get_weights(self) -> list[np.ndarray]:
        return [tensor.detach().cpu().numpy().copy() for tensor in self._tensors()]

    def set_weights(self, weights: Sequence[np.ndarray]) -> None:
        with torch.no_grad():
            for tensor, values in zip(self._tensors(), weights, strict=True):
                tensor.copy_(torch.tensor(values))

    def _tensors(self) -> list[torch.Tensor]:
        return [*self.wrapper.module.parameters(), *self.wrapper.module.buffers()]


class ModuleEngine(Engine):
    def __init__(self, model: _ModuleModel, shape: tuple[int, ...], optimizer: str) -> None:
        super().__init__(model, shape, optimizer)
        self._module = model.wrapper.module
        # A layer that the module keeps frozen while it trains has nothing to recompute.
        self._batchnorms = [
            layer
            for layer in self._module.train().modules()
            if isinstance(layer, _BATCHNORMS) and layer.training
        ]
        differentiate = self.gradient

        def gradient(samples: np.ndarray) -> np.ndarray:
            with _without_cudnn():
                return differentiate(samples)

        self.gradient = gradient

    def through_layers(self, samples: Any, training: bool = False) -> Any:
        return self.model(samples, training=training)

    def train(self, X: np.ndarray, y: np.ndarray, costs: np.ndarray, batch_size: int) -> np.ndarray:
        if not (self._batchnorms and len(X) % batch_size == 1):
            return super().train(X, y, costs, batch_size)
        # PyTorch's batch normalisation refuses a batch of one, so the last sample sits this out.
        if len(X) == 1:
            return np.zeros(2)
        totals = super().train(X[:-1], y[:-1], costs[:-1], batch_size)
        return totals * len(X) / (len(X) - 1)

    def recompute_batchnorm(self, batches: Iterable[np.ndarray]) -> None:
        if not self._batchnorms:
            return
        self._module.eval()
        momenta = [layer.momentum for layer in self._batchnorms]
        for layer in self._batchnorms:
            layer.reset_running_stats()
            layer.momentum = None  # which makes the running statistics a plain mean over batches
            layer.train()
        with torch.no_grad():
            for batch in batches:
                self._module(keras.ops.convert_to_tensor(batch))
        for layer, momentum in zip(self._batchnorms, momenta, strict=True):
            layer.momentum = momentum

    def state(self) -> list[np.ndarray]:
        optimizer = [np.array(variable.numpy()) for variable in self.optimizer.variables]
        return [*optimizer, *self.model.get_weights()]

    def restore(self, state: Sequence[np.ndarray]) -> None:
        count = len(self.optimizer.variables)
        for variable, value in zip(self.optimizer.variables, state[:count], strict=True):
            variable.assign(value)
        self.model.set_weights(state[count:])

    @contextmanager
    def watching(self, kind: LayerKind, observe: Observer) -> Iterator[None]:
        def hook(layer: Any, inputs: tuple[Any, ...], outputs: Any) -> Any:
            # The next layer may change its input in place, so each side gets its own copy.
            if kind == "dense":
                return observe(inputs[0], outputs).clone()
            if outputs.shape[2:].numel() == 1:  # many modules classify with such a convolution
                return outputs
            shown = observe(inputs[0].movedim(1, -1), outputs.movedim(1, -1))
            return shown.movedim(-1, 1).clone(memory_format=torch.contiguous_format)

        with ExitStack() as stack, _without_cudnn():
            for layer in self._module.modules():
                if isinstance(layer, _LAYER_CLASSES[kind]):
                    stack.enter_context(layer.register_forward_hook(hook))
            yield


@contextmanager
def _without_cudnn() -> Iterator[None]:
    """cuDNN's recurrent layers have a gradient only in training, and attributions need one."""
    was_enabled = torch.backends.cudnn.enabled
    torch.backends.cudnn.enabled = False
    try:
        yield
    finally:
        torch.backends.cudnn.enabled = was_enabled
