title: Spectrogram images of each brain lobe
citation: Siuly et al. 2025

preprocessing: {reference: recorded, sfreq: 256, epoch_seconds: 3}

features:
  bands: {broadband: [0.5, 45]}
  measures:
    spectrogram: {options: {regions: lobes, window: hamming}}
    log_spectrum: {options: {max_hz: 45}}
  on_demand: [log_spectrum]

inputs:
  head: {measures: [spectrogram], select: {region: [head]}, layout: image}
  frontal: {measures: [spectrogram], select: {region: [frontal]}, layout: image}
  central: {measures: [spectrogram], select: {region: [central]}, layout: image}
  temporal: {measures: [spectrogram], select: {region: [temporal]}, layout: image}
  parietal: {measures: [spectrogram], select: {region: [parietal]}, layout: image}
  occipital: {measures: [spectrogram], select: {region: [occipital]}, layout: image}
  # A region's mean hides much of what sets a person apart. These keep its channels, as an image of
  # channel by frequency, and run only when asked for.
  head-channels: &channels {measures: [log_spectrum], layout: image}
  frontal-channels: {<<: *channels, select: {lobe: [frontal]}}
  central-channels: {<<: *channels, select: {lobe: [central]}}
  temporal-channels: {<<: *channels, select: {lobe: [temporal]}}
  parietal-channels: {<<: *channels, select: {lobe: [parietal]}}
  occipital-channels: {<<: *channels, select: {lobe: [occipital]}}

models:
  cnn:
    # `resize` makes each batch's 224 × 224 images, so the whole set of them never exists.
    layers: [
      resize 224,
      conv 32 3 relu, maxpool 2, conv 32 3 relu, maxpool 2, dropout 0.25,
      conv 32 3 relu, maxpool 2, conv 32 3 relu, maxpool 2, dropout 0.25,
      flatten, dense 256 relu, dropout 0.5]
    batch_size: 32
    passes: 50
    patience: null
    batchnorm_statistics: moving
    standardise: plane
    explain: [gradcam]
  mlp:  # a stand-in that a laptop trains in seconds
    kind: cnn
    layers: [flatten, dense 64 relu]
    batch_size: 128
    passes: 15
    patience: null
    batchnorm_statistics: moving

protocols:
  honest: {split: kfold, folds: 10}
  paper: {split: kfold, folds: 10, unit: epoch}  # leaky

grid:
  - task: [ad-cn, ftd-cn]
    input: [head, frontal, central, temporal, parietal, occipital]
    model: cnn

analyses:
  example: {measures: [spectrogram]}

headline: {task: ad-cn, input: head, model: cnn}

published:  # table 3
  - {task: ad-cn, input: head, model: cnn, accuracy: 0.9559}
  - {task: ad-cn, input: frontal, model: cnn, accuracy: 0.7484}
  - {task: ad-cn, input: central, model: cnn, accuracy: 0.5591}
  - {task: ad-cn, input: temporal, model: cnn, accuracy: 0.7877}
  - {task: ad-cn, input: parietal, model: cnn, accuracy: 0.9225}
  - {task: ad-cn, input: occipital, model: cnn, accuracy: 0.7661}
  - {task: ftd-cn, input: head, model: cnn, accuracy: 0.9314}
  - {task: ftd-cn, input: frontal, model: cnn, accuracy: 0.8232}
  - {task: ftd-cn, input: central, model: cnn, accuracy: 0.6497}
  - {task: ftd-cn, input: temporal, model: cnn, accuracy: 0.7934}
  - {task: ftd-cn, input: parietal, model: cnn, accuracy: 0.9572}
  - {task: ftd-cn, input: occipital, model: cnn, accuracy: 0.7713}
