"""What the fixtures of stored formats are made from, and how they are read back."""

from pathlib import Path

import numpy as np
from google.protobuf.json_format import MessageToDict

import ictal
from ictal.eeg.simulation import Simulation

FIXTURES = Path(__file__).parents[1] / "compatibility/fixtures"
PAUSE_AT = 150


def monitored_eeg():
    """Simulated by a formula of its own, which must never change: two rhythmic runs on four electrodes."""
    rate, seizures = 128, ((70, 40), (190, 40))
    seconds = np.arange(260 * rate) / rate
    # NumPy promises that this generator's numbers stay the same.
    noise = np.random.RandomState(0).standard_normal((4, len(seconds)))
    samples = 4 * np.array([np.convolve(row, 0.93 ** np.arange(64))[: len(seconds)] for row in noise])
    for onset, length in seizures:
        time = seconds[: length * rate]
        phase = 2 * np.pi * (5.5 * time - 1.5 * time**2 / length)
        wave = np.sin(phase) - 1.5 * np.exp(12 * (np.cos(phase) - 1))
        samples[:, onset * rate : (onset + length) * rate] += np.outer([150, 20, 70, 0], wave)
    return Simulation(samples.astype(np.float32), ("C3", "P3", "C4", "P4"), rate, seizures)


def findings(model):
    eeg = monitored_eeg()
    detection = ictal.detect(eeg.samples, eeg.labels, eeg.rate, model=model, montage="picu4")
    return {
        "model": detection.model,
        "events": [[event.onset, event.duration] for event in detection.events],
        "probability": [round(float(value), 4) for value in detection.probability[::10]],
    }


def open_stream(client, eeg):
    return client.open_stream(
        eeg.labels, eeg.rate, stream_id="night", patient_id="simulated-1", montage="picu4"
    )


def contents(client):
    uploaded = [model for model in client.list_models() if model.reference.version]
    lists = {"events": client.list_events(), "models": uploaded, "assignments": client.list_assignments()}
    return {name: [MessageToDict(message) for message in messages] for name, messages in lists.items()}
