"""Networks as users write them. Keras is imported late, so that planning needs none."""


def stack(shape, *layers):
    import keras

    return keras.Sequential([keras.Input(shape), *layers])


def dense(shape, classes):
    from keras import layers

    return stack(shape, layers.Flatten(), layers.Dense(classes, activation="softmax"))


def recurrent(shape, classes):
    """With a skip connection, and an optimiser and a loss of its own that would learn nothing."""
    import keras
    from keras import layers

    inputs = keras.Input(shape)
    first = layers.Conv1D(8, 3, activation="relu", padding="same")(inputs)
    second = keras.Sequential([layers.Conv1D(8, 3, padding="same"), layers.BatchNormalization()])
    values = layers.AveragePooling1D(4)(first + second(first))
    values = layers.Dropout(0.1)(layers.GRU(8)(values))
    model = keras.Model(inputs, layers.Softmax()(layers.Dense(classes)(values)))
    model.compile(keras.optimizers.SGD(0.0), lambda truth, scores: 0 * scores)
    model.summary()
    return model


def restrained(shape, classes):
    import keras

    penalty, bound = keras.regularizers.L2(100.0), keras.constraints.NonNeg()
    output = keras.layers.Dense(
        classes, "softmax", kernel_regularizer=penalty, bias_constraint=bound
    )
    return stack(shape, keras.layers.Flatten(), output)


def with_dropout(shape, classes):
    from keras import layers

    return stack(shape, layers.BatchNormalization(), layers.Dropout(0.5), dense(shape, classes))


def with_constant(shape, classes):
    """It draws a number that is in none of its variables."""
    import random

    from keras import layers

    return stack(shape, layers.Rescaling(random.uniform(0.5, 2)), dense(shape, classes))


def with_softmax_layer(shape, classes):
    from keras import layers

    return stack(shape, layers.Flatten(), layers.Dense(classes), layers.Softmax())


def cardless(shape, classes):
    import os

    assert os.environ["CUDA_VISIBLE_DEVICES"] == ""
    return dense(shape, classes)


def raises(shape, classes):
    raise KeyError("filters")


def no_model(shape, classes):
    dense(shape, classes)


def other_shape(shape, classes):
    return dense((7, 3), classes)


def one_too_many(shape, classes):
    return dense(shape, classes + 1)


def no_softmax(shape, classes):
    from keras import layers

    return stack(shape, layers.Flatten(), layers.Dense(classes))


def no_gradient(shape, classes):
    import keras

    model = dense(shape, classes)
    return keras.Model(model.inputs[0], keras.ops.stop_gradient(model.outputs[0]))


def with_lambda(shape, classes):
    from keras import layers

    return stack(shape, layers.Lambda(lambda x: 2 * x), dense(shape, classes))


def with_function(shape, classes):
    from keras import layers

    def doubled(x):
        return 2 * x

    return stack(shape, layers.Activation(doubled), dense(shape, classes))


def with_registered_layer(shape, classes):
    import keras

    @keras.saving.register_keras_serializable("lab")
    class Doubled(keras.layers.Layer):
        def call(self, x):
            return 2 * x

    return stack(shape, Doubled(), dense(shape, classes))


def subclassed(shape, classes):
    import keras

    class Mine(keras.Model):
        def __init__(self):
            super().__init__()
            self.inner = dense(shape, classes)

        def call(self, x):
            return self.inner(x)

    return Mine()
