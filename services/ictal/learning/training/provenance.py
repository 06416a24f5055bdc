"""Say what a model learnt from, in counts and digests only: a model file names no patient."""

from collections.abc import Mapping

from pydantic import JsonValue

from ictal.eeg.datasets.load import AnnotatedRecording
from ictal.learning.training.examples import patient_of
from ictal.learning.training.fingerprints import fingerprints


def described(durations: Mapping[AnnotatedRecording, float], seed: int) -> dict[str, JsonValue]:
    return {
        "patients": len({patient_of(source) for source in durations}),
        "recordings": len(durations),
        "hours": round(sum(durations.values()) / 3600, 2),
        "seizures": sum(len(source.seizures) for source in durations),
        "seed": seed,
        "fingerprints": fingerprints(durations),
    }
