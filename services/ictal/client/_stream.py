"""A live stream that buffers, reconnects and resumes."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from typing import Self

from grpc import StatusCode
from numpy.typing import ArrayLike

from ictal.client._endpoints import Endpoints, NoAnswerError, ServerError, is_final
from ictal.client._freshness import Freshness
from ictal.client._messages import PIECE_BYTES, as_float32
from ictal.client._problem_log import ProblemLog, log
from ictal.client._received import ReceivedResponses
from ictal.client._resend_buffer import Piece, ResendBuffer
from ictal.client._resumption import Resumption, new_warnings
from ictal.client._watchdog import watched
from ictal.errors import InputError
from ictal.repeats import STUCK_POSITION, RepeatCheck
from ictal.v1.detection_pb2 import DetectStreamRequest, DetectStreamResponse, Finish, Open, Setup, Summary
from ictal.v1.detection_pb2_grpc import DetectionServiceStub
from ictal.v1.event_pb2 import Event
from ictal.v1.signal_pb2 import Samples

# After this long, resume even without the checkpoint: alarms matter more than the patient's background.
_REQUIRE_CHECKPOINT_SECONDS = 4.0
# After an outage of the network, the first replica to answer may be the only one without its database.
_REQUIRE_CHECKPOINT_AFTER_REFUSAL = 2.0
_LOG_SECONDS = 0.5
_OUTAGE_UNKNOWN = (
    "The stream goes on where it stopped, as the length of the outage is unknown. If the signal is live, "
    "later onsets will be too early: give `start_time`, the same at every restart, or `position`."
)


class Stream:
    """Made by `Client.open_stream`. One thread may send while another iterates over the responses."""

    def __init__(
        self, endpoints: Endpoints, opening: Open, capacity: int, timeout: float, patience: float | None
    ) -> None:
        self.id = opening.stream_id
        self.setup = Setup()
        self.summary: Summary | None = None
        self.connected = False
        self.address = endpoints.addresses[0]
        self.reconnections = -1
        self._endpoints, self._opening = endpoints, opening
        self._buffer, self._received = ResendBuffer(capacity), ReceivedResponses()
        self._changed = threading.Condition()
        self._finish: Finish | None = None
        self._resume_at: int | None = None
        self._error: ServerError | None = None
        self._cancel: Callable[[], bool] = lambda: False
        self._freshness = Freshness(time.monotonic())
        self._resumption: Resumption | None = None
        self._knows_position = False
        self._repeats = RepeatCheck()
        self._unlogged: deque[str] = deque(maxlen=100)
        threading.Thread(target=self._run, args=(timeout, patience), name="ictal-stream", daemon=True).start()
        with self._changed:
            self._changed.wait_for(lambda: self.reconnections >= 0 or self._error)
            if self.reconnections < 0:
                self._raise_if_failed()
        threading.Thread(target=self._log_problems, name="ictal-stream-log", daemon=True).start()

    @property
    def position(self) -> int:
        """Samples per channel given to `send`, gaps included. A resumed stream starts where it was."""
        self._knows_position = True
        return self._buffer.end

    @property
    def problem(self) -> str | None:
        """Why there is no fresh result, in words for the staff. None while there is one, or at the end."""
        with self._changed:
            if self.summary is not None:
                return None
            return str(self._error) if self._error else self._freshness.problem(time.monotonic())

    @property
    def processed(self) -> int:
        """Samples per channel that a server has assessed."""
        return self._buffer.processed

    @property
    def events(self) -> list[Event]:
        """Every event so far, each in its latest state."""
        with self._changed:
            return list(self._received.events.values())

    def send(self, samples: ArrayLike, position: int | None = None, *, block: bool = True) -> None:
        """Queue (channels, samples) in microvolts. A later `position` makes a gap, and repeats are dropped.

        When the buffer is full this waits, or with `block=False` drops the oldest samples.
        After a restart, a live stream's first samples go where the clock says, so the outage is a gap. That
        is not done for a caller that gives `position`, or that has read `Stream.position` to go on from.
        """
        signal = as_float32(samples, len(self._opening.format.channels))
        if position is not None and not 0 <= position < 2**63:
            raise InputError("position counts samples from the recording's start, so it cannot be negative.")
        buffer = self._buffer
        size = max(min(PIECE_BYTES // (4 * len(signal)), buffer.capacity // 4), 1)
        with self._changed:
            self._raise_if_failed()
            if self._finish:
                raise InputError("the stream is finished. Open another for the next recording.")
            start = self._next_position(signal.shape[1]) if position is None else int(position)
            self._knows_position |= signal.shape[1] > 0
            if start + signal.shape[1] > buffer.end:
                self._repeats.reset()
            elif self._repeats.is_stuck(start, signal):
                self._unlogged.append(STUCK_POSITION)
                self._received.add(DetectStreamResponse(position=self.processed, warnings=[STUCK_POSITION]))
                self._changed.notify_all()
            for offset in range(max(buffer.end - start, 0), signal.shape[1], size):
                part = signal[:, offset : offset + size]
                while block and not buffer.has_room(part.shape[1]):
                    self._changed.wait(0.5)
                    self._raise_if_failed()
                buffer.add(Piece(start + offset, start + offset + part.shape[1], part.tobytes()))
                self._freshness.sent(buffer.end, time.monotonic())
                self._changed.notify_all()

    def finish(self, position: int = 0) -> None:
        """Say that the recording is over, at `position` if it ends in a gap. This does not wait."""
        with self._changed:
            self._finish = self._finish or Finish(position=position)
            self._changed.notify_all()

    def receive(self, timeout: float | None = None) -> DetectStreamResponse | None:
        """The next response. None if none came in time, or the last has been read."""
        with self._changed:
            self._changed.wait_for(lambda: self._received.unread or self._is_over, timeout)
            if self._received.unread:
                return self._received.unread.popleft()
            if self._error and self._error.code != StatusCode.CANCELLED:
                self._raise_if_failed()
            return None

    def wait(self, timeout: float | None = None) -> Summary:
        """After `finish`, wait until all is assessed."""
        with self._changed:
            self._changed.wait_for(lambda: self._is_over, timeout)
            if self.summary is None:
                self._raise_if_failed()
                raise ServerError("the stream did not finish in time.", StatusCode.DEADLINE_EXCEEDED)
            return self.summary

    def close(self) -> None:
        """Disconnect. Unless the stream has finished, the server will report its signal as lost."""
        self._stop(ServerError("the stream is closed.", StatusCode.CANCELLED))
        self._cancel()

    def __iter__(self) -> Iterator[DetectStreamResponse]:
        while (response := self.receive()) is not None:
            yield response

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def _is_over(self) -> bool:
        return self.summary is not None or self._error is not None

    def _next_position(self, count: int) -> int:
        if self._knows_position or not self._resumption or not count:
            return self._buffer.end
        if (by_clock := self._resumption.position_by_clock(time.time())) is None:
            self._unlogged.append(_OUTAGE_UNKNOWN)
            return self._buffer.end
        return max(by_clock - count, self._buffer.end)

    def _log_problems(self) -> None:
        """This has its own thread, because a log that blocks must not stop the sending."""
        problems, is_over = ProblemLog("Results are fresh again.", stream_id=self.id), False
        while not is_over:
            time.sleep(_LOG_SECONDS)
            is_over = self._is_over
            while self._unlogged:
                log.warning("%s", self._unlogged.popleft(), extra={"stream_id": self.id})
            if not (self.summary or (self._error and self._error.code == StatusCode.CANCELLED)):
                problems.update(self.problem)

    def _raise_if_failed(self) -> None:
        if error := self._error:
            raise type(error)(str(error), error.code)

    def _stop(self, error: ServerError) -> None:
        with self._changed:
            if not self._is_over:
                self._error = error
            self._changed.notify_all()

    def _run(self, timeout: float, patience: float | None) -> None:
        addresses, failures, broke_at = self._endpoints.addresses, 0, time.monotonic()
        refused_at = math.inf
        try:
            while not self._is_over:
                was_open = self.reconnections >= 0
                self._opening.require_checkpoint = was_open and time.monotonic() < max(
                    broke_at + _REQUIRE_CHECKPOINT_SECONDS, refused_at + _REQUIRE_CHECKPOINT_AFTER_REFUSAL
                )
                before = self.processed, self.reconnections
                error = self._run_connection(failures)
                was_answered = self.reconnections > before[1]
                with self._changed:
                    self._freshness.disconnected(str(error), time.monotonic())
                if was_answered:
                    broke_at, refused_at = time.monotonic(), math.inf
                    failures = 0 if self.processed > before[0] else failures
                elif not isinstance(error, NoAnswerError):
                    refused_at = min(refused_at, time.monotonic())
                failures += 1
                limit = patience if self.reconnections >= 0 else timeout
                is_late = limit is not None and time.monotonic() - broke_at >= limit
                if is_late or is_final(error, is_reconnecting=was_open and not was_answered):
                    self._stop(error)
                with self._changed:
                    if not self._changed.wait_for(lambda: self._is_over, self._endpoints.pause(failures - 1)):
                        self.address = addresses[self._opening.attempt % len(addresses)]
        finally:
            self._stop(ServerError("the client failed.", StatusCode.INTERNAL))

    def _run_connection(self, failures: int) -> ServerError:
        """Run one connection until it ends, and return why it did."""
        self._opening.received_position = self.processed
        requests = self._requests(DetectStreamRequest(open=self._opening))
        try:
            with self._endpoints.connect(self.address) as channel:
                call = DetectionServiceStub(channel).DetectStream(requests, metadata=self._endpoints.metadata)
                self._cancel = call.cancel
                for response in watched(call, self.address, failures):
                    if self._error:
                        break
                    self._take(response)
            return ServerError(f"{self.address} ended the stream.")
        except ServerError as error:
            return error
        finally:
            with self._changed:
                self.connected, self._resume_at = False, None
                self._opening.attempt += 1
                self._changed.notify_all()

    def _take(self, response: DetectStreamResponse) -> None:
        with self._changed:
            if response.HasField("opened"):
                self._take_opened(response)
            self._buffer.processed = max(self._buffer.processed, response.position)
            self._buffer.release(response.checkpoint_position)
            self._unlogged.extend(response.warnings)
            self._received.add(response)
            self._freshness.received(response, time.monotonic())
            if response.HasField("summary"):
                self.summary = response.summary
            self._changed.notify_all()

    def _take_opened(self, response: DetectStreamResponse) -> None:
        setup, self._resume_at = response.opened.setup, response.opened.resume_position
        if self.reconnections < 0:
            self._resumption = Resumption.of(self._opening, response)
            # A replica that cannot reach the database would not know the stream's model or its start.
            self._opening.options.model.CopyFrom(setup.model)
            if response.opened.HasField("start_time"):
                self._opening.start_time.CopyFrom(response.opened.start_time)
        self._unlogged.extend(new_warnings(self.setup, setup))
        self.setup, self.connected, self.reconnections = setup, True, self.reconnections + 1
        self._buffer.end = max(self._buffer.end, self._resume_at)

    def _requests(self, first: DetectStreamRequest) -> Iterator[DetectStreamRequest]:
        def is_stale() -> bool:
            return self._is_over or self._opening.attempt != first.open.attempt

        yield first
        sent = 0
        while True:
            with self._changed:
                while not is_stale():
                    if self._resume_at is not None:
                        pieces, finish = self._buffer.after(max(sent, self._resume_at)), self._finish
                        if pieces or finish:
                            break
                    self._changed.wait()
                else:
                    return
            for piece in pieces:
                sent = piece.end
                yield DetectStreamRequest(samples=Samples(position=piece.position, data=piece.data))
            if finish:
                yield DetectStreamRequest(finish=finish)
                return
