"""Draw the clips that a network learns from: real EEG, joined and varied at random."""
