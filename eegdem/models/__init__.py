"""Estimators with one scikit-learn-style contract, and their attributions."""
