"""What `ictal train --adapt` gains: each model learns a patient's first two seizures, and meets the rest."""

from collections.abc import Sequence

from counts import ASLEEP, Study, with_seizures
from scenarios import Scenario
from tables import Figures
from traces import Trace, traces_of

from ictal.detection.model.fitted import Model
from ictal.eeg.datasets.load import AnnotatedRecording
from ictal.learning.evaluation.splits import by_patient
from ictal.learning.training.adaptation import adapt

Job = tuple[Model, Sequence[AnnotatedRecording], Sequence[Scenario]]


def adapted(study: Study) -> Figures:
    """Each model is also run on the sleeping people of its fold, so the same hours of sleep recur."""
    fold_of, jobs = study.folds.fold_of, list[Job]()
    for own in by_patient(study.of("chbmit")).values():
        if len(seizing := [index for index, source in enumerate(own) if source.seizures]) > 2:
            later = [Scenario(source, "background", own) for source in own[seizing[2] :]]
            asleep = [Scenario(x) for x in study.of(*ASLEEP) if fold_of[x.path] == fold_of[own[0].path]]
            jobs.append((study.folds.model_for(own[0]), own[: seizing[2]], [*later, *asleep]))
    pairs = list(study.workers.map(_before_and_after, jobs))
    for name, side in (("general", 0), ("adapted", 1)):
        traces = [trace for pair in pairs for trace in pair[side]]
        later = [one for one in traces if one.source.dataset == "chbmit"]
        asleep = [one for one in traces if one.source.dataset in ASLEEP]
        seizures, hours = len(with_seizures(later)), sum(one.duration for one in asleep) / 3600
        yield f"{name}: later seizures found, of {seizures}", len(study.delays(with_seizures(later)))
        yield f"{name}: alarms in {len(later) - seizures} files after seizures", study.alarms(later)
        yield f"{name}: alarms in {hours:.1f} h of other people's sleep", study.alarms(asleep)


def _before_and_after(job: Job) -> tuple[list[Trace], list[Trace]]:
    model, earlier, scenarios = job
    return traces_of((model, scenarios)), traces_of((adapt(model, earlier), scenarios))
