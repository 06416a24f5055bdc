"""One attempt at a delivery, signed and retried as Standard Webhooks advises."""

import asyncio
import base64
import hashlib
import hmac
import json
import random
import time
from contextlib import suppress
from datetime import UTC
from email.utils import parsedate_to_datetime
from typing import NamedTuple

import httpx

from ictal.event_json import event_json
from ictal.server.observability import metrics
from ictal.server.settings import Webhook
from ictal.server.store.outbox import Delivery
from ictal.v1.event_pb2 import Event

_ANSWER_SECONDS = 10.0
_LONGEST_PAUSE = 30.0
_LONGEST_RETRY_AFTER = 600.0


class Failure(NamedTuple):
    cause: str
    retry_in: float


async def post(client: httpx.AsyncClient, webhook: Webhook, delivery: Delivery) -> Failure | None:
    """The answer's body is never read, and a redirect is not followed."""
    event, retry_after = Event.FromString(delivery.payload), ""
    kind = f"ictal.{metrics.kind_label(event.kind)}"
    message = {"type": kind, "timestamp": delivery.create_time.isoformat(), "data": event_json(event)}
    body = json.dumps(message).encode()
    headers = _headers(webhook, _message_id(event), body)
    try:
        async with (
            asyncio.timeout(_ANSWER_SECONDS),
            client.stream("POST", webhook.url, content=body, headers=headers) as response,
        ):
            if response.is_success:
                return None
            cause, retry_after = f"status {response.status_code}", response.headers.get("retry-after", "")
    except httpx.ConnectError as error:
        cause = f"cannot connect: {error}"
    except (httpx.HTTPError, httpx.InvalidURL, OSError) as error:
        cause = type(error).__name__
    return Failure(cause, retry_delay(delivery.attempts, retry_after))


def retry_delay(attempts: int, retry_after: str = "") -> float:
    """The random part keeps deliveries that failed together from coming back together."""
    backoff = min(0.5 * 2.0 ** min(attempts, 10), _LONGEST_PAUSE) * random.uniform(0.5, 1)
    asked = min(_seconds_asked(retry_after.strip()), _LONGEST_RETRY_AFTER)
    return max(backoff, asked * random.uniform(1, 1.1))


def _seconds_asked(retry_after: str) -> float:
    """The header holds seconds or a date."""
    with suppress(ValueError, OverflowError):
        if retry_after.isdecimal():
            return float(retry_after)
        date = parsedate_to_datetime(retry_after)
        return date.replace(tzinfo=date.tzinfo or UTC).timestamp() - time.time()
    return 0.0


def _message_id(event: Event) -> str:
    """The same for a change that is queued again after the database has lost it."""
    change = json.dumps([event.id, event.ended, event.duration, event.review.review_time.ToMicroseconds()])
    return f"msg_{hashlib.sha256(change.encode()).hexdigest()[:32]}"


def _headers(webhook: Webhook, message_id: str, body: bytes) -> dict[str, str]:
    timestamp = str(int(time.time()))
    signed = f"{message_id}.{timestamp}.".encode() + body
    signatures = (
        base64.b64encode(hmac.digest(key, signed, "sha256")).decode() for key in webhook.signing_keys
    )
    return {
        "content-type": "application/json",
        "webhook-id": message_id,
        "webhook-timestamp": timestamp,
        "webhook-signature": " ".join(f"v1,{signature}" for signature in signatures),
    }
