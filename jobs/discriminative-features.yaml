title: Discriminative features of dementia, in two stages
citation: Rostamikia et al. 2024, Cognitive Neurodynamics

# The middle 250,000 samples as one epoch. A shorter recording is used whole.
preprocessing: {reference: recorded, sfreq: 500, middle_seconds: 500, epoch_seconds: null}

features:
  bands:
    {broadband: [0.5, 45], delta: [0.5, 4], theta: [4, 8], alpha: [8, 14], beta: [14, 30],
     gamma: [30, 45]}
  measures:
    moments: {}
    wavelet_power: {options: {wavelet: db4}}
    cross_correlation: {options: {max_lag_seconds: 0.04}}  # 20 samples, MATLAB's default
    coherence: {}
    katz: {}
    lyapunov: {}
    approximate_entropy: {}

inputs:
  all: &all
    measures:
      [moments, wavelet_power, cross_correlation, coherence, katz, lyapunov, approximate_entropy]
    select: {statistic: [mean, variance]}

models:
  # Dementia against controls.
  svm-stage-1: {kind: svm, kernel: linear, C: 3, select_p: 0.005}
  knn-stage-1: {kind: knn, neighbours: 4, select_p: 0.005}
  bayes-stage-1: {kind: naive-bayes, select_p: 0.005}
  forest-stage-1: {kind: forest, trees: 100, select_p: 0.005}
  # AD against FTD.
  svm-stage-2: {kind: svm, kernel: rbf, C: 1, select_p: 0.05}
  knn-stage-2: {kind: knn, neighbours: 4, select_p: 0.05}
  bayes-stage-2: {kind: naive-bayes, select_p: 0.05}
  forest-stage-2: {kind: forest, trees: 150, select_p: 0.05}
  # Without class weights, of which the paper names none. They run only when asked for.
  svm-stage-1-unweighted: {kind: svm, kernel: linear, C: 3, select_p: 0.005, balanced: false}
  svm-stage-2-unweighted: {kind: svm, kernel: rbf, C: 1, select_p: 0.05, balanced: false}
  # One after the other.
  svm-chain: {kind: chain, first: svm-stage-1, second: svm-stage-2}
  knn-chain: {kind: chain, first: knn-stage-1, second: knn-stage-2}
  bayes-chain: {kind: chain, first: bayes-stage-1, second: bayes-stage-2}
  forest-chain: {kind: chain, first: forest-stage-1, second: forest-stage-2}

protocols:
  honest: {split: kfold, folds: 10}
  paper: {split: kfold, folds: 10, select_on: cohort}  # leaky

grid:
  - {task: dementia-cn, model: [svm-stage-1, knn-stage-1, bayes-stage-1, forest-stage-1]}
  - {task: ad-ftd, model: [svm-stage-2, knn-stage-2, bayes-stage-2, forest-stage-2]}
  - {task: ad-ftd-cn, model: [svm-chain, knn-chain, bayes-chain, forest-chain]}

coupling_floor: keep  # the study's own estimators
analyses:
  discriminative: *all
  contrasts: *all

headline: {task: ad-ftd, input: all, model: svm-stage-2}

published:  # table 4
  - {task: dementia-cn, input: all, model: svm-stage-1, accuracy: 0.935}
  - {task: dementia-cn, input: all, model: svm-stage-1-unweighted, accuracy: 0.935}
  - {task: dementia-cn, input: all, model: knn-stage-1, accuracy: 0.877}
  - {task: dementia-cn, input: all, model: bayes-stage-1, accuracy: 0.815}
  - {task: dementia-cn, input: all, model: forest-stage-1, accuracy: 0.866}
  - {task: ad-ftd, input: all, model: svm-stage-2, accuracy: 0.878}
  - {task: ad-ftd, input: all, model: svm-stage-2-unweighted, accuracy: 0.878}
  - {task: ad-ftd, input: all, model: knn-stage-2, accuracy: 0.835}
  - {task: ad-ftd, input: all, model: bayes-stage-2, accuracy: 0.855}
  - {task: ad-ftd, input: all, model: forest-stage-2, accuracy: 0.855}
