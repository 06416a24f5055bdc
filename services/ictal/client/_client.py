"""The calls of `ictal.v1`, made on whichever replica answers."""

import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import UTC, datetime
from itertools import chain
from pathlib import Path
from typing import Any, Self
from weakref import WeakSet

import grpc
from grpc import StatusCode
from numpy.typing import ArrayLike

from ictal.client import _messages as messages
from ictal.client._endpoints import AnyPath, Endpoints, RequestError, Tls, error_from
from ictal.client._stream import Stream
from ictal.client._watch import watch
from ictal.errors import InputError
from ictal.v1 import detection_pb2, event_pb2, model_pb2
from ictal.v1.detection_pb2_grpc import DetectionServiceStub
from ictal.v1.event_pb2 import Event, EventFilter, Verdict
from ictal.v1.event_pb2_grpc import EventServiceStub
from ictal.v1.model_pb2_grpc import ModelServiceStub

_UPLOAD_SECONDS = 3600.0


class Client:
    """`servers` is "HOST:PORT", or several, as a list or between commas. `timeout` is seconds for a call."""

    def __init__(
        self,
        servers: str | Sequence[str],
        *,
        token: str | None = None,
        tls: Tls | None = None,
        timeout: float = 10,
    ) -> None:
        self._endpoints = Endpoints(servers, token, tls)
        self._timeout = timeout
        self._channels: dict[str, grpc.Channel] = {}
        self._streams: WeakSet[Stream] = WeakSet()
        self._is_closed = False

    def open_stream(
        self,
        channels: Sequence[str],
        sampling_frequency: float,
        *,
        stream_id: str = "",
        patient_id: str = "",
        bed: str = "",
        start_time: datetime | None = None,
        model: str = "",
        montage: str | Sequence[str] = "auto",
        sensitivity: str = "balanced",
        buffer_seconds: float = 600,
        patience: float | None = None,
    ) -> Stream:
        """Begin a stream, or resume the one named. A break is retried for `patience` seconds, or for ever."""
        if not 0 < buffer_seconds * sampling_frequency < 2**53:
            raise InputError("sampling_frequency and buffer_seconds must be finite and above 0.")
        opening = detection_pb2.Open(
            stream_id=stream_id or str(uuid.uuid4()),
            format=messages.signal_format(channels, sampling_frequency),
            options=messages.detection_options(patient_id, model, montage, sensitivity),
            bed=bed,
            client_id=uuid.uuid4().hex,
            start_basis=detection_pb2.START_BASIS_RECORDING
            if start_time
            else detection_pb2.START_BASIS_OPENING,
        )
        opening.start_time.FromDatetime((start_time or datetime.now(UTC)).astimezone(UTC))
        capacity = round(buffer_seconds * sampling_frequency)
        stream = Stream(self._endpoints, opening, capacity, self._timeout, patience)
        self._streams.add(stream)
        return stream

    def detect_clip(
        self,
        samples: ArrayLike,
        channels: Sequence[str],
        sampling_frequency: float,
        *,
        patient_id: str = "",
        model: str = "",
        montage: str | Sequence[str] = "auto",
        sensitivity: str = "balanced",
    ) -> detection_pb2.DetectClipResponse:
        """Assess (channels, samples) in microvolts, which must fit in one message."""
        request = detection_pb2.DetectClipRequest(
            format=messages.signal_format(channels, sampling_frequency),
            data=messages.as_float32(samples, len(channels)).tobytes(),
            options=messages.detection_options(patient_id, model, montage, sensitivity),
        )
        response: detection_pb2.DetectClipResponse = self._call(DetectionServiceStub, "DetectClip", request)
        return response

    def detect_file(
        self,
        path: AnyPath,
        *,
        patient_id: str = "",
        model: str = "",
        montage: str | Sequence[str] = "auto",
        sensitivity: str = "balanced",
        unit: str = "",
        rename: Mapping[str, str] | None = None,
    ) -> detection_pb2.Findings:
        """Upload an EDF or BDF file, and assess it."""
        options = messages.detection_options(patient_id, model, montage, sensitivity)
        header = detection_pb2.FileHeader(
            options=options, size=messages.size_of(Path(path)), unit=unit, rename=rename
        )
        parts = _upload(detection_pb2.DetectFileRequest, header, Path(path), header.size)
        findings: detection_pb2.Findings = self._call(DetectionServiceStub, "DetectFile", parts).findings
        return findings

    def list_events(self, filter: EventFilter | None = None) -> Iterator[Event]:
        """The stored events, the most recently raised first."""
        return self._pages(
            EventServiceStub, "ListEvents", event_pb2.ListEventsRequest(filter=filter), "events"
        )

    def get_event(self, event_id: str) -> Event:
        event: Event = self._call(EventServiceStub, "GetEvent", event_pb2.GetEventRequest(id=event_id)).event
        return event

    def review_event(
        self, event_id: str, verdict: Verdict.ValueType, *, reviewer: str = "", note: str = ""
    ) -> Event:
        request = event_pb2.ReviewEventRequest(id=event_id, verdict=verdict, reviewer=reviewer, note=note)
        event: Event = self._call(EventServiceStub, "ReviewEvent", request).event
        return event

    def watch_events(
        self,
        filter: EventFilter | None = None,
        cursor: str = "",
        *,
        on_problem: Callable[[str | None], object] | None = None,
    ) -> Iterator[event_pb2.WatchEventsResponse]:
        """Follow changes from `cursor` or from now, across any break. Empty responses are heartbeats.

        While no server answers, or the server cannot follow its database, `on_problem` is called with the
        reason again and again, and then once with None. Without it, both are logged as warnings.
        """
        request = event_pb2.WatchEventsRequest(filter=filter, cursor=cursor)
        return watch(self._endpoints, request, self._timeout, lambda: self._is_closed, on_problem)

    def upload_model(self, name: str, path: AnyPath, *, description: str = "") -> model_pb2.Model:
        """Store a file that `ictal train` wrote as the next version of `name`."""
        header = model_pb2.ModelHeader(name=name, description=description)
        parts = _upload(model_pb2.UploadModelRequest, header, Path(path), messages.size_of(Path(path)))
        model: model_pb2.Model = self._call(ModelServiceStub, "UploadModel", parts).model
        return model

    def list_models(self) -> Iterator[model_pb2.Model]:
        return self._pages(ModelServiceStub, "ListModels", model_pb2.ListModelsRequest(), "models")

    def assign_model(self, model: str | None, patient_id: str = "") -> model_pb2.Assignment:
        """Give "NAME" or "NAME:VERSION" to a patient, or to the whole hospital. None removes the choice."""
        reference = None if model is None else messages.model_reference(model)
        request = model_pb2.AssignModelRequest(patient_id=patient_id, model=reference)
        assignment: model_pb2.Assignment = self._call(ModelServiceStub, "AssignModel", request).assignment
        return assignment

    def list_assignments(self) -> Iterator[model_pb2.Assignment]:
        return self._pages(
            ModelServiceStub, "ListAssignments", model_pb2.ListAssignmentsRequest(), "assignments"
        )

    def close(self) -> None:
        """Also closes this client's streams, and ends its watches."""
        self._is_closed = True
        for stream in list(self._streams):
            stream.close()
        while self._channels:
            self._channels.popitem()[1].close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _pages(self, stub: Any, method: str, request: Any, field: str) -> Iterator[Any]:
        while True:
            page = self._call(stub, method, request)
            yield from getattr(page, field)
            if not page.next_page_token:
                return
            request.page_token = page.next_page_token

    def _call(self, stub: Any, method: str, request: Any) -> Any:
        """Try each address in turn, as every call is safe to repeat. An upload's `request` is a factory."""
        timeout = max(self._timeout, _UPLOAD_SECONDS) if callable(request) else self._timeout
        for address in self._endpoints.addresses:
            channel = self._channels.get(address) or self._channels.setdefault(
                address, self._endpoints.connect(address)
            )
            try:
                sent = request() if callable(request) else request
                return getattr(stub(channel), method)(
                    sent, timeout=timeout, metadata=self._endpoints.metadata
                )
            except grpc.RpcError as failure:
                error = error_from(failure, address)
            if isinstance(error, RequestError):
                break
            if error.code in (StatusCode.UNAVAILABLE, StatusCode.DEADLINE_EXCEEDED):
                # A channel that has failed would wait out its own back-off before it tried again.
                self._channels.pop(address, None)
        raise error


def _upload(request_type: Any, header: Any, path: Path, size: int) -> Callable[[], Iterator[Any]]:
    first = [request_type(header=header)]
    return lambda: chain(first, (request_type(data=piece) for piece in messages.pieces_of(path, size)))
