"""FeatureService: list the feature plugins, and run one."""

from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache, partial

import numpy as np

from ictal.detection.model.pipeline import WHOLE_HEAD
from ictal.detection.model.recipe import load_recipe
from ictal.detection.windows.cutter import Cut, Cutter
from ictal.eeg.channels.montage import Montage, Signals, derive_montage
from ictal.eeg.recording import Recording
from ictal.errors import InputError
from ictal.plugin import Feature, Rows, Windowing, Windows
from ictal.plugin._outputs import stack_columns
from ictal.server.auth import RUN_PLUGINS, Caller
from ictal.server.errors import as_invalid, exhausted, invalid
from ictal.server.isolation.catalog import IsolatingCatalog
from ictal.server.jobs import JobPool, Quota, stop_if_cancelled
from ictal.server.messages import fields
from ictal.server.messages.samples import MAX_CHANNELS, SignalLayout
from ictal.server.messages.tensors import from_tensor, to_rows, usable_from
from ictal.server.rpc.transport import needs
from ictal.server.services import plugins
from ictal.server.services.plugin_cache import PluginCache
from ictal.server.settings import MEGABYTE, Settings
from ictal.v1 import feature_pb2 as pb
from ictal.v1.plugin_pb2 import PluginChoice

_BYTES_AT_ONCE = 4 * MEGABYTE

_features = PluginCache[Feature]()


class FeatureService:
    descriptor = pb.DESCRIPTOR.services_by_name["FeatureService"]

    def __init__(self, settings: Settings, jobs: JobPool, quota: Quota) -> None:
        self._most_bytes = settings.max_message_mb * MEGABYTE
        self._jobs, self._quota = jobs, quota

    @needs("stream", RUN_PLUGINS)
    async def list_features(self, request: pb.ListFeaturesRequest, caller: Caller) -> pb.ListFeaturesResponse:
        with plugins.within_quota(self._quota, caller):
            return pb.ListFeaturesResponse(features=await self._jobs.run(plugins.list_plugins, "feature"))

    @needs("stream", RUN_PLUGINS)
    async def describe_feature(
        self, request: pb.DescribeFeatureRequest, caller: Caller
    ) -> pb.DescribeFeatureResponse:
        fields.check_names("channels", request.channels, MAX_CHANNELS)
        with plugins.within_quota(self._quota, caller):
            return await self._jobs.run(_describe, request)

    @needs("stream", RUN_PLUGINS)
    async def compute_feature(
        self, request: pb.ComputeFeatureRequest, caller: Caller
    ) -> pb.ComputeFeatureResponse:
        if not request.WhichOneof("input"):
            raise invalid("input", "give a clip or windows.")
        with plugins.within_quota(self._quota, caller):
            return await self._jobs.run(
                self._from_clip if request.HasField("clip") else _from_windows, request
            )

    def _from_clip(self, request: pb.ComputeFeatureRequest) -> pb.ComputeFeatureResponse:
        clip, name, feature = request.clip, request.feature.name, _feature(request.feature)
        if not 0.1 <= (step := clip.step or 1.0) <= 60:
            raise invalid("clip.step", "it must be from 0.1 to 60 seconds.")
        fields.check_text("clip.montage", clip.montage, fields.LONGEST_TEXT)
        recording = SignalLayout("clip.format", clip.format).recording("clip.data", clip.data)
        signals = _usual_signals(name)
        with as_invalid("clip.montage" if clip.montage else "clip.format.channels"):
            montage = derive_montage(recording.labels, clip.montage or "auto", signals=signals)
        parts, times, size = [], [], 0
        for cut in _cuts(recording, montage, feature.windowing, step):
            windows = Windows(cut.samples[0], montage.channels, cut.quality == 0)
            parts.append(_measure("clip", name, feature, windows, step))
            times += cut.ends
            stop_if_cancelled()
            if (size := size + parts[-1].values.nbytes) > self._most_bytes:
                raise exhausted("clip: its features do not fit in one message. Send a shorter one.")
        if not parts:
            raise invalid("clip.data", f"it is shorter than one window of {feature.windowing.length:g} s.")
        return pb.ComputeFeatureResponse(rows=to_rows(Rows.joined(parts)), times=times)


def _cuts(recording: Recording, montage: Montage, windowing: Windowing, step: float) -> Iterator[Cut]:
    """A few megabytes at a time: long windows at short steps are far larger than their clip."""
    cutter = Cutter(montage, recording.rate_of(montage.inputs), [windowing], step)
    window_bytes = 4 * len(montage.channels) * windowing.size
    if window_bytes * (1 + cutter.lookahead / step) > 8 * _BYTES_AT_ONCE:
        raise exhausted("clip: these windows are too large. Use fewer channels, or a longer step.")
    for chunk in recording.chunks(montage.inputs, seconds=step * max(_BYTES_AT_ONCE // window_bytes, 1)):
        yield from (cut for cut in cutter.push(chunk.samples, cutter.position) if isinstance(cut, Cut))
    yield from (cut for cut in cutter.finish() if isinstance(cut, Cut))


@lru_cache(maxsize=32)
def _usual_signals(feature: str) -> Signals:
    """As in an installed recipe that uses the feature. `recipe_using` would import third parties' code."""
    catalog = IsolatingCatalog()
    for name in catalog.names("recipe"):
        with suppress(InputError):
            recipe = load_recipe(catalog.path("recipe", name).absolute())
            if any(stage.plugin == feature for stage in recipe.features):
                return recipe.signals
    return "pairs"


def _feature(choice: PluginChoice) -> Feature:
    create = partial(plugins.create_plugin, "feature", Feature, choice)  # type: ignore[type-abstract]
    return _features.get(choice.SerializeToString(), create)


def _describe(request: pb.DescribeFeatureRequest) -> pb.DescribeFeatureResponse:
    feature = _feature(request.feature)
    with plugins.running("channels", "feature", request.feature.name):
        names = feature.names(tuple(request.channels)) if request.channels else ()
    wanted = vars(feature.windowing).copy()
    wanted |= {
        key: None if wanted[key] is None else np.ravel(wanted[key]).tolist() for key in ("sos", "taps")
    }
    return pb.DescribeFeatureResponse(version=feature.version, windowing=pb.Windowing(**wanted), names=names)


def _from_windows(request: pb.ComputeFeatureRequest) -> pb.ComputeFeatureResponse:
    given, feature = request.windows, _feature(request.feature)
    fields.check_names("windows.channels", given.channels, MAX_CHANNELS)
    samples = from_tensor("windows.samples", given.samples, "float32", 3)
    if samples.shape[1:] != (len(given.channels), size := feature.windowing.size) or not samples.size:
        raise invalid("windows.samples.shape", f"it must be windows by channels by {size} samples.")
    if not np.isfinite(samples).all():
        raise invalid("windows.samples", "all must be finite. Mark a bad channel in `usable`.")
    windows = Windows(
        samples, tuple(given.channels), usable_from("windows.usable", given.usable, samples.shape[:2])
    )
    return pb.ComputeFeatureResponse(
        rows=to_rows(_measure("windows", request.feature.name, feature, windows, 1.0))
    )


def _measure(field: str, name: str, feature: Feature, windows: Windows, step: float) -> Rows:
    windows.samples[~windows.usable] = 0
    with plugins.running(field, "feature", name):
        names = tuple(feature.names(windows.channels))
        values = stack_columns(feature.compute(windows), names, windows)
    channels, usable = windows.channels, windows.usable
    if values.shape[1] != len(channels):
        channels, usable = WHOLE_HEAD, np.asarray(usable.any(axis=1, keepdims=True))
    values[~usable] = np.nan
    return Rows(values, names, channels, usable, step)
