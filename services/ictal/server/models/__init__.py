"""Find, load and try out the models that the server runs."""
