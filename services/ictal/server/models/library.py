"""Find the model that a request means, and keep the ones in use loaded."""

import asyncio
import re
from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from weakref import WeakValueDictionary

from ictal.detection.model.fitted import Model
from ictal.detection.model.pipeline import PluginUnavailableError
from ictal.detection.model_file import load_model, model_from_bytes
from ictal.errors import InputError
from ictal.server.errors import not_found, precondition
from ictal.server.models.remote import RemoteCatalog, RemoteClassifier, RemoteFeature
from ictal.server.observability import metrics
from ictal.server.settings import MEGABYTE, Settings
from ictal.server.store import models
from ictal.server.store.database import Database
from ictal.v1.detection_pb2 import DetectionOptions
from ictal.v1.model_pb2 import ModelReference

UNPACKED_FACTOR = 4
_KEPT_IDLE = 8
_BUILT_IN = ""


@dataclass(frozen=True, eq=False)
class Loaded:
    """A model, ready to run, and the name under which a hospital knows it."""

    reference: ModelReference
    model: Model

    @property
    def is_remote(self) -> bool:
        plugins = (*self.model.pipeline.features, self.model.pipeline.classifier)
        return any(isinstance(plugin, RemoteFeature | RemoteClassifier) for plugin in plugins)


class Library:
    """All hospitals share the built-in models: the installed ones, and the file in the setting `model`."""

    def __init__(self, settings: Settings, database: Database | None) -> None:
        self._database = database
        self._catalog = RemoteCatalog(settings)
        self.max_unpacked = settings.max_model_mb * UNPACKED_FACTOR * MEGABYTE
        self.built_in: dict[str, Path] = {}
        for name in self._catalog.names("model"):
            with suppress(InputError):
                self.built_in[name] = self._catalog.path("model", name)
        self._default = settings.model
        if settings.model not in self.built_in:
            self._default = re.sub(r"[^\w.-]", "_", Path(settings.model).stem)
            self.built_in[self._default] = Path(settings.model)
        self._loaded: WeakValueDictionary[tuple[str, str, int], Loaded] = WeakValueDictionary()
        self._loading: WeakValueDictionary[tuple[str, str, int], asyncio.Lock] = WeakValueDictionary()
        self._kept_built_in: list[Loaded] = []
        self._kept_recent: deque[Loaded] = deque(maxlen=_KEPT_IDLE)

    async def load_default(self) -> None:
        """A server that cannot run its own model should not start, unless a plugin host is all it lacks."""
        if not self.built_in[self._default].is_file():
            load_model(self.built_in[self._default])
        with suppress(PluginUnavailableError):
            await self._load(_BUILT_IN, ModelReference(name=self._default))

    async def default(self) -> Loaded:
        return await self.get(_BUILT_IN, ModelReference(name=self._default))

    async def choose(self, hospital: str, options: DetectionOptions) -> Loaded:
        """The model asked for, else the patient's, else the hospital's, else the server's."""
        reference: ModelReference | None = options.model
        if not options.model.name and self._database:
            reference = await self._database.read(models.assigned, hospital, options.patient_id)
        return await self.get(hospital, reference) if reference and reference.name else await self.default()

    async def get(self, hospital: str, reference: ModelReference) -> Loaded:
        if not reference.version and reference.name in self.built_in:
            hospital = _BUILT_IN
        elif not reference.version and self._database:
            newest = await self._database.read(models.find, hospital, reference.name, 0)
            reference = newest.reference if newest else reference
        try:
            return await self._load(hospital, reference)
        except PluginUnavailableError:
            raise
        except InputError:
            raise precondition(
                "the model does not work with this server's plugins. Upload another."
            ) from None

    async def at_hand(self, hospital: str, reference: ModelReference) -> Loaded | None:
        """The model, if it can be had without the database."""
        if not reference.version and reference.name in self.built_in:
            return await self.get(hospital, reference)
        return self._loaded.get((hospital, reference.name, reference.version))

    def _parse(self, content: bytes) -> Model:
        return model_from_bytes(
            content, max_unpacked=self.max_unpacked, catalog=self._catalog, observer=metrics.observe_plugin
        )

    async def _load(self, hospital: str, reference: ModelReference) -> Loaded:
        key = (hospital, reference.name, reference.version)
        async with self._loading.setdefault(key, asyncio.Lock()):
            if not (loaded := self._loaded.get(key)):
                model = await asyncio.to_thread(self._parse, await self._content(hospital, reference))
                named = ModelReference(name=reference.name, version=reference.version, digest=model.digest)
                loaded = self._loaded[key] = Loaded(named, model)
                (self._kept_recent if reference.version else self._kept_built_in).append(loaded)
        return loaded

    async def _content(self, hospital: str, reference: ModelReference) -> bytes:
        content = None
        if reference.version and self._database:
            content = await self._database.read(models.content_of, hospital, reference)
        elif not reference.version and reference.name in self.built_in:
            content = await asyncio.to_thread(self.built_in[reference.name].read_bytes)
        if content is None:
            raise not_found("model: there is none of that name and version. ListModels shows them.")
        return content
