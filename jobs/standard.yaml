# One fixed recipe for a lab's own cohort. Nothing is chosen from the data, so its figures and
# p-values need no allowance for a choice.
title: Dementia in resting EEG, by one fixed recipe

preprocessing:
  rest_only: true
  interpolate: true
  repair_channels: true
  remove_lines: true
  remove_eye_artefacts: auto  # only if the cohort is raw
  reject_uv: 500
  epoch_seconds: 4
  restart_epochs: true

features:
  bands:
    {delta: [1, 4], low-theta: [4, 6], high-theta: [6, 8], low-alpha: [8, 10], high-alpha: [10, 13],
     low-beta: [13, 20], high-beta: [20, 30], gamma: [30, 42]}
  measures:
    relative_power: {function: band_power, options: {relative: true}}
    topography: {}
    real_coherency: {function: coherency}
    imaginary_coherency: {function: coherency, options: {part: imaginary}}
    absolute_coherency: {function: coherency, options: {part: magnitude}}
    psd: {}
    norm_spectrum: {}  # so that an export, or a later run, can be set against the age norms

inputs:
  families:  # ten of them: each measure's mean and SD over a subject's epochs
    measures: [relative_power, topography, real_coherency, imaginary_coherency, absolute_coherency]
    pool: {statistics: [mean, sd]}

models:
  kernel-ridge: {penalty: 1}

# What wins within one hospital is not what travels. So this recipe answers for an external or
# left-out cohort: 4 to 20 Hz lies above most eye movement, and below most muscle and filters.
portable:
  in_place_of: families
  model: kernel-ridge
  measures:
    portable_power:
      function: band_power
      options: {relative: true}
      bands: {low-theta: [4, 6], high-theta: [6, 8], low-alpha: [8, 10], high-alpha: [10, 13],
              low-beta: [13, 20]}
  input: {measures: [portable_power], pool: {statistics: [mean]}}

protocols:
  honest: {split: kfold, folds: 5, repeats: 10}

grid: {task: [ad-cn, ftd-cn, ad-ftd, dementia-cn, ad-ftd-cn]}
optional_tasks: true
permutations: {count: 999, repeats: 10}

details: false
analyses:
  markers: {}
  spectra: {measures: [psd]}
  connectivity: {measures: [absolute_coherency], select: {band: [high-theta, low-alpha, high-alpha]}}
