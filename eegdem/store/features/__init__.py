"""The feature stores of a workspace: Zarr arrays that plain xarray opens."""

from eegdem.store.features.store import Entry, FeatureStore

__all__ = ["Entry", "FeatureStore"]
