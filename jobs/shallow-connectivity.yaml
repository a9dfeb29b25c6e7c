title: A shallow CNN on functional connectivity
citation: Ajra et al. 2023, Frontiers in Neurology

preprocessing: {reference: recorded, sfreq: 128, epoch_seconds: 10}

features:
  bands:
    {broadband: [0.5, 45], delta: [0.5, 4], theta: [4, 8], alpha: [8, 12], beta: [12, 30],
     gamma: [30, 45]}
  measures:
    psi: {function: ispc}
    imcoh: {}
    corr: {function: pearson}
    aec: {}
    moments: {}
    band_power: {}
    spectrogram: {options: {regions: channels, window: hann, step_seconds: 0.5}}

inputs:
  conventional:
    {measures: [moments, band_power], select: {band: [delta, theta, alpha, beta, gamma]}}
  time-frequency: {measures: [spectrogram], samples_from: region, layout: image}
  psi: &psi {measures: [psi], select: {band: [broadband]}, layout: image}
  psi-above-0.7: {<<: *psi, threshold: 0.7}
  psi-top-10: {<<: *psi, proportion: 0.1}
  psi-top-20: {<<: *psi, proportion: 0.2}
  psi-top-30: {<<: *psi, proportion: 0.3}
  psi-top-40: {<<: *psi, proportion: 0.4}
  psi-top-50: {<<: *psi, proportion: 0.5}
  psi-top-60: {<<: *psi, proportion: 0.6}
  psi-top-70: {<<: *psi, proportion: 0.7}
  psi-top-80: {<<: *psi, proportion: 0.8}
  psi-top-90: {<<: *psi, proportion: 0.9}
  psi-theta: {<<: *psi, select: {band: [theta]}}
  psi-theta-above-0.7: {<<: *psi, select: {band: [theta]}, threshold: 0.7}
  psi-theta-top-20: {<<: *psi, select: {band: [theta]}, proportion: 0.2}
  psi-alpha: {<<: *psi, select: {band: [alpha]}}
  psi-alpha-above-0.7: {<<: *psi, select: {band: [alpha]}, threshold: 0.7}
  psi-alpha-top-20: {<<: *psi, select: {band: [alpha]}, proportion: 0.2}
  psi-beta: {<<: *psi, select: {band: [beta]}}
  psi-beta-above-0.7: {<<: *psi, select: {band: [beta]}, threshold: 0.7}
  psi-beta-top-20: {<<: *psi, select: {band: [beta]}, proportion: 0.2}
  psi-gamma: {<<: *psi, select: {band: [gamma]}}
  psi-gamma-above-0.7: {<<: *psi, select: {band: [gamma]}, threshold: 0.7}
  psi-gamma-top-20: {<<: *psi, select: {band: [gamma]}, proportion: 0.2}
  imcoh: &imcoh {measures: [imcoh], select: {band: [broadband]}, layout: image}
  imcoh-above-0.7: {<<: *imcoh, threshold: 0.7}
  imcoh-top-10: {<<: *imcoh, proportion: 0.1}
  imcoh-top-20: {<<: *imcoh, proportion: 0.2}
  imcoh-top-30: {<<: *imcoh, proportion: 0.3}
  imcoh-top-40: {<<: *imcoh, proportion: 0.4}
  imcoh-top-50: {<<: *imcoh, proportion: 0.5}
  imcoh-top-60: {<<: *imcoh, proportion: 0.6}
  imcoh-top-70: {<<: *imcoh, proportion: 0.7}
  imcoh-top-80: {<<: *imcoh, proportion: 0.8}
  imcoh-top-90: {<<: *imcoh, proportion: 0.9}
  imcoh-theta: {<<: *imcoh, select: {band: [theta]}}
  imcoh-alpha: {<<: *imcoh, select: {band: [alpha]}}
  imcoh-beta: {<<: *imcoh, select: {band: [beta]}}
  imcoh-gamma: {<<: *imcoh, select: {band: [gamma]}}
  corr: &corr {measures: [corr], select: {band: [broadband]}, layout: image}
  corr-above-0.7: {<<: *corr, threshold: 0.7}
  corr-top-10: {<<: *corr, proportion: 0.1}
  corr-top-20: {<<: *corr, proportion: 0.2}
  corr-top-30: {<<: *corr, proportion: 0.3}
  corr-top-40: {<<: *corr, proportion: 0.4}
  corr-top-50: {<<: *corr, proportion: 0.5}
  corr-top-60: {<<: *corr, proportion: 0.6}
  corr-top-70: {<<: *corr, proportion: 0.7}
  corr-top-80: {<<: *corr, proportion: 0.8}
  corr-top-90: {<<: *corr, proportion: 0.9}
  corr-theta: {<<: *corr, select: {band: [theta]}}
  corr-theta-above-0.7: {<<: *corr, select: {band: [theta]}, threshold: 0.7}
  corr-theta-top-20: {<<: *corr, select: {band: [theta]}, proportion: 0.2}
  corr-alpha: {<<: *corr, select: {band: [alpha]}}
  corr-alpha-above-0.7: {<<: *corr, select: {band: [alpha]}, threshold: 0.7}
  corr-alpha-top-20: {<<: *corr, select: {band: [alpha]}, proportion: 0.2}
  corr-beta: {<<: *corr, select: {band: [beta]}}
  corr-beta-above-0.7: {<<: *corr, select: {band: [beta]}, threshold: 0.7}
  corr-beta-top-20: {<<: *corr, select: {band: [beta]}, proportion: 0.2}
  corr-gamma: {<<: *corr, select: {band: [gamma]}}
  corr-gamma-above-0.7: {<<: *corr, select: {band: [gamma]}, threshold: 0.7}
  corr-gamma-top-20: {<<: *corr, select: {band: [gamma]}, proportion: 0.2}
  aec: &aec {measures: [aec], select: {band: [broadband]}, layout: image}
  aec-above-0.7: {<<: *aec, threshold: 0.7}
  aec-top-10: {<<: *aec, proportion: 0.1}
  aec-top-20: {<<: *aec, proportion: 0.2}
  aec-top-30: {<<: *aec, proportion: 0.3}
  aec-top-40: {<<: *aec, proportion: 0.4}
  aec-top-50: {<<: *aec, proportion: 0.5}
  aec-top-60: {<<: *aec, proportion: 0.6}
  aec-top-70: {<<: *aec, proportion: 0.7}
  aec-top-80: {<<: *aec, proportion: 0.8}
  aec-top-90: {<<: *aec, proportion: 0.9}
  aec-theta: {<<: *aec, select: {band: [theta]}}
  aec-theta-above-0.7: {<<: *aec, select: {band: [theta]}, threshold: 0.7}
  aec-theta-top-20: {<<: *aec, select: {band: [theta]}, proportion: 0.2}
  aec-alpha: {<<: *aec, select: {band: [alpha]}}
  aec-alpha-above-0.7: {<<: *aec, select: {band: [alpha]}, threshold: 0.7}
  aec-alpha-top-20: {<<: *aec, select: {band: [alpha]}, proportion: 0.2}
  aec-beta: {<<: *aec, select: {band: [beta]}}
  aec-beta-above-0.7: {<<: *aec, select: {band: [beta]}, threshold: 0.7}
  aec-beta-top-20: {<<: *aec, select: {band: [beta]}, proportion: 0.2}
  aec-gamma: {<<: *aec, select: {band: [gamma]}}
  aec-gamma-above-0.7: {<<: *aec, select: {band: [gamma]}, threshold: 0.7}
  aec-gamma-top-20: {<<: *aec, select: {band: [gamma]}, proportion: 0.2}

models:
  cnn: &network
    kind: cnn
    layers: [conv 50 5, batchnorm, relu, maxpool 2, conv 50 5, batchnorm, relu, flatten]
    optimizer: sgd
    learning_rate: 0.001
    batch_size: 128
    passes: 50
    batchnorm_statistics: moving
    patience: 4  # the paper's 20 checks, one every 8 steps, last about 4 passes
  cnn-images:
    <<: *network
    layers: [resize 224, conv 50 5, batchnorm, relu, maxpool 2, conv 50 5, batchnorm, relu, flatten]
    standardise: plane
  lda: {}
  svm: {}
  knn: {}

protocols:
  honest: {split: holdout, repeats: 10}
  paper: {split: holdout, repeats: 10, unit: epoch}  # leaky
  paper-10-fold: {split: kfold, folds: 10, unit: epoch}  # leaky; the paper's for LDA, SVM and kNN

grid:
  - {task: ad-ftd-cn, input: conventional, model: [lda, svm, knn]}
  - {task: ad-ftd-cn, input: time-frequency, model: cnn-images}
  - task: ad-ftd-cn
    model: cnn
    input: [
      psi, psi-above-0.7, psi-top-10, psi-top-20, psi-top-30, psi-top-40, psi-top-50, psi-top-60,
      psi-top-70, psi-top-80, psi-top-90, psi-theta, psi-theta-above-0.7, psi-theta-top-20,
      psi-alpha, psi-alpha-above-0.7, psi-alpha-top-20, psi-beta, psi-beta-above-0.7,
      psi-beta-top-20, psi-gamma, psi-gamma-above-0.7, psi-gamma-top-20, imcoh, imcoh-above-0.7,
      imcoh-top-10, imcoh-top-20, imcoh-top-30, imcoh-top-40, imcoh-top-50, imcoh-top-60,
      imcoh-top-70, imcoh-top-80, imcoh-top-90, imcoh-theta, imcoh-alpha, imcoh-beta, imcoh-gamma,
      corr, corr-above-0.7, corr-top-10, corr-top-20, corr-top-30, corr-top-40, corr-top-50,
      corr-top-60, corr-top-70, corr-top-80, corr-top-90, corr-theta, corr-theta-above-0.7,
      corr-theta-top-20, corr-alpha, corr-alpha-above-0.7, corr-alpha-top-20, corr-beta,
      corr-beta-above-0.7, corr-beta-top-20, corr-gamma, corr-gamma-above-0.7, corr-gamma-top-20,
      aec, aec-above-0.7, aec-top-10, aec-top-20, aec-top-30, aec-top-40, aec-top-50, aec-top-60,
      aec-top-70, aec-top-80, aec-top-90, aec-theta, aec-theta-above-0.7, aec-theta-top-20,
      aec-alpha, aec-alpha-above-0.7, aec-alpha-top-20, aec-beta, aec-beta-above-0.7,
      aec-beta-top-20, aec-gamma, aec-gamma-above-0.7, aec-gamma-top-20]

coupling_floor: keep  # the study's own estimators
analyses:
  example: {measures: [psi, imcoh, corr, aec], select: {band: [broadband]}}
  connectivity: *aec
  graphs: &graphs {measures: [aec], select: {band: [theta, alpha, beta, gamma]}, threshold: 0.7}
  links: *graphs

headline: {task: ad-ftd-cn, input: aec, model: cnn}

published:  # the networks' figures are medians over the ten splits
  # Table 5.
  - {task: ad-ftd-cn, input: psi, model: cnn, accuracy: 0.9337}
  - {task: ad-ftd-cn, input: imcoh, model: cnn, accuracy: 0.7710}
  - {task: ad-ftd-cn, input: corr, model: cnn, accuracy: 0.9347}
  - {task: ad-ftd-cn, input: aec, model: cnn, accuracy: 0.9454}
  # Table 4.
  - {task: ad-ftd-cn, input: psi-top-10, model: cnn, accuracy: 0.8051}
  - {task: ad-ftd-cn, input: psi-top-20, model: cnn, accuracy: 0.8723}
  - {task: ad-ftd-cn, input: psi-top-30, model: cnn, accuracy: 0.8674}
  - {task: ad-ftd-cn, input: psi-top-40, model: cnn, accuracy: 0.8762}
  - {task: ad-ftd-cn, input: psi-top-50, model: cnn, accuracy: 0.8665}
  - {task: ad-ftd-cn, input: psi-top-60, model: cnn, accuracy: 0.8480}
  - {task: ad-ftd-cn, input: psi-top-70, model: cnn, accuracy: 0.8226}
  - {task: ad-ftd-cn, input: psi-top-80, model: cnn, accuracy: 0.8246}
  - {task: ad-ftd-cn, input: psi-top-90, model: cnn, accuracy: 0.7992}
  - {task: ad-ftd-cn, input: imcoh-top-10, model: cnn, accuracy: 0.7515}
  - {task: ad-ftd-cn, input: imcoh-top-20, model: cnn, accuracy: 0.7719}
  - {task: ad-ftd-cn, input: imcoh-top-30, model: cnn, accuracy: 0.7612}
  - {task: ad-ftd-cn, input: imcoh-top-40, model: cnn, accuracy: 0.7554}
  - {task: ad-ftd-cn, input: imcoh-top-50, model: cnn, accuracy: 0.7768}
  - {task: ad-ftd-cn, input: imcoh-top-60, model: cnn, accuracy: 0.7661}
  - {task: ad-ftd-cn, input: imcoh-top-70, model: cnn, accuracy: 0.7788}
  - {task: ad-ftd-cn, input: imcoh-top-80, model: cnn, accuracy: 0.7700}
  - {task: ad-ftd-cn, input: imcoh-top-90, model: cnn, accuracy: 0.7817}
  - {task: ad-ftd-cn, input: corr-top-10, model: cnn, accuracy: 0.8918}
  - {task: ad-ftd-cn, input: corr-top-20, model: cnn, accuracy: 0.9259}
  - {task: ad-ftd-cn, input: corr-top-30, model: cnn, accuracy: 0.8977}
  - {task: ad-ftd-cn, input: corr-top-40, model: cnn, accuracy: 0.9103}
  - {task: ad-ftd-cn, input: corr-top-50, model: cnn, accuracy: 0.9035}
  - {task: ad-ftd-cn, input: corr-top-60, model: cnn, accuracy: 0.8879}
  - {task: ad-ftd-cn, input: corr-top-70, model: cnn, accuracy: 0.8752}
  - {task: ad-ftd-cn, input: corr-top-80, model: cnn, accuracy: 0.8596}
  - {task: ad-ftd-cn, input: corr-top-90, model: cnn, accuracy: 0.8177}
  - {task: ad-ftd-cn, input: aec-top-10, model: cnn, accuracy: 0.8519}
  - {task: ad-ftd-cn, input: aec-top-20, model: cnn, accuracy: 0.8986}
  - {task: ad-ftd-cn, input: aec-top-30, model: cnn, accuracy: 0.8996}
  - {task: ad-ftd-cn, input: aec-top-40, model: cnn, accuracy: 0.8967}
  - {task: ad-ftd-cn, input: aec-top-50, model: cnn, accuracy: 0.8938}
  - {task: ad-ftd-cn, input: aec-top-60, model: cnn, accuracy: 0.8850}
  - {task: ad-ftd-cn, input: aec-top-70, model: cnn, accuracy: 0.8626}
  - {task: ad-ftd-cn, input: aec-top-80, model: cnn, accuracy: 0.8645}
  - {task: ad-ftd-cn, input: aec-top-90, model: cnn, accuracy: 0.8255}
  # Table 1.
  - {task: ad-ftd-cn, input: psi-above-0.7, model: cnn, accuracy: 0.8782}
  - {task: ad-ftd-cn, input: imcoh-above-0.7, model: cnn, accuracy: 0.7329}
  - {task: ad-ftd-cn, input: corr-above-0.7, model: cnn, accuracy: 0.8587}
  - {task: ad-ftd-cn, input: aec-above-0.7, model: cnn, accuracy: 0.8197}
  - {task: ad-ftd-cn, input: time-frequency, model: cnn-images, accuracy: 0.8314}
  # Table 6.
  - {task: ad-ftd-cn, input: aec-theta, model: cnn, accuracy: 0.5292}
  - {task: ad-ftd-cn, input: aec-alpha, model: cnn, accuracy: 0.5166}
  - {task: ad-ftd-cn, input: aec-beta, model: cnn, accuracy: 0.5409}
  - {task: ad-ftd-cn, input: aec-gamma, model: cnn, accuracy: 0.6033}
  - {task: ad-ftd-cn, input: corr-theta, model: cnn, accuracy: 0.4786}
  - {task: ad-ftd-cn, input: corr-alpha, model: cnn, accuracy: 0.5097}
  - {task: ad-ftd-cn, input: corr-beta, model: cnn, accuracy: 0.5136}
  - {task: ad-ftd-cn, input: corr-gamma, model: cnn, accuracy: 0.5351}
  - {task: ad-ftd-cn, input: psi-theta, model: cnn, accuracy: 0.5224}
  - {task: ad-ftd-cn, input: psi-alpha, model: cnn, accuracy: 0.5458}
  - {task: ad-ftd-cn, input: psi-beta, model: cnn, accuracy: 0.5712}
  - {task: ad-ftd-cn, input: psi-gamma, model: cnn, accuracy: 0.5809}
  # Table 7.
  - {task: ad-ftd-cn, input: aec-theta-above-0.7, model: cnn, accuracy: 0.4864}
  - {task: ad-ftd-cn, input: aec-alpha-above-0.7, model: cnn, accuracy: 0.5205}
  - {task: ad-ftd-cn, input: aec-beta-above-0.7, model: cnn, accuracy: 0.5010}
  - {task: ad-ftd-cn, input: aec-gamma-above-0.7, model: cnn, accuracy: 0.5848}
  - {task: ad-ftd-cn, input: corr-theta-above-0.7, model: cnn, accuracy: 0.5146}
  - {task: ad-ftd-cn, input: corr-alpha-above-0.7, model: cnn, accuracy: 0.4698}
  - {task: ad-ftd-cn, input: corr-beta-above-0.7, model: cnn, accuracy: 0.4610}
  - {task: ad-ftd-cn, input: corr-gamma-above-0.7, model: cnn, accuracy: 0.4981}
  - {task: ad-ftd-cn, input: psi-theta-above-0.7, model: cnn, accuracy: 0.4883}
  - {task: ad-ftd-cn, input: psi-alpha-above-0.7, model: cnn, accuracy: 0.5039}
  - {task: ad-ftd-cn, input: psi-beta-above-0.7, model: cnn, accuracy: 0.5039}
  - {task: ad-ftd-cn, input: psi-gamma-above-0.7, model: cnn, accuracy: 0.5292}
  # Table 8.
  - {task: ad-ftd-cn, input: aec-theta-top-20, model: cnn, accuracy: 0.4474}
  - {task: ad-ftd-cn, input: aec-alpha-top-20, model: cnn, accuracy: 0.4211}
  - {task: ad-ftd-cn, input: aec-beta-top-20, model: cnn, accuracy: 0.5010}
  - {task: ad-ftd-cn, input: aec-gamma-top-20, model: cnn, accuracy: 0.5682}
  - {task: ad-ftd-cn, input: corr-theta-top-20, model: cnn, accuracy: 0.4600}
  - {task: ad-ftd-cn, input: corr-alpha-top-20, model: cnn, accuracy: 0.4532}
  - {task: ad-ftd-cn, input: corr-beta-top-20, model: cnn, accuracy: 0.4825}
  - {task: ad-ftd-cn, input: corr-gamma-top-20, model: cnn, accuracy: 0.5088}
  - {task: ad-ftd-cn, input: psi-theta-top-20, model: cnn, accuracy: 0.4561}
  - {task: ad-ftd-cn, input: psi-alpha-top-20, model: cnn, accuracy: 0.3655}
  - {task: ad-ftd-cn, input: psi-beta-top-20, model: cnn, accuracy: 0.4766}
  - {task: ad-ftd-cn, input: psi-gamma-top-20, model: cnn, accuracy: 0.4844}
  # Its 57.89, 58.68 and 59.77% fit means m of one-against-rest accuracies, not its sensitivities.
  # These are the three-class accuracies that they then stand for, (3m - 1) / 2.
  - {task: ad-ftd-cn, input: conventional, model: lda, accuracy: 0.3684}
  - {task: ad-ftd-cn, input: conventional, model: svm, accuracy: 0.3802}
  - {task: ad-ftd-cn, input: conventional, model: knn, accuracy: 0.3966}
