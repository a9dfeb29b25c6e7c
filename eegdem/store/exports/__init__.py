"""An export: a job's features and labels in a folder that can travel without the recordings."""
