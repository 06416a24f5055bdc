"""Put together the services of one process, and the chores that they need."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Coroutine, Iterator
from typing import Any

from ictal.server.errors import StoreUnavailableError
from ictal.server.events.feed import Feed
from ictal.server.events.webhooks import Courier
from ictal.server.jobs import Jobs, Quota
from ictal.server.live.recorder import Recorder
from ictal.server.live.sweeper import sweep
from ictal.server.live.ward import Ward
from ictal.server.models.library import Library
from ictal.server.rpc.access import Gate, check_exposure
from ictal.server.rpc.transport import Service
from ictal.server.services import plugins
from ictal.server.services.classifiers import ClassifierService
from ictal.server.services.detection import DetectionService
from ictal.server.services.events import EventService
from ictal.server.services.features import FeatureService
from ictal.server.services.models import ModelService
from ictal.server.settings import Settings
from ictal.server.store import retention
from ictal.server.store.database import Database

Chore = Coroutine[Any, Any, None]

_log = logging.getLogger(__name__)


class Replica:
    """The services of the chosen roles. Without a database it is a plugin host."""

    def __init__(self, settings: Settings, database: Database | None) -> None:
        self._settings, self._database = settings, database
        self.gate = Gate(settings, database)
        self._library = library = Library(settings, database)
        self._file_jobs, self._plugin_jobs = Jobs(2), Jobs(4)
        quota = Quota(settings.max_jobs_per_hospital, "clips, files and plugin calls running")
        by_role: dict[str, Service] = {
            "features": FeatureService(settings, self._plugin_jobs, quota),
            "classifiers": ClassifierService(library, self._plugin_jobs, quota),
        }
        if database:
            self._feed = Feed(database)
            self._courier = Courier(database, settings.webhooks)
            self._recorder = Recorder(database, settings, self._feed.nudge)
            self._ward = Ward(settings, database, library, self._recorder, self.gate)
            by_role |= {
                "detection": DetectionService(settings, library, self._ward, self._file_jobs, quota),
                "models": ModelService(settings, database, library, quota),
                "events": EventService(settings, database, self._feed, self._recorder, self.gate),
            }
        self.services = [by_role[role] for role in sorted(settings.roles)]

    @property
    def is_full(self) -> bool:
        return bool(self._database) and self._ward.is_full

    async def prepare(self) -> None:
        """Fail now on what would fail every call."""
        await self.gate.refresh()
        check_exposure(self._settings, has_credentials=self.gate.is_guarded)
        if "detection" in self._settings.roles:
            await self._library.load_default()
        if not self._database:
            # Importing the plugins could take longer than the deadline of the first call.
            for kind in ("feature", "classifier"):
                await self._plugin_jobs.run(plugins.listed, kind)

    def chores(self) -> Iterator[Chore]:
        """Each runs until it is cancelled."""
        if database := self._database:
            yield self._feed.run()
            yield self._recorder.run(self._ward)
            yield every(0.2, self._ward.tick)
            yield every(1, self._ward.survey)
            yield every(1, self._ward.yield_taken)
            yield every(1, self.gate.refresh)
            yield every(1, lambda: sweep(database, self._settings))
            yield every(600, lambda: self._expire(database))
            if self._settings.webhooks:
                yield every(0.25, self._courier.dispatch)

    async def drain(self) -> None:
        """Send streams and watchers elsewhere, and store all that waits."""
        if self._database:
            await self._ward.drain()
            self._feed.close()
            await self._recorder.flush()

    def close(self) -> None:
        self._file_jobs.close()
        self._plugin_jobs.close()
        if self._database:
            self._ward.close()
            self._courier.close()

    async def _expire(self, database: Database) -> None:
        while await database.write(retention.expire, self._settings.retention_days):
            await asyncio.sleep(0.1)


async def every(seconds: float, chore: Callable[[], Awaitable[None] | None]) -> None:
    """A chore that fails is tried again next time."""
    while True:
        try:
            if pending := chore():
                await pending
        except StoreUnavailableError:
            pass
        except Exception:
            _log.exception("a chore failed")
        await asyncio.sleep(seconds)
