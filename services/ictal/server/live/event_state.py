"""The stored form of a stream's open events and totals: the JSON in the column `streams.ledger`."""

import base64
from typing import Any

from ictal.detection.events.lifecycle import LifecycleState
from ictal.server.messages.events import from_message, to_message
from ictal.v1.event_pb2 import Event

FORMAT_VERSION = 1


def pack(state: LifecycleState) -> dict[str, Any]:
    messages = (to_message(event).SerializeToString() for event in state.open_events)
    return {
        "version": FORMAT_VERSION,
        "open": [base64.b64encode(message).decode() for message in messages],
        "unassessed": state.unassessed_seconds,
        "blind": state.unassessed_span,
        "seizures": state.seizures,
    }


def unpack(stored: dict[str, Any]) -> LifecycleState | None:
    """None if it has another version. It is empty until the stream's first checkpoint."""
    if not stored:
        return LifecycleState()
    if stored.get("version") != FORMAT_VERSION:
        return None
    events = [from_message(Event.FromString(base64.b64decode(text))) for text in stored["open"]]
    return LifecycleState(events, stored["blind"], stored["unassessed"], stored["seizures"])


def open_events(stored: dict[str, Any]) -> list[Event]:
    state = unpack(stored)
    return [to_message(event) for event in state.open_events] if state else []
