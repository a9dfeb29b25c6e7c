# Does the answer of `standard` hold under other choices, and how little is enough? Each block
# varies one thing. The first values are those of `standard`, and give the answer.
extends: standard
title: How far the answer depends on the choices behind it
details: true

vary:
  - preprocessing.epoch_seconds: [4, 2, 8]
  - preprocessing.reference: [average, recorded]
  - data.channels: [10-20, [F3, F4, T3, T4, P3, P4, O1, O2], [F3, F4, O1, O2]]
  - preprocessing.first_seconds: [all, 30, 60, 120, 240]
  - protocols.honest.training_subjects: [all, 10, 20, 30]
