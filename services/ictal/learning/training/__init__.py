"""Fit a recipe to annotated recordings, and adapt a model to a patient."""
