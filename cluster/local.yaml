# This machine: a worker for each core, and one for each NVIDIA GPU.
kind: local
gpu:
  allow_cpu: true  # without the `gpu` extra, say so and train on the CPU
