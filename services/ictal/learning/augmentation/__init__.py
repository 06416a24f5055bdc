"""Vary real EEG for training, and add simulated patterns to it."""
