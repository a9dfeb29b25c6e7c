# This machine: a worker for each core, and up to four for each NVIDIA GPU.
kind: local
gpu:
  allow_cpu: true  # where the back end lacks CUDA, say so and train on the CPU
