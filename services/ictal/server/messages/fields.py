"""Check the plain fields of requests. No refusal repeats a value, which might name a patient."""

import base64
import json
from collections.abc import Iterable
from typing import Any

from google.protobuf.timestamp_pb2 import Timestamp

from ictal.server.errors import invalid
from ictal.v1.detection_pb2 import DetectionOptions
from ictal.v1.event_pb2 import EventFilter, EventKind, Verdict
from ictal.v1.model_pb2 import ModelReference

LONGEST_NAME = 128
LONGEST_TEXT = 2000
LARGEST_INTEGER = 2**31 - 1
_PAGE, _LARGEST_PAGE = 100, 1000
_YEAR_1900, _YEAR_9000 = -2_208_988_800, 221_845_392_000


def check_text(field: str, value: str, longest: int = LONGEST_NAME) -> None:
    if len(value) > longest:
        raise invalid(field, f"it has {len(value):,} characters, and the limit is {longest:,}.")
    if "\0" in value:
        raise invalid(field, "it holds a NUL character.")


def check_names(field: str, values: Iterable[str], most: int) -> None:
    for count, value in enumerate(values, 1):
        if count > most:
            raise invalid(field, f"there are more than the limit of {most:,}.")
        check_text(field, value)


def check_time(field: str, time: Timestamp) -> None:
    if not (_YEAR_1900 <= time.seconds < _YEAR_9000 and 0 <= time.nanos < 10**9):
        raise invalid(field, "it is not a time between the years 1900 and 9000.")


def check_model(field: str, reference: ModelReference) -> None:
    check_text(f"{field}.name", reference.name)
    if reference.version > LARGEST_INTEGER or (reference.version and not reference.name):
        raise invalid(f"{field}.version", "it is too large, or comes without a name.")


def check_options(field: str, options: DetectionOptions) -> None:
    check_text(f"{field}.patient_id", options.patient_id)
    check_text(f"{field}.montage", options.montage, LONGEST_TEXT)
    check_model(f"{field}.model", options.model)
    if options.sensitivity not in ("", "low", "balanced", "high"):
        raise invalid(f"{field}.sensitivity", "use low, balanced or high.")


def check_filter(wanted: EventFilter) -> None:
    for name in ("stream_id", "patient_id", "bed"):
        check_text(f"filter.{name}", getattr(wanted, name))
    for name in ("since", "until"):
        check_time(f"filter.{name}", getattr(wanted, name))
    if not set(wanted.kinds) <= set(EventKind.values()[1:]):
        raise invalid("filter.kinds", "one is not a kind of event.")
    if not set(wanted.verdicts) <= set(Verdict.values()[1:]):
        raise invalid("filter.verdicts", "one is not a verdict.")


def page_size(asked: int) -> int:
    return min(asked or _PAGE, _LARGEST_PAGE)


def page_token(*place: str | int) -> str:
    return base64.urlsafe_b64encode(json.dumps(place).encode()).decode()


def read_page_token(token: str, *first: Any) -> Any:
    """What `page_token` was given, or `first` for the first page."""
    if not token:
        return first
    try:
        place = json.loads(base64.urlsafe_b64decode(token[:LONGEST_TEXT]))
        for part, example in zip(place, first, strict=True):
            fits = 0 <= part < 2**63 if isinstance(part, int) else b"\0" not in part.encode()
            if type(part) is not type(example) or not fits:
                raise ValueError
    except (ValueError, TypeError, AttributeError, RecursionError):
        raise invalid("page_token", "it is not a next_page_token of this call.") from None
    return tuple(place)
