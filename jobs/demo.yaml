# The thesis's whole grid, with a narrow network that finishes on a laptop in a minute or two.
extends: thesis
title: The thesis's job on a simulated cohort
citation: ""
models:
  cnn: {width: 0.125, passes: 8, batch_size: 8}
published: []
