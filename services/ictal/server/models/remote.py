"""Proxies for features and classifiers that run on a plugin host."""

import json
import logging
import time
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import grpc
import numpy as np
from grpc import StatusCode
from numpy.typing import NDArray

from ictal.addresses import is_loopback
from ictal.detection.model.pipeline import PluginUnavailableError
from ictal.errors import InputError, PluginError
from ictal.plugin import Arrays, Classifier, Examples, Feature, Rows, Scores, Windowing, Windows
from ictal.plugin._catalog import AnyPlugin, PluginCatalog, kind_of
from ictal.server import jobs
from ictal.server.isolation.attempt import current_attempt
from ictal.server.messages.tensors import from_tensor, to_rows, to_tensor
from ictal.server.models.host_channel import HostChannel
from ictal.server.settings import MEGABYTE, Settings
from ictal.v1 import feature_pb2
from ictal.v1.classifier_pb2 import ClassifyRequest, FittedClassifier, ListClassifiersRequest
from ictal.v1.classifier_pb2_grpc import ClassifierServiceStub
from ictal.v1.feature_pb2 import ComputeFeatureRequest, DescribeFeatureRequest, DescribeFeatureResponse
from ictal.v1.feature_pb2_grpc import FeatureServiceStub
from ictal.v1.plugin_pb2 import PluginChoice

Response = TypeVar("Response")

_log = logging.getLogger(__name__)
_RETRY_SECONDS = 1.0
_REQUEST_BYTES = 3 * MEGABYTE
_REFUSALS = (StatusCode.INVALID_ARGUMENT, StatusCode.FAILED_PRECONDITION)


class NotFoundOnHostError(PluginError):
    """The host answered NOT_FOUND."""


class PluginHost:
    """After a call fails, further calls fail at once for a moment, so that they do not queue up.

    Those of live streams do not, since the failure may be due to another stream. Each backs off by itself.
    """

    def __init__(self, address: str, settings: Settings) -> None:
        if not (settings.plugin_ca or settings.insecure or is_loopback(address)):
            raise InputError(
                f"plugin host {address} would be sent EEG in the clear. Set plugin_ca, or insecure."
            )
        self._channel = HostChannel(address, settings)
        self._stubs: tuple[grpc.Channel, FeatureServiceStub, ClassifierServiceStub] | None = None
        token = settings.plugin_token
        self._metadata = (("authorization", f"Bearer {token.get_secret_value()}"),) if token else ()
        self._address = address
        self._deadline = settings.plugin_deadline
        self._failed_at: float | None = None

    @property
    def features(self) -> FeatureServiceStub:
        return self._current_stubs()[1]

    @property
    def classifiers(self) -> ClassifierServiceStub:
        return self._current_stubs()[2]

    def call(self, method: Callable[..., Response], request: object) -> Response:
        timeout = self._deadline
        if attempt := current_attempt():
            attempt.check()
            timeout = min(timeout, attempt.remaining)
        elif self._failed_at and time.monotonic() < self._failed_at + _RETRY_SECONDS:
            raise PluginUnavailableError(f"plugin host {self._address} is away.")
        try:
            with jobs.waiting():
                response = method(request, timeout=timeout, metadata=self._metadata)
        except grpc.RpcError as error:
            if error.code() == StatusCode.NOT_FOUND:
                raise NotFoundOnHostError(f"its plugin host says: {error.details()}") from None
            # INTERNAL may mean that the plugin crashed there, which must not be repeated every second.
            if attempt and error.code() not in _REFUSALS:
                attempt.blame(f"its plugin host ended a call with {error.code().name}")
            if error.code() in (*_REFUSALS, StatusCode.INTERNAL):
                raise PluginError(f"its plugin host says: {error.details()}") from None
            if not self._failed_at:
                _log.error("a plugin host is away", extra={"host": self._address, "cause": error.code().name})
            self._failed_at = time.monotonic()
            raise PluginUnavailableError(f"plugin host {self._address} is away.") from None
        if self._failed_at:
            _log.info("a plugin host is back", extra={"host": self._address})
            self._failed_at = None
        return response

    def _current_stubs(self) -> tuple[grpc.Channel, FeatureServiceStub, ClassifierServiceStub]:
        channel, stubs = self._channel.current, self._stubs
        if not stubs or stubs[0] is not channel:
            stubs = self._stubs = channel, FeatureServiceStub(channel), ClassifierServiceStub(channel)
        return stubs


class RemoteFeature(Feature):
    """If the host is away, the version and windowing come from `create_local`, the same plugin here."""

    def __init__(self, host: PluginHost, choice: PluginChoice, create_local: Callable[[], Any]) -> None:
        self._host, self._choice = host, choice
        try:
            described = self._describe(())
            choice.version, self._windowing = described.version, _windowing(described.windowing)
        except PluginUnavailableError:
            local = create_local()
            choice.version, self._windowing = local.version, local.windowing
        vars(self)["version"] = choice.version

    @property
    def windowing(self) -> Windowing:
        return self._windowing

    def names(self, channels: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(self._describe(channels).names)

    def compute(self, windows: Windows) -> Mapping[str, NDArray[Any]]:
        size, parts = max(_REQUEST_BYTES // windows.samples[0].nbytes, 1), []
        for start in range(0, len(windows.samples), size):
            samples, usable = (to_tensor(a[start : start + size]) for a in (windows.samples, windows.usable))
            sent = feature_pb2.Windows(samples=samples, channels=windows.channels, usable=usable)
            request = ComputeFeatureRequest(feature=self._choice, windows=sent)
            rows = self._host.call(self._host.features.ComputeFeature, request).rows
            parts.append(from_tensor("rows.values", rows.values, "float32", 3))
        values = np.concatenate(parts)
        if values.shape[1] == len(windows.channels):
            values[~windows.usable] = 0
        else:
            values = np.where(windows.usable.any(axis=1, keepdims=True), values[:, 0], 0)
        return {name: values[..., index] for index, name in enumerate(rows.names)}

    def _describe(self, channels: tuple[str, ...]) -> DescribeFeatureResponse:
        request = DescribeFeatureRequest(feature=self._choice, channels=channels)
        return self._host.call(self._host.features.DescribeFeature, request)


class RemoteClassifier(Classifier):
    """Sends its fitted arrays once, and again whenever the host no longer has them."""

    def __init__(self, host: PluginHost, choice: PluginChoice, create_local: Callable[[], Any]) -> None:
        self._host, self._choice = host, choice
        try:
            listed = host.call(host.classifiers.ListClassifiers, ListClassifiersRequest()).classifiers
            choice.version = next((each.version for each in listed if each.name == choice.name), 0)
        except PluginUnavailableError:
            choice.version = create_local().version
        if not choice.version:
            raise PluginError(f"the plugin host has no working classifier named {choice.name!r}.")
        vars(self)["version"] = choice.version

    def fit(self, examples: Examples, seed: int) -> Arrays:
        raise ValueError("a plugin host does not train. Install the plugin where you train")

    def load(self, fitted: Arrays) -> Callable[[Rows], Scores]:
        whole = FittedClassifier(classifier=self._choice, arrays={n: to_tensor(a) for n, a in fitted.items()})
        fitted_id = ""

        def score(rows: Rows) -> Scores:
            nonlocal fitted_id
            classify, sent = self._host.classifiers.Classify, to_rows(rows)
            try:
                response = self._host.call(classify, ClassifyRequest(fitted_id=fitted_id, rows=sent))
            except NotFoundOnHostError:
                response = self._host.call(classify, ClassifyRequest(fitted=whole, rows=sent))
            fitted_id = response.fitted_id
            channels = from_tensor("channels", response.channels) if response.HasField("channels") else None
            return Scores(np.array(response.probabilities), channels)

        return score


def plugin_hosts(settings: Settings) -> dict[str, PluginHost]:
    """The host of each plugin that the settings place on one."""
    hosts = {address: PluginHost(address, settings) for address in set(settings.remote_plugins.values())}
    return {name: hosts[address] for name, address in settings.remote_plugins.items()}


class RemoteCatalog(PluginCatalog):
    """The plugins of a catalog from `new_local`, except those that have a host."""

    def __init__(self, hosts: Mapping[str, PluginHost], new_local: Callable[[], PluginCatalog]) -> None:
        self._hosts, self._new_local, self._local = hosts, new_local, new_local()
        self._points = self._local._points

    def create(self, contract: type[AnyPlugin], name: str, parameters: Mapping[str, Any]) -> AnyPlugin:
        proxy: Any = {"feature": RemoteFeature, "classifier": RemoteClassifier}.get(kind_of(contract))
        if not (proxy and name in self._hosts):
            return self._local.create(contract, name, parameters)

        def create_local() -> AnyPlugin:
            if name not in self.names(kind_of(contract)):
                raise PluginUnavailableError(f"the host of plugin {name!r} is away.")
            return self._new_local().create(contract, name, parameters)

        choice = PluginChoice(name=name, parameters_json=json.dumps(dict(parameters)))
        plugin: AnyPlugin = proxy(self._hosts[name], choice, create_local)
        return plugin


def _windowing(given: feature_pb2.Windowing) -> Windowing:
    try:
        sos = np.reshape(given.sos, (-1, 6)) if given.sos else None
        taps = np.array(given.taps) if given.taps else None
        return Windowing(given.rate, given.length, given.before, given.after, sos, taps)
    except ValueError as error:
        raise PluginError(f"a plugin host describes a feature wrongly: {error}.") from None
