# The Slurm that `slurm/one-node start DIR` runs. Export SLURM_CONF=DIR/slurm.conf first.
kind: slurm
interface: lo
poll_seconds: 1
cpu:
  partition: cpu
  walltime: "00:30:00"
  memory: 3G
  max_jobs: 2
gpu:
  partition: gpu
  walltime: "00:30:00"
  memory: 3G
  max_jobs: 2
  allow_cpu: true  # its GPUs are stand-ins
driver:
  partition: cpu
  walltime: "00:59:00"
