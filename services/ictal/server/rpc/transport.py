"""Put a service's methods on a gRPC server: authenticate, parse, count, and turn errors into statuses.

Interceptors and `context.abort` would do much of this, but both keep finished streams in memory.
"""

import asyncio
import re
import time
from collections.abc import Awaitable, Callable
from typing import Any, Generic, Protocol, TypeVar

import grpc
from google.protobuf.descriptor import MethodDescriptor, ServiceDescriptor
from google.protobuf.message import DecodeError, Message
from google.protobuf.message_factory import GetMessageClass
from grpc import StatusCode

from ictal.server.auth import Authenticator, Caller
from ictal.server.errors import RefusalError, Status, exhausted, invalid, status_of
from ictal.server.observability import metrics

Request = TypeVar("Request", bound=Message)
Method = TypeVar("Method", bound=Callable[..., Any])
Context = grpc.aio.ServicerContext[bytes, bytes]

STALL_SECONDS = 30.0


class Service(Protocol):
    """Has a method in snake case for each RPC, taking the request (or a `Call`) and the `Caller`."""

    @property
    def descriptor(self) -> ServiceDescriptor: ...


def needs(*permissions: str) -> Callable[[Method], Method]:
    """The caller must have one of these permissions. Every RPC must state them."""

    def mark(method: Method) -> Method:
        vars(method)["permissions"] = permissions
        return method

    return mark


class Call(Generic[Request]):
    """A call on which either side streams."""

    def __init__(self, context: Context, request_type: type[Request]) -> None:
        self._context = context
        self._request_type = request_type

    async def read(self) -> Request | None:
        """The next message, or None once the caller has sent its last."""
        data: Any = await self._context.read()
        return _parse(self._request_type, data) if isinstance(data, bytes) else None

    async def read_soon(self) -> Request | None:
        """As `read`, but refuses a caller that sends nothing for `STALL_SECONDS`."""
        try:
            async with asyncio.timeout(STALL_SECONDS):
                return await self.read()
        except TimeoutError:
            message = f"no message came for {STALL_SECONDS:g} s."
            raise RefusalError(Status.DEADLINE_EXCEEDED, message) from None

    async def write(self, response: Message) -> None:
        try:
            async with asyncio.timeout(STALL_SECONDS):
                await self._context.write(response.SerializeToString())
        except TimeoutError:
            raise exhausted(f"no response was read for {STALL_SECONDS:g} s. Resume, and read on.") from None
        except (grpc.aio.BaseError, RuntimeError):
            raise RefusalError(Status.CANCELLED, "the caller has gone.") from None


class RunningCalls:
    """Counts the calls that a drain must wait for."""

    def __init__(self) -> None:
        self._count = 0

    def add_current(self) -> None:
        """gRPC's task outlasts the handler, until the response is sent."""
        if task := asyncio.current_task():
            self._count += 1
            task.add_done_callback(self._remove)

    async def ended(self) -> None:
        while self._count:
            await asyncio.sleep(0.02)

    def _remove(self, _: object) -> None:
        self._count -= 1


def register(
    server: grpc.aio.Server, service: Service, authenticator: Authenticator, calls: RunningCalls
) -> None:
    handlers = {
        method.name: _handler(service, method, authenticator, calls) for method in service.descriptor.methods
    }
    server.add_generic_rpc_handlers(
        [grpc.method_handlers_generic_handler(service.descriptor.full_name, handlers)]
    )


def _handler(
    service: Service, method: MethodDescriptor, authenticator: Authenticator, calls: RunningCalls
) -> "grpc.RpcMethodHandler[Any, Any]":
    work: Callable[..., Awaitable[Message | None]] = getattr(service, _snake_case(method.name))
    permissions: tuple[str, ...] = vars(work)["permissions"]
    request_type = GetMessageClass(method.input_type)
    duration = metrics.RPC_DURATION.labels(method.name)

    async def answer(data: Any, context: Context) -> bytes | None:
        caller = await _caller_of(context, authenticator, permissions)
        arguments: list[object] = [] if method.client_streaming else [_parse(request_type, data)]
        if method.client_streaming or method.server_streaming:
            arguments.append(Call(context, request_type))
        response = await work(*arguments, caller)
        return None if response is None else response.SerializeToString()

    async def handle(data: Any, context: Context) -> bytes | None:
        began, code = time.perf_counter(), StatusCode.OK
        calls.add_current()
        try:
            return await answer(data, context)
        except asyncio.CancelledError:
            left = context.time_remaining()
            code = StatusCode.DEADLINE_EXCEEDED if left is not None and left < 0.05 else StatusCode.CANCELLED
            raise
        except Exception as error:
            status, message = status_of(error)
            context.set_code(code := StatusCode[status.name])
            context.set_details(message)
            return None
        finally:
            metrics.RPCS.labels(method.name, code.name).inc()
            duration.observe(time.perf_counter() - began)

    shape = "_".join(
        "stream" if side else "unary" for side in (method.client_streaming, method.server_streaming)
    )
    handler: grpc.RpcMethodHandler[Any, Any] = getattr(grpc, f"{shape}_rpc_method_handler")(handle)
    return handler


async def _caller_of(context: Context, authenticator: Authenticator, permissions: tuple[str, ...]) -> Caller:
    metadata: Any = context.invocation_metadata() or ()
    authorization = next((str(value) for key, value in metadata if key == "authorization"), None)
    certificates = context.auth_context().get("x509_pem_cert", ())
    caller = await authenticator.identify(authorization, next((pem.decode() for pem in certificates), None))
    caller.require(*permissions)
    return caller


def _parse(request_type: type[Request], data: bytes) -> Request:
    try:
        return request_type.FromString(data)
    except DecodeError:
        raise invalid("request", f"it is not a valid {request_type.__name__}.") from None


def _snake_case(name: str) -> str:
    return re.sub("(?<!^)(?=[A-Z])", "_", name).lower()
