"""The stored form of a stream's open events and totals: the JSON in the column `streams.ledger`."""

import base64
from collections.abc import Iterable
from typing import Any

from ictal.detection.events.lifecycle import EventChange, Kind, LifecycleState
from ictal.server.messages.events import from_message, to_message
from ictal.v1.event_pb2 import Event

FORMAT_VERSION = 1
# Release 0.1.0 cannot read these in "open", and ignores the keys that it does not know.
_LATER_KINDS = (Kind.ELECTRODES_LOST, Kind.MOSTLY_NOT_ASSESSED)


def pack(state: LifecycleState, bridged: float = 0.0, notices: Iterable[str] = ()) -> dict[str, Any]:
    """`notices` are the ids of the open events that go by the clock."""
    optional = {
        "technical": [_as_text(event) for event in state.open_events if event.kind in _LATER_KINDS],
        "bridged": bridged,
        "notices": list(notices),
    }
    return {
        "version": FORMAT_VERSION,
        **{name: value for name, value in optional.items() if value},
        "open": [_as_text(event) for event in state.open_events if event.kind not in _LATER_KINDS],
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
    texts = [*stored["open"], *stored.get("technical", ())]
    events = [from_message(Event.FromString(base64.b64decode(text))) for text in texts]
    return LifecycleState(events, stored["blind"], stored["unassessed"], stored["seizures"])


def open_events(stored: dict[str, Any]) -> list[Event]:
    state = unpack(stored)
    return [to_message(event) for event in state.open_events] if state else []


def bridged(stored: dict[str, Any]) -> float:
    return float(stored.get("bridged", 0)) if stored.get("version") == FORMAT_VERSION else 0.0


def notices(stored: dict[str, Any]) -> list[str]:
    return list(stored.get("notices", ()))


def _as_text(event: EventChange) -> str:
    return base64.b64encode(to_message(event).SerializeToString()).decode()
