# The candidates were fixed before any outer fold was scored. Whoever tries another must add it
# here, and remove none: the nested figure is honest only if it pays for everything that was tried.
title: The best honest classifier, by nested selection

preprocessing: {sfreq: 128, epoch_seconds: 8}

features:
  bands: {delta: [1, 4], theta: [4, 8], alpha: [8, 13], beta: [13, 25], gamma: [25, 40]}
  measures:
    relative_power: {function: band_power, options: {relative: true}}
    spectral_shape: {}
    log_spectrum: {}
    covariance: {}
    coherence: {}
    imcoh: {}
    aec: {}

inputs:  # each is one sample for a subject
  power: {measures: [relative_power], pool: {statistics: [mean]}}
  spectrum: {measures: [log_spectrum], lobes: true, pool: {statistics: [mean]}}
  markers: {measures: [relative_power, spectral_shape], lobes: true, pool: {statistics: [mean, sd]}}
  channels: {measures: [relative_power, spectral_shape], pool: {statistics: [mean, sd]}}
  networks: {measures: [coherence, imcoh, aec], lobes: true, pool: {statistics: [mean, sd]}}
  covariances: {measures: [covariance], pool: {statistics: [mean]}, layout: image}

models:
  logistic: {vary: {C: [0.01, 1]}}
  tangent: {kind: logistic, tangent_space: true, C: 0.01}
  svm: {C: 1}
  trees: {kind: forest, extra_random: true, trees: 100, min_leaf: 2}
  nested:
    candidates:
      - {input: [power, spectrum, markers, channels, networks], model: [logistic]}
      - {input: [covariances], model: [tangent]}
      - {input: [markers], model: [svm]}
      - {input: [markers], model: [trees]}
    inner_folds: 5
    keep: 5  # an ensemble: with some 50 subjects, the single best is mostly luck

protocols:
  honest: {split: kfold, folds: 5, repeats: 10}

grid:
  - {task: [ad-cn, ftd-cn, ad-ftd, dementia-cn, ad-ftd-cn], model: nested}

headline: {task: ad-ftd, input: nested, model: nested}
