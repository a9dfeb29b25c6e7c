# The job behind the built-in model `ad-cn`. docs/built-in-model.md says why it is this one.
title: Alzheimer's disease against healthy people, by theta against low beta
citation: >-
  Trained on OpenNeuro ds004504 (Miltiadous et al., Data 8(6):95, 2023; CC0) and on PhysioNet
  eegmat 1.0.0 (Zyma et al., Data 4(1):14, 2019; ODC-By 1.0).

data:
  channels: [Fp1, Fp2, F7, F3, F4, F8, T3, C3, C4, T4, T5, P3, P4, T6, O1, O2]

preprocessing:
  bandpass: [0.5, 40]
  rest_only: true
  repair_channels: true
  epoch_seconds: 4
  restart_epochs: true

features:
  # Alpha is left out: a weak alpha rhythm is not slowing, and a slow one enters theta.
  bands: {low-theta: [4, 6], high-theta: [6, 8], beta-1: [13, 16], beta-2: [16, 20]}
  measures: [band_contrast]

inputs:
  slowing:
    measures: [band_contrast]
    select: {channel: [F3, F4, T3, C3, C4, T4, T5, P3, P4, T6, O1, O2]}  # away from the eyes
    pool: {statistics: [mean]}

models:
  kernel-ridge: {penalty: 0.7}

protocols:
  honest: {split: kfold, folds: 5, repeats: 10}

grid: {task: ad-cn}
permutations: {count: 999, repeats: 1}

saved_model:
  recorded: at rest with their eyes closed
  recipes_tried: 434
  shortest_seconds: 5
  short_epoch_seconds: 2
