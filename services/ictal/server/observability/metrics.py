"""The Prometheus metrics. No label names a patient, a bed or a stream."""

from prometheus_client import Counter, Gauge, Histogram, disable_created_metrics

from ictal.detection.results import GAP, NONE_SELECTED, PLUGIN_FAILED, QUALITY_NAMES, TOO_SHORT
from ictal.v1.event_pb2 import EventKind

_QUICK = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10)

RPCS = Counter("ictal_rpcs", "Calls that ended.", ["method", "code"])
RPC_DURATION = Histogram(
    "ictal_rpc_duration_seconds", "How long calls lasted.", ["method"], buckets=(*_QUICK, 60, 600, 3600)
)
ACTIVE_STREAMS = Gauge("ictal_active_streams", "Live streams on this replica.")
STREAM_CAPACITY = Gauge("ictal_stream_capacity", "The most live streams that this replica takes.")
STREAMS_REFUSED = Counter("ictal_streams_refused", "Live streams turned away.", ["reason"])
STREAM_LAG = Gauge("ictal_stream_lag_seconds", "Age of the oldest samples that still wait for a result.")
CHUNK_LATENCY = Histogram(
    "ictal_chunk_latency_seconds", "From the arrival of samples to their result.", buckets=_QUICK
)
PLUGIN_DURATION = Histogram(
    "ictal_plugin_duration_seconds",
    "How long calls to plugins lasted.",
    ["kind", "plugin"],
    buckets=(0.0001, 0.00025, *_QUICK),
)
PLUGIN_ERRORS = Counter("ictal_plugin_errors", "Calls to plugins that failed.", ["kind", "plugin"])
ALARMS = Counter("ictal_alarms", "Events raised.", ["kind"])
SIGNAL_SECONDS = Counter("ictal_signal_seconds", "Time covered by live streams, gaps included.")
UNASSESSED_SECONDS = Counter("ictal_unassessed_seconds", "Time of live streams not assessed.", ["reason"])
MODEL_STREAMS = Gauge("ictal_model_streams", "Live streams by model.", ["model", "version", "digest"])
STREAMS_IN_STATUS = Gauge("ictal_streams_in_status_epilepticus", "Streams in suspected status epilepticus.")
HIGHEST_BURDEN = Gauge("ictal_highest_burden_ratio", "The highest burden of any live stream.", ["window"])
STORE_UP = Gauge("ictal_store_up", "0 while the database is away. Stays 1 on a plugin host, which has none.")
STORE_FAILURES = Counter("ictal_store_failures", "Transactions that failed or timed out.")
UNSTORED_EVENTS = Gauge("ictal_unstored_events", "Changes to events that wait for the database.")
WATCHERS = Gauge("ictal_watchers", "Calls to WatchEvents on this replica.")
WEBHOOK_ATTEMPTS = Counter("ictal_webhook_attempts", "Attempts to deliver to a webhook.", ["outcome"])
WEBHOOK_WAIT = Gauge("ictal_webhook_wait_seconds", "Age of the oldest change that a webhook has not taken.")
ALIVE = Gauge("ictal_alive", "0 while the liveness probe fails.")
LOG_LINES_DROPPED = Counter("ictal_log_lines_dropped", "Lines that could not be written to the log.")
CERTIFICATE_EXPIRY = Gauge(
    "ictal_certificate_expiry_timestamp_seconds", "When a certificate in use expires.", ["certificate"]
)
CERTIFICATE_RELOAD_FAILING = Gauge(
    "ictal_certificate_reload_failing", "1 while the TLS files on disk cannot be used."
)


def kind_label(kind: int) -> str:
    return EventKind.Name(kind).removeprefix("EVENT_KIND_").lower()  # type: ignore[arg-type]


def observe_plugin(kind: str, name: str, seconds: float, failed: bool) -> None:
    """Record one call to a plugin."""
    if (children := _by_plugin.get((kind, name))) is None:
        children = _by_plugin[kind, name] = (
            PLUGIN_DURATION.labels(kind, name),
            PLUGIN_ERRORS.labels(kind, name),
        )
    children[0].observe(seconds)
    if failed:
        children[1].inc()


def start_at_zero() -> None:
    """`increase` cannot see the first step of a counter that was absent before it."""
    disable_created_metrics()  # type: ignore[no-untyped-call]
    STORE_UP.set(1)
    for kind in EventKind.values()[1:]:
        ALARMS.labels(kind_label(kind))
    for reason in (GAP, TOO_SHORT, PLUGIN_FAILED, NONE_SELECTED, *QUALITY_NAMES[1:]):
        UNASSESSED_SECONDS.labels(reason)
    for reason in ("full", "hospital_limit", "draining"):
        STREAMS_REFUSED.labels(reason)


# Looking labels up costs more than observing, and contexts are called for every window of every bed.
_by_plugin: dict[tuple[str, str], tuple[Histogram, Counter]] = {}
