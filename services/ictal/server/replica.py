"""Put together the services of one process, and the background tasks that they need."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Coroutine, Iterator
from contextlib import suppress
from typing import Any

from ictal.errors import IctalError
from ictal.server.auth import Authenticator, check_exposure
from ictal.server.errors import RefusalError, StoreUnavailableError
from ictal.server.events.feed import ChangeFeed
from ictal.server.events.handlers import EventHandlers
from ictal.server.events.watch import WatchHandler
from ictal.server.events.webhooks import WebhookSender
from ictal.server.jobs import JobPool, Quota
from ictal.server.live.abandoned import end_abandoned_events
from ictal.server.live.overdue import report_overdue_streams
from ictal.server.live.registry import StreamRegistry
from ictal.server.live.writer import StoreWriter
from ictal.server.models.handlers import ModelHandlers
from ictal.server.models.registry import ModelRegistry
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

BackgroundTask = Coroutine[Any, Any, None]

_log = logging.getLogger(__name__)


class Replica:
    """The services of the chosen roles. Without a database it is a plugin host."""

    def __init__(self, settings: Settings, database: Database | None) -> None:
        self._settings, self._database = settings, database
        self.authenticator = Authenticator(settings, database)
        self._models = models = ModelRegistry(settings, database)
        self._file_jobs, self._plugin_jobs = JobPool(2), JobPool(4)
        quota = Quota(settings.max_jobs_per_hospital, "clips, files and plugin calls running")
        by_role: dict[str, Service] = {
            "features": FeatureService(settings, self._plugin_jobs, quota),
            "classifiers": ClassifierService(models, self._plugin_jobs, quota),
        }
        if database:
            self._feed = ChangeFeed(database)
            self._webhook_sender = WebhookSender(database, settings.webhooks)
            self._writer = StoreWriter(database, settings, self._feed.notify)
            self._streams = StreamRegistry(settings, database, models, self._writer, self.authenticator)
            watches = WatchHandler(settings, database, self._feed, self._writer, self.authenticator)
            by_role |= {
                "detection": DetectionService(settings, models, self._streams, self._file_jobs, quota),
                "models": ModelService(settings, ModelHandlers(settings, database, models), quota),
                "events": EventService(EventHandlers(settings, database, self._feed), watches),
            }
        self.services = [by_role[role] for role in sorted(settings.roles)]

    @property
    def is_full(self) -> bool:
        return bool(self._database) and self._streams.is_full

    def allow_handover(self, is_allowed: bool) -> None:
        """Not while clients could not connect again, as when the certificate has expired."""
        if self._database:
            self._streams.can_hand_over = is_allowed

    async def prepare(self) -> None:
        """Fail at start-up if every call would fail."""
        await self.authenticator.refresh()
        check_exposure(self._settings, has_credentials=self.authenticator.needs_credentials)
        if "detection" in self._settings.roles:
            await self._models.load_default()
            await self._models.refresh_cache()
        if self._database:
            # A database that is read-only for now must not keep beds from being monitored.
            with suppress(StoreUnavailableError):
                await self._webhook_sender.subscribe()
        else:
            # Importing the plugins could take longer than the deadline of the first call.
            for kind in ("feature", "classifier"):
                await self._plugin_jobs.run(plugins.list_plugins, kind)

    def background_tasks(self) -> Iterator[BackgroundTask]:
        """Each runs until it is cancelled."""
        if database := self._database:
            yield self._feed.run()
            yield self._writer.run(self._streams)
            yield every(0.2, self._streams.tick)
            yield every(1, self._streams.update_metrics)
            yield every(1, self._streams.close_unauthorised)
            yield every(1, self._streams.close_taken)
            yield every(1, self.authenticator.refresh)
            yield every(1, self._streams.send_heartbeat)
            yield every(0.5, lambda: report_overdue_streams(database, self._settings))
            yield every(1, lambda: end_abandoned_events(database, self._settings))
            yield every(600, lambda: self._expire(database))
            yield every(0.5, self._streams.follow_verdicts)
            yield every(1, self._streams.close_stand_ins)
            yield every(1, self._writer.recent.store_lost)
            yield every(5, self._webhook_sender.subscribe)
            yield every(0.25 if self._settings.webhooks else 1, self._webhook_sender.dispatch)
            if "detection" in self._settings.roles:
                yield every(0.5, self._models.refresh_cache)

    async def drain(self) -> None:
        """Close streams and watchers, which resume on another replica, and store all that waits."""
        if self._database:
            await self._streams.drain()
            self._feed.close()
            await self._writer.flush()
            if self._writer.dropped:
                raise IctalError(f"{self._writer.dropped} changes to events were dropped. The log says why.")

    def close(self) -> None:
        self._file_jobs.close()
        self._plugin_jobs.close()
        if self._database:
            self._writer.log_unstored()
            self._streams.close()
            self._webhook_sender.close()

    async def _expire(self, database: Database) -> None:
        while await database.bulk(retention.expire, self._settings.retention_days, writes=True):
            await asyncio.sleep(0.1)


async def every(seconds: float, task: Callable[[], Awaitable[None] | None]) -> None:
    """Run a task at intervals. If it fails, it is tried again next time."""
    while True:
        try:
            if pending := task():
                await pending
        except StoreUnavailableError:
            pass
        except RefusalError as refusal:
            _log.warning("a background task is put off", extra={"cause": str(refusal)})
        except Exception:
            _log.exception("a background task failed")
        await asyncio.sleep(seconds)
