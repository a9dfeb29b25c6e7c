"""Splits, one fold's fit and prediction, metrics and statistical tests."""
