"""Plan what is missing, and run it on Dask, locally or on SLURM."""
