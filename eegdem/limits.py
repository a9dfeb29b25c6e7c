"""Sizes far above real use, past which input is refused before it costs time or memory."""

RECORDING_BYTES = 16 * 2**30
CHANNELS = 1024
TABLE_BYTES = 32 * 2**20
SETTINGS_BYTES = 4 * 2**20
SETTINGS_VALUES = 100_000
FOLDS = 1_000_000
MODELS = 10_000
CELLS = 20_000
VARIANTS = 500
SHUFFLINGS = 100_000
COUNT = 1_000_000  # of any whole number in a job that has no limit of its own
