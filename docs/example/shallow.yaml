title: A PyTorch module on the raw signal
backend: torch
preprocessing: {sfreq: 128, epoch_seconds: 2}
features:
  measures: [signal]
inputs:
  raw: {measures: [signal], layout: series}
models:
  shallow:
    kind: torch
    build: "shallow:shallow"
    standardise: plane
    learning_rate: 0.01
    explain: [saliency]
protocols:
  honest: {split: kfold, folds: 5}
grid: {task: ad-cn}
