from keras import Input, Sequential, layers
from keras.constraints import MaxNorm


def eegnet(shape, classes):
    """EEGNet-8,2 (Lawhern et al. 2018) for (time, channel) samples at 128 Hz."""
    times, channels = shape
    return Sequential(
        [
            Input(shape),
            layers.Reshape((times, channels, 1)),
            # Eight filters of half a second, and two spatial filters for each.
            layers.Conv2D(8, (64, 1), padding="same", use_bias=False),
            layers.BatchNormalization(),
            # The paper's depthwise convolution, as the product that a CPU does far faster.
            layers.EinsumDense("btcf,cfd->btfd", (times, 8, 2), kernel_constraint=MaxNorm(1)),
            layers.Reshape((times, 1, 16)),
            layers.BatchNormalization(),
            layers.ELU(),
            layers.AveragePooling2D((4, 1)),
            layers.Dropout(0.25),
            # Sum up each of the 16 over half a second, and mix them.
            layers.SeparableConv2D(16, (16, 1), padding="same", use_bias=False),
            layers.BatchNormalization(),
            layers.ELU(),
            layers.AveragePooling2D((8, 1)),
            layers.Dropout(0.25),
            layers.Flatten(),
            layers.Dense(classes, activation="softmax", kernel_constraint=MaxNorm(0.25)),
        ]
    )
