"""Find the model that a request or a stored reference means, and keep the ones in use loaded."""

import asyncio
import logging
import re
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from weakref import WeakValueDictionary

from ictal.detection.engine import Engine
from ictal.detection.events.burden import Burden
from ictal.detection.model.fitted import Model
from ictal.detection.model.pipeline import PluginUnavailableError
from ictal.detection.model_file import load_model, model_from_bytes
from ictal.detection.windows.inputs import montage_for_model
from ictal.eeg.channels.montage import Montage, is_auto
from ictal.errors import InputError
from ictal.server.errors import RefusalError, StoreUnavailableError, as_invalid, not_found, precondition
from ictal.server.isolation.catalog import IsolatingCatalog
from ictal.server.isolation.proxies import Proxy
from ictal.server.isolation.worker import WorkerError
from ictal.server.models.cache import ModelCache, Version
from ictal.server.models.loading import ModelLoader
from ictal.server.models.remote import RemoteCatalog, RemoteClassifier, RemoteFeature, plugin_hosts
from ictal.server.observability import metrics
from ictal.server.settings import MEGABYTE, Settings
from ictal.server.store import models
from ictal.server.store.database import Database
from ictal.v1.detection_pb2 import DetectionOptions
from ictal.v1.model_pb2 import ModelReference

UNPACKED_FACTOR = 4

_log = logging.getLogger(__name__)
_KEPT_IDLE = 8
_NOT_FOUND = "model: there is none of that name and version. ListModels shows them."

_Source = Path | Version
"""A built-in model's file, or an uploaded model's hospital, name and version."""


@dataclass(frozen=True, eq=False)
class LoadedModel:
    """A model and the name under which it was chosen. A substitute has that name but another digest."""

    reference: ModelReference
    model: Model
    is_substitute: bool = False

    @cached_property
    def is_remote(self) -> bool:
        """Whether any of its plugins runs outside this process: on a plugin host, or in a worker."""
        own = self.model.pipeline
        plugins = (own.selector, *own.features, *own.contexts, own.classifier, own.network)
        return any(isinstance(plugin, RemoteFeature | RemoteClassifier | Proxy) for plugin in plugins)

    def montage_for(self, labels: tuple[str, ...], options: DetectionOptions, prefix: str = "") -> Montage:
        """`prefix` is the path to the fields `format` and `options` in the request, for errors."""
        wanted = options.montage or "auto"
        with as_invalid(prefix + ("format.channels" if is_auto(wanted) else "options.montage")):
            return montage_for_model(self.model, labels, wanted)

    def new_engine(self, montage: Montage, rate: float, options: DetectionOptions, burden: Burden) -> Engine:
        return Engine(self.model, montage, rate, sensitivity=options.sensitivity or "balanced", burden=burden)


class ModelRegistry:
    """All hospitals share the built-in models: the installed ones, and the file in the setting `model`."""

    def __init__(self, settings: Settings, database: Database | None) -> None:
        self._database = database
        self._cache = ModelCache(database, settings.max_model_mb * MEGABYTE) if database else None
        self._hosts = plugin_hosts(settings)
        self.max_unpacked = settings.max_model_mb * UNPACKED_FACTOR * MEGABYTE
        self.built_in: dict[str, Path] = {}
        for name in (catalog := IsolatingCatalog()).names("model"):
            try:
                self.built_in[name] = catalog.path("model", name)
            except InputError as error:
                _log.warning("an installed model cannot be used", extra={"cause": str(error)})
        # The setting's file may take the name of an installed model, which must still be found by digest.
        self._files = list(self.built_in.values())
        self._default = settings.model
        if settings.model not in self.built_in:
            self._default = re.sub(r"[^\w.-]", "_", Path(settings.model).stem)
            self.built_in[self._default] = Path(settings.model)
            self._files.append(Path(settings.model))
        self._loaded: WeakValueDictionary[_Source, Model] = WeakValueDictionary()
        self._loader = ModelLoader(self._parse)
        self._kept_built_in: list[Model] = []
        self._kept_recent: deque[Model] = deque(maxlen=_KEPT_IDLE)

    async def load_default(self) -> None:
        """Fail if the server cannot run its own model, unless that is only because a plugin host is away."""
        if not (path := self.built_in[self._default]).is_file():
            load_model(path)
        try:
            await self._load(path)
        except PluginUnavailableError as error:
            if isinstance(error.__cause__, WorkerError):
                raise

    async def default(self) -> LoadedModel:
        return await self.get("", ModelReference(name=self._default))

    async def choose(self, hospital: str, options: DetectionOptions) -> LoadedModel:
        """The model asked for, else the patient's, else the hospital's, else the server's."""
        if options.model.name:
            return await self.get(hospital, options.model)
        if self._database and (
            assigned := await self._database.read(models.assigned, hospital, options.patient_id)
        ):
            return await self.get_pinned(hospital, assigned)
        return await self.default()

    async def get(self, hospital: str, reference: ModelReference) -> LoadedModel:
        """The model that has this name and version now. The digest is ignored."""
        version, path = reference.version, self.built_in.get(reference.name)
        if not version and not path and self._database:
            newest = await self._database.read(models.find, hospital, reference.name, 0)
            version = newest.reference.version if newest else 0
        if not (source := (hospital, reference.name, version) if version else path):
            raise not_found(_NOT_FOUND)
        try:
            return _named(reference.name, version, await self._load(source))
        except PluginUnavailableError:
            raise
        except InputError:
            raise precondition(
                "the model does not work with this server's plugins. Upload another."
            ) from None

    async def get_pinned(self, hospital: str, reference: ModelReference) -> LoadedModel:
        """The very model that an assignment or a stream was given, even if its name has moved to another."""
        if reference.version or not reference.digest:
            return await self.get(hospital, reference)
        if model := await self._built_in_with_digest(reference):
            return _named(reference.name, 0, model)
        # A bed is better monitored by another model, with a warning, than not at all.
        return replace(await self.get(hospital, reference), is_substitute=True)

    async def refresh_cache(self) -> None:
        if self._cache and await self._cache.refresh():
            # A database that returns from an older copy gives a version's number to another model.
            for source, digest in self._cache.digests.items():
                if (model := self._loaded.get(source)) and model.digest != digest:
                    del self._loaded[source]

    def choose_without_database(self, hospital: str, options: DetectionOptions) -> ModelReference:
        """As `choose`, from what was last read. The model may not be at hand."""
        reference = ModelReference()
        assigned = self._cache.assigned(hospital, options.patient_id) if self._cache else None
        reference.CopyFrom(
            options.model if options.model.name else assigned or ModelReference(name=self._default)
        )
        if self._cache and not reference.version and reference.name not in self.built_in:
            reference.version = self._cache.newest_version(hospital, reference.name)
        return reference

    async def get_without_database(self, hospital: str, reference: ModelReference) -> LoadedModel | None:
        """As `get_pinned`, if the model is built in, loaded or cached."""
        with suppress(RefusalError, StoreUnavailableError):
            if reference.version or reference.name in self.built_in:
                return await self.get_pinned(hospital, reference)
        return None

    async def _built_in_with_digest(self, reference: ModelReference) -> Model | None:
        unavailable = None
        for path in sorted(self._files, key=lambda path: path != self.built_in.get(reference.name)):
            try:
                if (model := await self._load(path)).digest == reference.digest:
                    return model
            except PluginUnavailableError as error:
                unavailable = error
            except InputError:
                continue
        if unavailable:
            # It may be the one whose plugin host is away, so the caller should try again.
            raise unavailable
        return None

    async def _load(self, source: _Source) -> Model:
        def keep(model: Model) -> None:
            self._loaded[source] = model
            (self._kept_built_in if isinstance(source, Path) else self._kept_recent).append(model)

        return self._loaded.get(source) or await self._loader.load(
            source, lambda: self._content(source), keep
        )

    async def _content(self, source: _Source) -> bytes:
        if isinstance(source, Path):
            return await asyncio.to_thread(source.read_bytes)
        hospital, name, version = source
        reference = ModelReference(name=name, version=version)
        content = None
        if self._database and self._cache:
            if self._database.is_up:
                content = await self._database.read(models.content_of, hospital, reference)
            elif not (content := self._cache.contents.get(self._cache.digests.get(source, ""))):
                raise StoreUnavailableError
        if content is None:
            raise not_found(_NOT_FOUND)
        return content

    def _parse(self, content: bytes) -> Model:
        catalog = RemoteCatalog(self._hosts, IsolatingCatalog)
        return model_from_bytes(
            content, max_unpacked=self.max_unpacked, catalog=catalog, observer=metrics.observe_plugin
        )


def _named(name: str, version: int, model: Model) -> LoadedModel:
    return LoadedModel(ModelReference(name=name, version=version, digest=model.digest), model)
