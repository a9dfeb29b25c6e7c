title: The thesis's architecture, hyperparameter and SVM searches
citation: Kubiliūtė 2026, MSc thesis, Kaunas University of Technology

preprocessing: {epoch_endpoint: true}
features:
  bands: {theta: [4, 8], alpha: [8, 12]}
  measures: {pearson: {}}

inputs:
  # Signed here. The thesis rescales to 0..1 first, which standardising undoes.
  pearson-both: {measures: [pearson], layout: triangle}

# The rows of table 4 in appendix 1, in order: Adam at 0.001 and batches of 16 unless stated.
models:
  row-01: &row {kind: cnn, passes: 30, patience: null, batchnorm_statistics: moving, layers: [conv 8 2 relu, flatten, dropout 0.4]}
  row-02: {<<: *row, layers: [conv 16 2 relu, flatten, dropout 0.4]}
  row-03: {<<: *row, layers: [conv 32 2 relu, flatten, dropout 0.4]}
  row-04: {<<: *row, layers: [conv 64 2 relu, flatten, dropout 0.4]}
  row-05: {<<: *row, layers: [conv 128 2 relu, flatten, dropout 0.4]}
  row-06: {<<: *row, layers: [conv 64 2 relu, batchnorm, flatten, dropout 0.4]}
  row-07: {<<: *row, layers: [conv 64 2 relu, maxpool 2, flatten, dropout 0.4]}
  row-08: {<<: *row, layers: [conv 64 2 relu, batchnorm, maxpool 2, flatten, dropout 0.4]}
  row-09: {<<: *row, layers: [conv 64 3 relu, flatten, dropout 0.4]}
  row-10: {<<: *row, layers: [conv 64 2 relu, flatten, dense 128 relu, dropout 0.4]}
  row-11: {<<: *row, layers: [conv 8 2 relu, conv 16 2 relu, flatten, dropout 0.4]}
  row-12: {<<: *row, layers: [conv 16 2 relu, conv 32 2 relu, flatten, dropout 0.4]}
  row-13: {<<: *row, layers: [conv 32 2 relu, conv 64 2 relu, flatten, dropout 0.4]}
  row-14: {<<: *row, layers: [conv 64 2 relu, conv 128 2 relu, flatten, dropout 0.4]}
  row-15: {<<: *row, layers: [conv 128 2 relu, conv 256 2 relu, flatten, dropout 0.4]}
  row-16: {<<: *row, layers: [conv 64 2 relu, batchnorm, conv 128 2 relu, batchnorm, flatten, dropout 0.4]}
  row-17: {<<: *row, layers: [conv 64 2 relu, maxpool 2, conv 128 2 relu, maxpool 2, flatten, dropout 0.4]}
  row-18: {<<: *row, layers: [conv 64 2 relu, batchnorm, maxpool 2, conv 128 2 relu, batchnorm, maxpool 2, flatten, dropout 0.4]}
  row-19: {<<: *row, layers: [conv 64 3 relu, batchnorm, conv 128 3 relu, batchnorm, flatten, dropout 0.4]}
  row-20: {<<: *row, layers: [conv 64 3 relu, batchnorm, conv 128 3 relu, batchnorm, flatten, dense 64 relu, dropout 0.4]}
  row-21: {<<: *row, layers: [conv 64 3 relu, batchnorm, dropout 0.4, conv 128 3 relu, batchnorm, dropout 0.4, flatten, dropout 0.4]}
  row-22: {<<: *row, layers: [conv 8 2 relu, conv 16 2 relu, conv 32 2 relu, flatten, dropout 0.4]}
  row-23: {<<: *row, layers: [conv 16 2 relu, conv 32 2 relu, conv 64 2 relu, flatten, dropout 0.4]}
  row-24: {<<: *row, layers: [conv 32 2 relu, conv 64 2 relu, conv 128 2 relu, flatten, dropout 0.4]}
  row-25: {<<: *row, layers: [conv 64 2 relu, conv 128 2 relu, conv 256 2 relu, flatten, dropout 0.4]}
  row-26: {<<: *row, layers: [conv 64 2 relu, batchnorm, conv 128 2 relu, batchnorm, conv 256 2 relu, batchnorm, flatten, dropout 0.4]}
  row-27: {<<: *row, layers: [conv 64 2 relu, maxpool 2, conv 128 2 relu, maxpool 2, conv 256 2 relu, maxpool 2, flatten, dropout 0.4]}
  row-28: {<<: *row, layers: [conv 64 2 relu, batchnorm, maxpool 2, conv 128 2 relu, batchnorm, maxpool 2, conv 256 2 relu, batchnorm, maxpool 2, flatten, dropout 0.4]}
  row-29: {<<: *row, layers: [conv 64 3 relu, batchnorm, conv 128 3 relu, batchnorm, conv 256 3 relu, batchnorm, flatten, dropout 0.4]}
  row-30: {<<: *row, layers: [conv 64 3 relu, batchnorm, conv 128 3 relu, batchnorm, conv 256 3 relu, batchnorm, flatten, dense 64 relu, dropout 0.4]}
  row-31: {<<: *row, layers: [conv 64 3 relu, batchnorm, dropout 0.4, conv 128 3 relu, batchnorm, dropout 0.4, conv 256 3 relu, batchnorm, dropout 0.4, flatten, dropout 0.4]}
  row-32: {<<: *row, layers: [conv 64 3 relu, batchnorm, conv 128 3 relu, batchnorm, conv 256 3 relu, batchnorm, flatten, dropout 0.2]}
  row-33: {<<: *row, layers: [conv 64 3 relu, batchnorm, conv 128 3 relu, batchnorm, conv 256 3 relu, batchnorm, flatten, dropout 0.6]}
  row-34: {<<: *row, layers: [conv 64 3 relu, batchnorm, conv 128 3 relu, batchnorm, conv 256 3 relu, batchnorm, flatten, dropout 0.4], learning_rate: 0.01}
  row-35: {<<: *row, layers: [conv 64 3 relu, batchnorm, conv 128 3 relu, batchnorm, conv 256 3 relu, batchnorm, flatten, dropout 0.4], learning_rate: 0.0001}
  row-36: {<<: *row, layers: [conv 64 3 relu, batchnorm, conv 128 3 relu, batchnorm, conv 256 3 relu, batchnorm, flatten, dropout 0.4], batch_size: 8}
  row-37: {<<: *row, layers: [conv 64 3 relu, batchnorm, conv 128 3 relu, batchnorm, conv 256 3 relu, batchnorm, flatten, dropout 0.4], batch_size: 32}
  svm-linear: {kind: svm, kernel: linear, vary: {C: [0.001, 0.01, 0.1, 1, 10, 100]}}
  svm-rbf: {kind: svm, vary: {C: [0.001, 0.01, 0.1, 1, 10, 100], gamma: [scale, 0.001, 0.01, 0.1, 1]}}

protocols:
  # One subject-wise 70/15/15 split, trained five times. Rows are ranked on the validation subjects.
  honest:
    {split: holdout, test_fraction: 0.15, validation_fraction: 0.15, score_validation: true,
     repeats: 5, reshuffle: false}

grid:
  - {task: ad-ftd}

published:
  - {task: ad-ftd, input: pearson-both, model: row-01, accuracy: 0.602}
  - {task: ad-ftd, input: pearson-both, model: row-02, accuracy: 0.609}
  - {task: ad-ftd, input: pearson-both, model: row-03, accuracy: 0.608}
  - {task: ad-ftd, input: pearson-both, model: row-04, accuracy: 0.618}
  - {task: ad-ftd, input: pearson-both, model: row-05, accuracy: 0.608}
  - {task: ad-ftd, input: pearson-both, model: row-06, accuracy: 0.583}
  - {task: ad-ftd, input: pearson-both, model: row-07, accuracy: 0.588}
  - {task: ad-ftd, input: pearson-both, model: row-08, accuracy: 0.574}
  - {task: ad-ftd, input: pearson-both, model: row-09, accuracy: 0.605}
  - {task: ad-ftd, input: pearson-both, model: row-10, accuracy: 0.595}
  - {task: ad-ftd, input: pearson-both, model: row-11, accuracy: 0.581}
  - {task: ad-ftd, input: pearson-both, model: row-12, accuracy: 0.606}
  - {task: ad-ftd, input: pearson-both, model: row-13, accuracy: 0.580}
  - {task: ad-ftd, input: pearson-both, model: row-14, accuracy: 0.622}
  - {task: ad-ftd, input: pearson-both, model: row-15, accuracy: 0.619}
  - {task: ad-ftd, input: pearson-both, model: row-16, accuracy: 0.638}
  - {task: ad-ftd, input: pearson-both, model: row-17, accuracy: 0.580}
  - {task: ad-ftd, input: pearson-both, model: row-18, accuracy: 0.581}
  - {task: ad-ftd, input: pearson-both, model: row-19, accuracy: 0.651}
  - {task: ad-ftd, input: pearson-both, model: row-20, accuracy: 0.552}
  - {task: ad-ftd, input: pearson-both, model: row-21, accuracy: 0.612}
  - {task: ad-ftd, input: pearson-both, model: row-22, accuracy: 0.573}
  - {task: ad-ftd, input: pearson-both, model: row-23, accuracy: 0.591}
  - {task: ad-ftd, input: pearson-both, model: row-24, accuracy: 0.592}
  - {task: ad-ftd, input: pearson-both, model: row-25, accuracy: 0.636}
  - {task: ad-ftd, input: pearson-both, model: row-26, accuracy: 0.645}
  - {task: ad-ftd, input: pearson-both, model: row-27, accuracy: 0.634}
  - {task: ad-ftd, input: pearson-both, model: row-28, accuracy: 0.564}
  - {task: ad-ftd, input: pearson-both, model: row-29, accuracy: 0.654}
  - {task: ad-ftd, input: pearson-both, model: row-30, accuracy: 0.489}
  - {task: ad-ftd, input: pearson-both, model: row-31, accuracy: 0.626}
  - {task: ad-ftd, input: pearson-both, model: row-32, accuracy: 0.652}
  - {task: ad-ftd, input: pearson-both, model: row-33, accuracy: 0.614}
  - {task: ad-ftd, input: pearson-both, model: row-34, accuracy: 0.606}
  - {task: ad-ftd, input: pearson-both, model: row-35, accuracy: 0.607}
  - {task: ad-ftd, input: pearson-both, model: row-36, accuracy: 0.636}
  - {task: ad-ftd, input: pearson-both, model: row-37, accuracy: 0.641}
