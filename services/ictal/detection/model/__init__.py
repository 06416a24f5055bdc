"""Recipes, their plugins, and fitted models."""
