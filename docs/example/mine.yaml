features:
  measures:
    line_length: {function: "mine:line_length"}
inputs:
  lines: {measures: [line_length]}
models:
  ridge: {kind: custom, estimator: "sklearn.linear_model:RidgeClassifier", options: {alpha: 10}}
