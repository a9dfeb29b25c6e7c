"""Clean, filter, re-reference, resample and cut into epochs."""
