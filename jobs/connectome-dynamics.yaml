title: Dementia subtypes from the dynamics of connectivity
citation: Junggrungrueang et al. 2025, Scientific Reports

# For raw recordings, the paper's cleaning is asr_cutoff: 20 and ica: wavelet.
# To band-pass before cutting epochs, as the paper does, set filter_continuous: true.
preprocessing: {sfreq: 128, epoch_seconds: 6}

features:
  bands: {delta: [0.5, 4], theta: [4, 8], alpha: [8, 13], beta: [13, 25], gamma: [25, 45]}
  measures: {ispc: {}, wpli: {}, aec: {}}

inputs:
  whole: &dynamic
    measures: [ispc, wpli, aec]
    pool: {statistics: [mean, variance, skewness, entropy], epochs: 20, overlap: 0.5}
    layout: mosaic
  whole-static: &static
    <<: *dynamic
    pool: {statistics: [mean], epochs: 20, overlap: 0.5}
  delta: {<<: *dynamic, select: {band: [delta]}}
  theta: {<<: *dynamic, select: {band: [theta]}}
  alpha: {<<: *dynamic, select: {band: [alpha]}}
  beta: {<<: *dynamic, select: {band: [beta]}}
  gamma: {<<: *dynamic, select: {band: [gamma]}}
  ispc: {<<: *dynamic, measures: [ispc]}
  wpli: {<<: *dynamic, measures: [wpli]}
  aec: {<<: *dynamic, measures: [aec]}
  ispc-delta: {<<: *dynamic, measures: [ispc], select: {band: [delta]}}
  ispc-theta: {<<: *dynamic, measures: [ispc], select: {band: [theta]}}
  ispc-alpha: {<<: *dynamic, measures: [ispc], select: {band: [alpha]}}
  ispc-beta: {<<: *dynamic, measures: [ispc], select: {band: [beta]}}
  ispc-gamma: {<<: *dynamic, measures: [ispc], select: {band: [gamma]}}
  wpli-delta: {<<: *dynamic, measures: [wpli], select: {band: [delta]}}
  wpli-theta: {<<: *dynamic, measures: [wpli], select: {band: [theta]}}
  wpli-alpha: {<<: *dynamic, measures: [wpli], select: {band: [alpha]}}
  wpli-beta: {<<: *dynamic, measures: [wpli], select: {band: [beta]}}
  wpli-gamma: {<<: *dynamic, measures: [wpli], select: {band: [gamma]}}
  aec-delta: {<<: *dynamic, measures: [aec], select: {band: [delta]}}
  aec-theta: {<<: *dynamic, measures: [aec], select: {band: [theta]}}
  aec-alpha: {<<: *dynamic, measures: [aec], select: {band: [alpha]}}
  aec-beta: {<<: *dynamic, measures: [aec], select: {band: [beta]}}
  aec-gamma: {<<: *dynamic, measures: [aec], select: {band: [gamma]}}
  delta-static: {<<: *static, select: {band: [delta]}}
  theta-static: {<<: *static, select: {band: [theta]}}
  alpha-static: {<<: *static, select: {band: [alpha]}}
  beta-static: {<<: *static, select: {band: [beta]}}
  gamma-static: {<<: *static, select: {band: [gamma]}}
  ispc-static: {<<: *static, measures: [ispc]}
  wpli-static: {<<: *static, measures: [wpli]}
  aec-static: {<<: *static, measures: [aec]}
  ispc-delta-static: {<<: *static, measures: [ispc], select: {band: [delta]}}
  ispc-theta-static: {<<: *static, measures: [ispc], select: {band: [theta]}}
  ispc-alpha-static: {<<: *static, measures: [ispc], select: {band: [alpha]}}
  ispc-beta-static: {<<: *static, measures: [ispc], select: {band: [beta]}}
  ispc-gamma-static: {<<: *static, measures: [ispc], select: {band: [gamma]}}
  wpli-delta-static: {<<: *static, measures: [wpli], select: {band: [delta]}}
  wpli-theta-static: {<<: *static, measures: [wpli], select: {band: [theta]}}
  wpli-alpha-static: {<<: *static, measures: [wpli], select: {band: [alpha]}}
  wpli-beta-static: {<<: *static, measures: [wpli], select: {band: [beta]}}
  wpli-gamma-static: {<<: *static, measures: [wpli], select: {band: [gamma]}}
  aec-delta-static: {<<: *static, measures: [aec], select: {band: [delta]}}
  aec-theta-static: {<<: *static, measures: [aec], select: {band: [theta]}}
  aec-alpha-static: {<<: *static, measures: [aec], select: {band: [alpha]}}
  aec-beta-static: {<<: *static, measures: [aec], select: {band: [beta]}}
  aec-gamma-static: {<<: *static, measures: [aec], select: {band: [gamma]}}

models:
  cnn: &network
    kind: cnn
    layers: [
      circularpad 2, conv 256 3 valid, spatialdropout 0.25, batchnorm, elu,
      circularpad 2, conv 256 3 valid, spatialdropout 0.25, batchnorm, elu, maxpool 3,
      circularpad 2, conv 512 3 valid, spatialdropout 0.25, batchnorm, elu,
      circularpad 2, conv 512 3 valid, spatialdropout 0.25, batchnorm, elu, maxpool 3,
      circularpad 2, conv 1024 3 valid, spatialdropout 0.25, batchnorm, elu,
      circularpad 2, conv 1024 3 valid, spatialdropout 0.25, batchnorm, elu, maxpool 3,
      globalpool, dense 512 sigmoid, dropout 0.5]
    width: 1  # scales every layer; lower it on a CPU
    optimizer: adamw
    learning_rate: 0.0001
    batch_size: 64
    passes: 1000
    patience: 30
    batchnorm_statistics: moving
    outliers: mahalanobis
    oversample: smote
    explain: [embedding]
  cnn-pairwise: {<<: *network, batch_size: 8}
  # These run only when asked for, as in --only model=svm.
  cnn-unscreened: {<<: *network, outliers: null}
  svm: &linear {kind: svm, kernel: linear, outliers: mahalanobis, oversample: smote}  # a stand-in
  svm-unscreened: {<<: *linear, outliers: null}

protocols:
  honest: {split: kfold, folds: 5}
  paper: {split: kfold, folds: 5, outliers_on: cohort}  # leaky
  # Leaky twice. The paper stops early and names one held-out set, but not what the stopping watched.
  paper-stop-on-test: {split: kfold, folds: 5, outliers_on: cohort, stop_on: test}
  # Leaky twice. The paper says that it did neither: it split subjects, and oversampled in each fold.
  smote-first: {split: kfold, folds: 5, outliers_on: cohort, oversample_on: cohort}
  window-split: {split: kfold, folds: 5, outliers_on: cohort, unit: epoch}

grid:
  - {task: ad-ftd-cn, model: cnn}
  - {task: [ad-cn, ftd-cn, ad-ftd], model: cnn-pairwise}

coupling_floor: keep  # the study's own estimators
analyses:
  profiles: *dynamic

headline: {task: ad-ftd-cn, input: whole, model: cnn}

published:
  - {task: ad-ftd-cn, input: whole, model: cnn, accuracy: 0.935}
  - {task: ad-ftd-cn, input: whole, model: cnn-unscreened, accuracy: 0.597}
  - {task: ad-ftd-cn, input: ispc-alpha, model: cnn, accuracy: 0.676}
  - {task: ad-ftd-cn, input: whole-static, model: cnn, accuracy: 0.870}
  - {task: ad-cn, input: whole, model: cnn-pairwise, accuracy: 0.937}
  - {task: ad-cn, input: ispc, model: cnn-pairwise, accuracy: 0.978}
  - {task: ftd-cn, input: whole, model: cnn-pairwise, accuracy: 0.934}
  - {task: ftd-cn, input: aec, model: cnn-pairwise, accuracy: 0.967}
  - {task: ad-ftd, input: whole, model: cnn-pairwise, accuracy: 0.938}
  - {task: ad-ftd, input: aec, model: cnn-pairwise, accuracy: 0.974}
