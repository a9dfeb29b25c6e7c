from torch import nn


class Shallow(nn.Sequential):
    def forward(self, samples):
        return super().forward(samples.transpose(1, 2))  # PyTorch wants the channels first


def shallow(shape, classes):
    features = [nn.Conv1d(shape[1], 16, 32), nn.BatchNorm1d(16), nn.ELU(), nn.AdaptiveAvgPool1d(1)]
    return Shallow(*features, nn.Flatten(), nn.Dropout(0.25), nn.Linear(16, classes))
