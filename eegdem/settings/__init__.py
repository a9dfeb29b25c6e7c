"""Job files and cluster profiles as typed, frozen settings."""
