"""Simulated patterns to add to real EEG in training and in stress tests. Never evidence of accuracy."""
