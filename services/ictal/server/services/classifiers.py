"""ClassifierService: list the classifier plugins, and run one."""

import hashlib
from collections import OrderedDict
from collections.abc import Callable

import numpy as np

from ictal.plugin import Classifier, Rows, Scores
from ictal.plugin._outputs import checked_scores
from ictal.server.auth import RUN_PLUGINS, Caller
from ictal.server.errors import as_invalid, invalid, not_found
from ictal.server.jobs import JobPool, Quota
from ictal.server.messages import fields
from ictal.server.messages.tensors import from_rows, from_tensor, to_tensor
from ictal.server.models.registry import ModelRegistry
from ictal.server.rpc.transport import needs
from ictal.server.services import plugins
from ictal.server.services.plugin_cache import PluginCache
from ictal.v1 import classifier_pb2 as pb

Scorer = Callable[[Rows], Scores]

_KEPT_FITTED = 32

_scorers = PluginCache[Scorer]()


class ClassifierService:
    descriptor = pb.DESCRIPTOR.services_by_name["ClassifierService"]

    def __init__(self, models: ModelRegistry, jobs: JobPool, quota: Quota) -> None:
        self._models, self._jobs, self._quota = models, jobs, quota
        self._fitted: OrderedDict[tuple[str, str], Scorer] = OrderedDict()

    @needs("stream", RUN_PLUGINS)
    async def list_classifiers(
        self, request: pb.ListClassifiersRequest, caller: Caller
    ) -> pb.ListClassifiersResponse:
        with plugins.within_quota(self._quota, caller):
            return pb.ListClassifiersResponse(
                classifiers=await self._jobs.run(plugins.list_plugins, "classifier")
            )

    @needs("stream", RUN_PLUGINS)
    async def classify(self, request: pb.ClassifyRequest, caller: Caller) -> pb.ClassifyResponse:
        rows = from_rows("rows", request.rows)
        if not rows.usable.any(axis=1).all():
            raise invalid("rows.usable", "each window needs a usable channel.")
        with plugins.within_quota(self._quota, caller):
            fitted_id, scorer = await self._scorer(request, caller.hospital)
            with as_invalid("rows"):
                scores = await self._jobs.run(scorer, rows)
        channels = None if scores.channels is None else to_tensor(scores.channels)
        probabilities = np.asarray(scores.probability, np.float64).tolist()
        return pb.ClassifyResponse(probabilities=probabilities, channels=channels, fitted_id=fitted_id)

    async def _scorer(self, request: pb.ClassifyRequest, hospital: str) -> tuple[str, Scorer]:
        if request.HasField("model"):
            fields.check_model("model", request.model)
            return "", (await self._models.get(hospital, request.model)).model.score
        if request.HasField("fitted"):
            fitted_id, scorer = await self._jobs.run(_load, request.fitted)
            self._fitted[hospital, fitted_id] = scorer
            if len(self._fitted) > _KEPT_FITTED:
                self._fitted.popitem(last=False)
            return fitted_id, scorer
        if not request.HasField("fitted_id"):
            raise invalid("scorer", "give model, fitted or fitted_id.")
        if (key := (hospital, request.fitted_id)) not in self._fitted:
            raise not_found("fitted_id: it is not known here. Send `fitted`.")
        self._fitted.move_to_end(key)
        return request.fitted_id, self._fitted[key]


def _load(fitted: pb.FittedClassifier) -> tuple[str, Scorer]:
    digest = hashlib.sha256(fitted.SerializeToString(deterministic=True)).digest()
    return digest.hex(), _scorers.get(digest, lambda: _new_scorer(fitted))


def _new_scorer(fitted: pb.FittedClassifier) -> Scorer:
    name = fitted.classifier.name
    classifier = plugins.create_plugin("fitted.classifier", Classifier, fitted.classifier)  # type: ignore[type-abstract]
    arrays = {key: from_tensor("fitted.arrays", tensor) for key, tensor in fitted.arrays.items()}
    with plugins.running("fitted.arrays", "classifier", name):
        try:
            score = classifier.load(arrays)
        except KeyError:
            raise ValueError("an array is missing") from None

    def checked(rows: Rows) -> Scores:
        with plugins.running("rows", "classifier", name):
            return checked_scores(score(rows), rows)

    return checked
