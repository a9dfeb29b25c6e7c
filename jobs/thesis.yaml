title: AD against FTD from theta and alpha connectivity
citation: Kubiliūtė 2026, MSc thesis, Kaunas University of Technology

preprocessing:
  bandpass: [0.5, 45]
  reference: average
  sfreq: 128
  epoch_seconds: 10
  epoch_endpoint: true  # 1,281 samples, one epoch every 1,280

features:
  bands: {theta: [4, 8], alpha: [8, 12]}
  measures: {psd: {}, pearson: {}, coherence: {}}

inputs:
  pearson-both: &matrices {measures: [pearson], absolute: true, layout: triangle}
  pearson-theta: {<<: *matrices, measures: [pearson], select: {band: [theta]}}
  pearson-alpha: {<<: *matrices, measures: [pearson], select: {band: [alpha]}}
  coherence-both: {<<: *matrices, measures: [coherence]}
  coherence-theta: {<<: *matrices, measures: [coherence], select: {band: [theta]}}
  coherence-alpha: {<<: *matrices, measures: [coherence], select: {band: [alpha]}}
  both-both: {<<: *matrices, measures: [pearson, coherence]}
  both-theta: {<<: *matrices, measures: [pearson, coherence], select: {band: [theta]}}
  both-alpha: {<<: *matrices, measures: [pearson, coherence], select: {band: [alpha]}}

models:
  cnn:
    layers: [conv 64 3 relu, batchnorm, conv 128 3 relu, batchnorm, conv 256 3 relu, batchnorm,
             flatten, dropout 0.4]
    learning_rate: 0.001
    batch_size: 16
    passes: 30
    patience: 5  # the thesis names none
    batchnorm_statistics: moving  # Keras's way, and so the thesis's
    explain: [saliency]
  svm: {kernel: rbf, C: 0.1, gamma: scale}
  # Not in the thesis: they give the last two leaky protocols a step to leak into.
  svm-selected: {kind: svm, C: 0.1, select_p: 0.05}
  svm-screened: {kind: svm, C: 0.1, outliers: mahalanobis}

protocols:
  honest: {split: loso}
  # Leaky. Each runs only when asked for, as in --only protocol=stop-on-test.
  stop-on-test: {split: loso, stop_on: test}
  epoch-split: {split: kfold, folds: 10, unit: epoch}
  select-on-cohort: {split: loso, select_on: cohort}
  outliers-on-cohort: {split: loso, outliers_on: cohort}

grid:
  - {task: ad-ftd, model: [cnn, svm], protocol: honest}

coupling_floor: keep  # the study's own estimators
analyses:
  example: {measures: [pearson, coherence], absolute: true}
  spectra: {measures: [psd]}
  connectivity: {measures: [pearson, coherence], absolute: true}
  individuals: {measures: [pearson], absolute: true}

headline: {task: ad-ftd, input: both-theta, model: cnn}

published:  # table 2
  - {task: ad-ftd, input: pearson-both, model: cnn, accuracy: 0.842}
  - {task: ad-ftd, input: pearson-theta, model: cnn, accuracy: 0.835}
  - {task: ad-ftd, input: pearson-alpha, model: cnn, accuracy: 0.843}
  - {task: ad-ftd, input: coherence-both, model: cnn, accuracy: 0.834}
  - {task: ad-ftd, input: coherence-theta, model: cnn, accuracy: 0.855}
  - {task: ad-ftd, input: coherence-alpha, model: cnn, accuracy: 0.811}
  - {task: ad-ftd, input: both-both, model: cnn, accuracy: 0.846}
  - {task: ad-ftd, input: both-theta, model: cnn, accuracy: 0.856}
  - {task: ad-ftd, input: both-alpha, model: cnn, accuracy: 0.838}
  - {task: ad-ftd, input: pearson-both, model: svm, accuracy: 0.558}
  - {task: ad-ftd, input: pearson-theta, model: svm, accuracy: 0.525}
  - {task: ad-ftd, input: pearson-alpha, model: svm, accuracy: 0.559}
  - {task: ad-ftd, input: coherence-both, model: svm, accuracy: 0.569}
  - {task: ad-ftd, input: coherence-theta, model: svm, accuracy: 0.534}
  - {task: ad-ftd, input: coherence-alpha, model: svm, accuracy: 0.571}
  - {task: ad-ftd, input: both-both, model: svm, accuracy: 0.559}
  - {task: ad-ftd, input: both-theta, model: svm, accuracy: 0.533}
  - {task: ad-ftd, input: both-alpha, model: svm, accuracy: 0.565}
