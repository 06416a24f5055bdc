"""From windows to the probability of a seizure."""
