"""Measure each channel's standard deviation over a whole recording, in constant memory."""

import numpy as np

from ictal.eeg.recording import Recording

_CHUNK_SAMPLES = 2**18


def standard_deviations(recording: Recording) -> list[float | None]:
    """Microvolts at each channel's own rate; None for one that is no voltage or has no readable sample."""
    by_rate: dict[float, list[int]] = {}
    for index, channel in enumerate(recording.channels):
        if channel.unit and not channel.fault:
            by_rate.setdefault(channel.sampling_frequency, []).append(index)
    found: dict[int, float | None] = {}
    for rate, indices in by_rate.items():
        counts, means, squares = np.zeros((3, len(indices)))
        for chunk in recording.chunks(indices, seconds=_CHUNK_SAMPLES / rate / len(indices)):
            present = np.isfinite(chunk.samples)
            samples = np.where(present, chunk.samples, 0).astype(np.float64)
            added = present.sum(axis=1)
            # Centring each chunk avoids losing precision to a large DC offset.
            mean = samples.sum(axis=1) / np.maximum(added, 1)
            samples -= mean[:, None]
            samples *= present
            share = added / np.maximum(counts + added, 1)
            squares += np.einsum("ij,ij->i", samples, samples) + (mean - means) ** 2 * counts * share
            means += (mean - means) * share
            counts += added
        for index, square, count in zip(indices, squares, counts, strict=True):
            found[index] = float(np.sqrt(square / count)) if count else None
    return [found.get(index) for index in range(len(recording.channels))]
