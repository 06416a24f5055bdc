"""Adapt a model to one patient, from their first marked seizures."""

from collections.abc import Sequence

from pydantic import JsonValue

from ictal.detection.model.fitted import Model
from ictal.detection.model.pipeline import Pipeline
from ictal.eeg.datasets.load import AnnotatedRecording
from ictal.errors import InputError
from ictal.learning.training.examples import collect_labelled_rows, person_of
from ictal.learning.training.joining import examples_of
from ictal.learning.training.network import NetworkJob, durations
from ictal.learning.training.provenance import described
from ictal.learning.training.selection import readable
from ictal.parallel import Workers

# A few recordings are cheap to augment, and the model would otherwise overfit them.
_COPIES = 24


def adapt(
    model: Model, recordings: Sequence[AnnotatedRecording], seed: int = 0, workers: Workers | None = None
) -> Model:
    """The model after more learning. It keeps its thresholds, but not what was measured at them."""
    if (patients := len({person_of(recording) for recording in recordings})) != 1:
        raise InputError(
            f"a model is adapted to one patient, but the data has {patients}. Give one patient's folder."
        )
    recordings = list(readable(recordings, model.recipe))
    # The weights were for the data sets that the model was first trained on.
    plan = model.recipe.training.model_copy(update={"weights": {}})
    plan = plan.model_copy(update={"copies": max(plan.copies, _COPIES)}) if plan.scenes else plan
    pipeline = Pipeline(model.recipe.model_copy(update={"training": plan}))
    if pipeline.network:
        job = NetworkJob(pipeline, recordings, seed)
        stretches = job.stretches()
        fitted = pipeline.adapt_network(model.fitted, job.clips(stretches), seed)
        data = described(durations(stretches), seed)
    else:
        rows = collect_labelled_rows(recordings, pipeline, seed, workers or Workers())
        fitted = pipeline.adapt(model.fitted, examples_of(rows), seed)
        data = described({one.source: one.duration for one in rows}, seed)
    seen: list[JsonValue] = []
    for known in (model.manifest.training_data.get("fingerprints"), data["fingerprints"]):
        seen += known if isinstance(known, list) else []
    points = [point.model_copy(update={"measured": {}}) for point in model.manifest.operating_points]
    changes = {
        "training_data": data | {"adapted_from": model.name, "fingerprints": seen},
        "operating_points": tuple(points),
        "results": {},
    }
    return Model(model.manifest.model_copy(update=changes), fitted)
