"""The thesis's network and its training loop in plain PyTorch, as a peer for `make bench`.

It prints its number of parameters. For each line that it reads, it then times one pass in each
memory layout, and prints the CPU seconds as JSON.
"""

import json
import sys
import time

import torch
from torch import nn

LAYOUTS = {
    "PyTorch, channels first": torch.contiguous_format,
    "PyTorch, channels last": torch.channels_last,
}


def thesis_network():
    layers = []
    for inputs, outputs in ((2, 64), (64, 128), (128, 256)):
        layers += [nn.Conv2d(inputs, outputs, 3, padding=1), nn.ReLU(), nn.BatchNorm2d(outputs)]
    return nn.Sequential(*layers, nn.Flatten(), nn.Dropout(0.4), nn.Linear(19 * 19 * 256, 1))


def seconds_of_a_pass(layout, samples):
    network = thesis_network().to(memory_format=layout)
    optimizer = torch.optim.Adam(network.parameters(), fused=True)
    X = torch.randn(samples, 2, 19, 19).triu(1).contiguous(memory_format=layout)
    y = torch.arange(samples).remainder(2).float()[:, None]
    started = time.process_time()
    for batch, labels in zip(X.split(16), y.split(16), strict=True):
        optimizer.zero_grad()
        nn.functional.binary_cross_entropy_with_logits(network(batch), labels).backward()
        optimizer.step()
    return time.process_time() - started


if __name__ == "__main__":
    from eegdem.clusters.worker import keep_freed_memory

    keep_freed_memory()  # as eegdem's side has it
    print(sum(parameter.numel() for parameter in thesis_network().parameters()), flush=True)
    for _ in sys.stdin:
        count = int(sys.argv[1])
        seconds = {name: seconds_of_a_pass(layout, count) for name, layout in LAYOUTS.items()}
        print(json.dumps(seconds), flush=True)
