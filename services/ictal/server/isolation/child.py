"""What a worker process does: set plugins up, and answer calls to them one at a time."""

import faulthandler
import io
import pickle
import resource
import socket
import sys
import warnings
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from ictal.errors import IctalWarning, PluginError
from ictal.plugin import Arrays, Context, Rows, Scores, Windowing, Windows
from ictal.plugin._catalog import CONTRACTS, Listing, installed
from ictal.plugin._contracts import Windowed
from ictal.server.isolation.wire import LENGTH, Reply, pack_reply


class Description(NamedTuple):
    version: int
    windowing: Windowing | None
    heeds: bool


class Operations:
    """A request names one of these methods. The server picks a `key` for each plugin and fitted function."""

    def __init__(self) -> None:
        self._kept: dict[int, Any] = {}

    def listing(self, kind: str, name: str) -> Listing:
        return installed().listing(kind, name)

    def path(self, kind: str, name: str) -> str:
        return str(installed().path(kind, name))

    def peak_kilobytes(self) -> int:
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss

    def create(self, key: int, kind: str, name: str, parameters: Mapping[str, Any]) -> Description:
        plugin = self._kept[key] = installed().create(CONTRACTS[kind], name, parameters)
        heeds = isinstance(plugin, Context) and type(plugin).heed is not Context.heed
        return Description(plugin.version, plugin.windowing if isinstance(plugin, Windowed) else None, heeds)

    def require_version(self, key: int, version: int) -> None:
        if self._kept[key].version != version:
            raise PluginError("another version was installed while the server ran. Restart the server.")

    def load(self, key: int, plugin: int, fitted: Arrays) -> None:
        self._kept[key] = self._kept[plugin].load(fitted)

    def names(self, key: int, channels: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(self._kept[key].names(channels))

    def compute(self, key: int, windows: Windows) -> dict[str, Any]:
        return dict(self._kept[key].compute(windows))

    def select(self, key: int, windows: Windows) -> Any:
        return self._kept[key].select(windows)

    def classify(self, key: int, rows: Rows) -> Scores:
        return _scores(self._kept[key](rows))

    def score(self, key: int, windows: Windows, state: Arrays) -> tuple[Scores, Arrays]:
        return _scores(self._kept[key](windows, state)), state

    def apply(self, key: int, rows: Rows, state: Arrays) -> tuple[Rows, Arrays]:
        return self._kept[key].apply(rows, state), state

    def resume(self, key: int, state: Arrays) -> tuple[None, Arrays]:
        self._kept[key].resume(state)
        return None, state

    def heed(self, key: int, state: Arrays) -> tuple[None, Arrays]:
        self._kept[key].heed(state)
        return None, state


def serve(calls: socket.socket) -> None:
    """Returns when the server closes the socket."""
    _print_without_failing()
    faulthandler.enable()
    operations, warned, requests = Operations(), _collect_warnings(), calls.makefile("rb")
    calls.sendall(pack_reply(Reply()))
    while header := requests.read(LENGTH.size):
        method, *arguments = pickle.loads(requests.read(*LENGTH.unpack(header)))
        work: Callable[..., Any] = getattr(operations, method)
        try:
            reply = pack_reply(Reply(work(*arguments), warnings=tuple(warned)))
        except Exception as error:
            reply = pack_reply(Reply.of_error(error))
        warned.clear()
        calls.sendall(reply)


def _scores(given: Any) -> Scores:
    return Scores(given.probability, given.channels)


def _print_without_failing() -> None:
    """The log's pipe does not block. With no buffer between, what does not fit in it is dropped."""
    for name, descriptor in (("stdout", 1), ("stderr", 2)):
        raw = io.FileIO(descriptor, "w", closefd=False)
        setattr(sys, name, io.TextIOWrapper(raw, "utf-8", "backslashreplace", line_buffering=True))


def _collect_warnings() -> list[str]:
    """As in the server, a warning may quote a caller's data, so it is kept out of the log."""
    warned: list[str] = []

    def collect(message: Warning | str, category: type[Warning], *_: object, **__: object) -> None:
        if issubclass(category, IctalWarning):
            warned.append(str(message))

    warnings.showwarning = collect
    return warned
