title: EEGNet on the raw signal
preprocessing: {sfreq: 128, epoch_seconds: 2}
features:
  measures: [signal]
inputs:
  raw: {measures: [signal], layout: series}
models:
  eegnet:
    kind: keras
    build: "eegnet:eegnet"
    standardise: plane
    batch_size: 32
    passes: 100
    patience: 10
    explain: [saliency]
protocols:
  honest: {split: kfold, folds: 5}
  epoch-split: {split: kfold, folds: 5, unit: epoch}  # leaky
grid: {task: ad-cn}
