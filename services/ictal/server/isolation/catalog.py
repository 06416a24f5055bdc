"""The installed plugins as a server sees them: it imports no third party's code itself."""

import dataclasses
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ictal.errors import PluginError
from ictal.plugin._catalog import AnyPlugin, Listing, PluginCatalog, installed, kind_of
from ictal.server import jobs
from ictal.server.isolation.pool import WorkerPool
from ictal.server.isolation.proxies import create_proxy
from ictal.server.isolation.worker import Worker, WorkerError

_IMPORT_SECONDS = 20.0

_listings: dict[tuple[str, str], Listing] = {}
_paths: dict[tuple[str, str], Path] = {}
# Listing a plugin imports it, so its first use takes over that worker.
_imported: dict[tuple[str, str], WorkerPool] = {}
_relisting = threading.Lock()


class IsolatingCatalog(PluginCatalog):
    """Make one for each model: the third parties' plugins that it creates share their workers."""

    def __init__(self) -> None:
        self._points = installed()._points
        self._pool: WorkerPool | None = None

    def create(self, contract: type[AnyPlugin], name: str, parameters: Mapping[str, Any]) -> AnyPlugin:
        if not self.is_third_party(kind := kind_of(contract), name):
            return super().create(contract, name, parameters)
        self._pool = self._pool or _imported.pop((kind, name), None) or WorkerPool()
        with self._setting_up(kind, name):
            plugin: AnyPlugin = create_proxy(self._pool, kind, name, parameters)
        return plugin

    def path(self, kind: str, name: str) -> Path:
        if not self.is_third_party(kind, name):
            return super().path(kind, name)
        if (kind, name) not in _paths:
            with self._setting_up(kind, name), jobs.waiting():
                _paths[kind, name] = Path(Worker(_IMPORT_SECONDS).call(("path", kind, name), _IMPORT_SECONDS))
        return _paths[kind, name]

    def listing(self, kind: str, name: str) -> Listing:
        """A broken plugin is tried again in the background, since one that hangs would hold up the list."""
        if not self.is_third_party(kind, name):
            return super().listing(kind, name)
        if not (listing := _listings.get((kind, name))):
            return self._list(kind, name)
        if listing.error and _relisting.acquire(blocking=False):
            threading.Thread(target=self._relist, args=(kind, name), name="listing", daemon=True).start()
        return listing

    def _list(self, kind: str, name: str) -> Listing:
        pool = WorkerPool()
        try:
            listing: Listing = pool.prepare("listing", kind, name, seconds=_IMPORT_SECONDS)
        except Exception as error:
            listing = dataclasses.replace(self._bare_listing(kind, name), error=str(error))
        if not listing.error:
            _imported[kind, name] = pool
        _listings[kind, name] = listing
        return listing

    def _relist(self, kind: str, name: str) -> None:
        try:
            self._list(kind, name)
        finally:
            _relisting.release()

    @contextmanager
    def _setting_up(self, kind: str, name: str) -> Iterator[None]:
        try:
            yield
        except WorkerError as error:
            raise PluginError(f"{self.describe(kind, name)} cannot be set up: {error}.") from error
