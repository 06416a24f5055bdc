"""The default detector: networks that read each channel's waveform and descriptors, and have to agree."""
