"""Find, load, validate and assign the models that the server runs."""
