"""From a stream's samples to filtered windows, with the quality of each channel."""
