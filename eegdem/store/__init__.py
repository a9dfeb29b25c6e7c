"""Content keys, the Zarr feature store and fold results."""
