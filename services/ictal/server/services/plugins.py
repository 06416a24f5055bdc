"""What FeatureService and ClassifierService share: listing a plugin, choosing one and calling it."""

import json
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

from ictal.errors import PluginError
from ictal.plugin._catalog import AnyPlugin, installed, kind_of
from ictal.server.auth import DETECTION_REPLICA, Caller
from ictal.server.errors import RefusalError, as_invalid, invalid, not_found, precondition
from ictal.server.isolation.catalog import IsolatingCatalog
from ictal.server.jobs import Quota
from ictal.server.messages import fields
from ictal.server.observability import metrics
from ictal.v1.plugin_pb2 import Plugin, PluginChoice

_LONGEST_PARAMETERS = 100_000


def list_plugins(kind: str) -> list[Plugin]:
    catalog = IsolatingCatalog()
    return [
        Plugin(
            name=listing.name,
            version=listing.version or 0,
            distribution=listing.distribution,
            summary=listing.summary,
            parameters_json=json.dumps(listing.parameters),
            error="it is broken. `ictal plugins` on the server says why." if listing.error else "",
        )
        for listing in (catalog.listing(kind, name) for name in catalog.names(kind))
    ]


def create_plugin(field: str, contract: type[AnyPlugin], choice: PluginChoice) -> AnyPlugin:
    fields.check_text(f"{field}.parameters_json", choice.parameters_json, _LONGEST_PARAMETERS)
    if choice.name not in installed().names(kind := kind_of(contract)):
        raise not_found(
            f"{field}.name: no such {kind} is installed. Use {', '.join(installed().names(kind))}."
        )
    try:
        parameters = json.loads(choice.parameters_json or "{}")
    except (ValueError, RecursionError):
        parameters = None
    if not isinstance(parameters, dict):
        raise invalid(f"{field}.parameters_json", "it is not a JSON object.")
    with as_invalid(f"{field}.parameters_json"):
        plugin = IsolatingCatalog().create(contract, choice.name, parameters)
    if choice.version not in (0, plugin.version):
        raise precondition(f"{field}.version: version {plugin.version} is installed.")
    return plugin


@contextmanager
def running(field: str, kind: str, name: str) -> Iterator[None]:
    """Time a plugin's work. A ValueError means that it refuses the input in `field`."""
    began, failed = time.perf_counter(), False
    try:
        yield
    except RefusalError:
        raise
    except ValueError as error:
        raise invalid(field, f"{kind} '{name}' cannot take it: {error}") from None
    except Exception as error:
        failed = True
        raise PluginError(f"{kind} '{name}' failed") from error
    finally:
        metrics.observe_plugin(kind, name, time.perf_counter() - began, failed)


def within_quota(quota: Quota, caller: Caller) -> AbstractContextManager[None]:
    """Detection replicas have no quota: they call for all hospitals, and their threads limit them."""
    return nullcontext() if caller is DETECTION_REPLICA else quota.held(caller.hospital)
