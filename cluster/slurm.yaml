# A Slurm cluster with default partitions. To adapt it, start from site-example.yaml.
kind: slurm
cpu: {walltime: "02:00:00", memory: 4G, max_jobs: 16}
gpu: {walltime: "04:00:00", memory: 8G, max_jobs: 4, gres: "gpu:1"}
