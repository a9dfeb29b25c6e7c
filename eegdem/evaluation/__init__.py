"""Splits, and one fold's fit and prediction, with the few statistics that a fold needs."""
