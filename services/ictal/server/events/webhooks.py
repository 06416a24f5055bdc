"""Deliver the outbox to hospitals' HTTPS endpoints, at least once, signed as Standard Webhooks."""

import asyncio
import base64
import hashlib
import hmac
import json
import logging
import ssl
import time
from contextlib import suppress

import httpx

from ictal.errors import InputError
from ictal.event_json import event_json
from ictal.server.errors import StoreUnavailableError
from ictal.server.observability import metrics
from ictal.server.settings import Webhook
from ictal.server.store import outbox
from ictal.server.store.database import Database
from ictal.server.store.outbox import Delivery
from ictal.server.store.schema import now
from ictal.v1.event_pb2 import Event

_BATCH_SIZE = 16
_ANSWER_SECONDS = 10.0
_LEASE_SECONDS = 15.0
_LONGEST_PAUSE = 30.0

_log = logging.getLogger(__name__)
# It would log each URL, which may hold a secret.
logging.getLogger("httpx").setLevel(logging.WARNING)


class WebhookSender:
    """Each hospital has a task of its own, so that a slow endpoint delays no other."""

    def __init__(self, database: Database, webhooks: dict[str, Webhook]) -> None:
        self._database, self._webhooks = database, webhooks
        self._tls = {hospital: _tls_context(hospital, webhook) for hospital, webhook in webhooks.items()}
        self._tasks: dict[str, asyncio.Task[None]] = {}
        for outcome in ("delivered", "failed"):
            metrics.WEBHOOK_ATTEMPTS.labels(outcome)

    async def dispatch(self) -> None:
        """Start delivering for each hospital that has something due."""
        waiting = await self._database.read(outbox.waiting, list(self._webhooks))
        metrics.WEBHOOK_WAIT.set(max(((now() - since).total_seconds() for _, since, _ in waiting), default=0))
        for hospital in [hospital for hospital, task in self._tasks.items() if task.done()]:
            self._tasks.pop(hospital).result()
        for hospital, _, due in waiting:
            if due <= now() and hospital not in self._tasks:
                self._tasks[hospital] = asyncio.create_task(self._deliver(hospital))

    def close(self) -> None:
        """What is under way is sent again once its lease runs out."""
        for task in self._tasks.values():
            task.cancel()

    async def _deliver(self, hospital: str) -> None:
        database, webhook = self._database, self._webhooks[hospital]
        async with httpx.AsyncClient(verify=self._tls[hospital], timeout=None) as client:
            with suppress(StoreUnavailableError):
                while batch := await database.write(outbox.lease, hospital, _BATCH_SIZE, _LEASE_SECONDS):
                    faults = await asyncio.gather(*(_post(client, webhook, each) for each in batch))
                    failed = {
                        each.id: _retry_delay(each)
                        for each, fault in zip(batch, faults, strict=True)
                        if fault
                    }
                    await database.write(outbox.settle, {each.id for each in batch} - set(failed), failed)
                    metrics.WEBHOOK_ATTEMPTS.labels("delivered").inc(len(batch) - len(failed))
                    metrics.WEBHOOK_ATTEMPTS.labels("failed").inc(len(failed))
                    if failed:
                        _log.warning("a webhook failed", extra={"hospital": hospital, "cause": max(faults)})


def _tls_context(hospital: str, webhook: Webhook) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=webhook.ca)
    except OSError:
        raise InputError(f"bad setting: webhooks.{hospital}.ca is not a PEM file of certificates.") from None


def _retry_delay(delivery: Delivery) -> float:
    return min(0.5 * 2.0 ** min(delivery.attempts, 10), _LONGEST_PAUSE)


async def _post(client: httpx.AsyncClient, webhook: Webhook, delivery: Delivery) -> str:
    """Why it failed, or an empty string. The answer's body is never read, and a redirect is not followed."""
    body = _body(delivery)
    headers = _headers(webhook.key, f"msg_{hashlib.sha256(body).hexdigest()[:32]}", body)
    try:
        async with (
            asyncio.timeout(_ANSWER_SECONDS),
            client.stream("POST", webhook.url, content=body, headers=headers) as response,
        ):
            return "" if response.is_success else f"status {response.status_code}"
    except httpx.ConnectError as error:
        return f"cannot connect: {error}"
    except (httpx.HTTPError, httpx.InvalidURL, OSError) as error:
        return type(error).__name__


def _body(delivery: Delivery) -> bytes:
    event = Event.FromString(delivery.payload)
    data = event_json(event)
    kind = f"ictal.{metrics.kind_label(event.kind)}"
    return json.dumps({"type": kind, "timestamp": delivery.create_time.isoformat(), "data": data}).encode()


def _headers(key: bytes, message_id: str, body: bytes) -> dict[str, str]:
    timestamp = str(int(time.time()))
    signature = hmac.digest(key, f"{message_id}.{timestamp}.".encode() + body, "sha256")
    return {
        "content-type": "application/json",
        "webhook-id": message_id,
        "webhook-timestamp": timestamp,
        "webhook-signature": f"v1,{base64.b64encode(signature).decode()}",
    }
