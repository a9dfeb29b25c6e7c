# Copy this file, fill in your cluster's names, and pass it as --cluster.
account: my-project
setup: [module load python]  # shell lines that each job runs first
interface: ib0               # a network that login and compute nodes share
cpu: {partition: compute, walltime: "02:00:00", memory: 16G, workers_per_job: 4, max_jobs: 8}
gpu: {partition: gpu, walltime: "04:00:00", memory: 16G, gres: "gpu:1", folds_per_gpu: 4, max_jobs: 4}
driver: {partition: compute, walltime: "24:00:00"}

# A cluster that rejects --mem, and has scratch space on each node:
# cpu:
#   directives: [--mem-per-cpu=4G]
#   jobqueue: {job_directives_skip: [--mem=], local_directory: $TMPDIR}
# driver: {directives: [--mem-per-cpu=4G]}
