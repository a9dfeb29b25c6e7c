"""PyTorch modules as users write them, for (time, channel) samples."""

import torch
from torch import nn


def linear(shape, classes):
    return nn.Sequential(nn.Flatten(), nn.LazyLinear(classes))


class Convolutional(nn.Module):
    """With buffers, dropout, an activation in place, and a normalisation that needs two samples."""

    def __init__(self, channels, classes):
        super().__init__()
        self.convolution = nn.Conv1d(channels, 8, 3, padding=1)
        self.normalisation = nn.BatchNorm1d(8)
        self.head = nn.Sequential(nn.Dropout(0.3), nn.Linear(8, classes))

    def pooled(self, samples):
        return self.convolution(samples.transpose(1, 2)).relu_().mean(dim=2)

    def forward(self, samples):
        return self.head(self.normalisation(self.pooled(samples)))


def convolutional(shape, classes):
    print("A summary of the module")
    return Convolutional(shape[1], classes)


def ending_in_a_convolution(shape, classes):
    """As braindecode's do. It reads a sample as an image of one plane."""
    head = nn.Conv2d(4, classes, shape)
    return nn.Sequential(nn.Unflatten(1, (1, -1)), nn.Conv2d(1, 4, 1), head, nn.Flatten())


def no_module(shape, classes):
    return torch.relu


def other_shape(shape, classes):
    return nn.Linear(7, classes)


def one_too_many(shape, classes):
    return linear(shape, classes + 1)


def with_softmax(shape, classes):
    return nn.Sequential(linear(shape, classes), nn.Softmax(dim=1))


def frozen(shape, classes):
    return Convolutional(shape[1], classes).requires_grad_(False)
