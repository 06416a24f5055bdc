"""Measure models on held-out data, and choose their thresholds."""
