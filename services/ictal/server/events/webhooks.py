"""Deliver the outbox to hospitals' HTTPS endpoints, at least once."""

import asyncio
import logging
import ssl
import time
from contextlib import suppress

import httpx

from ictal.errors import InputError
from ictal.server.errors import StoreUnavailableError
from ictal.server.events.webhook_request import Failure, post
from ictal.server.observability import metrics
from ictal.server.settings import Webhook
from ictal.server.store import outbox
from ictal.server.store.database import Database
from ictal.server.store.outbox import Delivery
from ictal.server.store.schema import now

# A delivery counts towards _AT_ONCE only for _TURN_SECONDS, so that those which hang hold up no other.
_AT_ONCE, _TURN_SECONDS = 32, 0.2
# Retries stop at the lower limit, which leaves room for new alarms.
_MAX_OPEN, _MAX_OPEN_FOR_RETRIES = 256, 64
_LEASE_SECONDS = 15.0

_log = logging.getLogger(__name__)
# It would log each URL, which may hold a secret.
logging.getLogger("httpx").setLevel(logging.WARNING)

_Attempts = dict[asyncio.Task[Failure | None], tuple[Delivery, float]]
"""Each attempt under way, with its delivery and when it began."""


class WebhookSender:
    """Each hospital has a task of its own, and so has each delivery."""

    def __init__(self, database: Database, webhooks: dict[str, Webhook]) -> None:
        self._database, self._webhooks = database, webhooks
        self._tls = {hospital: _tls_context(hospital, webhook) for hospital, webhook in webhooks.items()}
        self._tasks: dict[str, asyncio.Task[None]] = {}
        for outcome in ("delivered", "failed"):
            metrics.WEBHOOK_ATTEMPTS.labels(outcome)

    async def subscribe(self) -> None:
        """Have the replicas without these settings queue their events too."""
        if self._webhooks:
            await self._database.write(outbox.subscribe, list(self._webhooks))

    async def dispatch(self) -> None:
        """Start delivering for each hospital that has something due. Any replica measures the wait."""
        waiting = await self._database.read(outbox.waiting, list(self._webhooks))
        metrics.WEBHOOK_WAIT.set(max(((now() - since).total_seconds() for _, since, _ in waiting), default=0))
        for hospital in [hospital for hospital, task in self._tasks.items() if task.done()]:
            self._tasks.pop(hospital).result()
        for hospital, _, due in waiting:
            if due <= now() and hospital in self._webhooks and hospital not in self._tasks:
                self._tasks[hospital] = asyncio.create_task(self._deliver(hospital))

    def close(self) -> None:
        """What is under way is sent again once its lease runs out."""
        for task in self._tasks.values():
            task.cancel()

    async def _deliver(self, hospital: str) -> None:
        attempts: _Attempts = {}
        webhook, limits = self._webhooks[hospital], httpx.Limits(max_connections=None)
        if webhook.ca:
            # It may have been renewed, or be missing for a moment while it is.
            with suppress(InputError):
                self._tls[hospital] = await asyncio.to_thread(_tls_context, hospital, webhook)
        async with httpx.AsyncClient(verify=self._tls[hospital], timeout=None, limits=limits) as client:
            try:
                while (due := await self._lease(hospital, attempts)) or attempts:
                    for delivery in due:
                        attempts[asyncio.create_task(post(client, webhook, delivery))] = (
                            delivery,
                            time.monotonic(),
                        )
                    await asyncio.wait(attempts, timeout=_TURN_SECONDS, return_when=asyncio.FIRST_COMPLETED)
                    await self._settle(hospital, attempts)
            finally:
                for task in attempts:
                    task.cancel()

    async def _lease(self, hospital: str, attempts: _Attempts) -> list[Delivery]:
        recent = sum(began > time.monotonic() - _TURN_SECONDS for _, began in attempts.values())
        room, retries = (
            min(_AT_ONCE - recent, _MAX_OPEN - len(attempts)),
            len(attempts) < _MAX_OPEN_FOR_RETRIES,
        )
        with suppress(StoreUnavailableError):
            if room > 0:
                return await self._database.write(outbox.lease, hospital, room, _LEASE_SECONDS, retries)
        return []

    async def _settle(self, hospital: str, attempts: _Attempts) -> None:
        outcomes = {attempts.pop(task)[0]: task.result() for task in list(attempts) if task.done()}
        causes = [failure.cause for failure in outcomes.values() if failure]
        metrics.WEBHOOK_ATTEMPTS.labels("delivered").inc(len(outcomes) - len(causes))
        metrics.WEBHOOK_ATTEMPTS.labels("failed").inc(len(causes))
        if causes:
            _log.warning("a webhook failed", extra={"hospital": hospital, "cause": max(causes)})
        if retry_in := {each: failure.retry_in if failure else None for each, failure in outcomes.items()}:
            with suppress(StoreUnavailableError):
                await self._database.write(outbox.settle, retry_in)


def _tls_context(hospital: str, webhook: Webhook) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=webhook.ca)
    except OSError:
        raise InputError(f"bad setting: webhooks.{hospital}.ca is not a PEM file of certificates.") from None
