"""Cause each kind of fault, and undo it."""

import random
import signal
import time
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager

from soak.bedside import Bedside
from soak.network import Network, alias
from soak.schedule import Fault, Kind
from soak.servers import PLUGIN_MODEL, REPLICAS, Servers
from soak.watcher import Watcher
from support.isolation import faults, faulty_calls
from support.server import Server

_SECONDS_BEFORE_PROMOTION = 3


class Faults:
    def __init__(
        self, network: Network, servers: Servers, beds: Sequence[Bedside], watchers: Sequence[Watcher]
    ) -> None:
        self._network, self._servers, self._beds, self._watchers = network, servers, beds, watchers

    def cause(self, fault: Fault) -> tuple[str, AbstractContextManager[None]]:
        """Its victims, and a context in which it lasts."""
        chance = random.Random(fault.seed)
        number, watcher = chance.randrange(REPLICAS), chance.choice(self._watchers)
        replica, beds = self._servers.replicas[number], chance.sample(self._beds, len(self._beds) // 4)
        bed_names = "beds " + " ".join(map(str, sorted(bed.number for bed in beds)))
        match fault.kind:
            case Kind.KILL:
                return f"replica {number}", _killed(replica)
            case Kind.FREEZE:
                return f"replica {number}", _frozen(replica)
            case Kind.DATABASE_CUT:
                return f"replica {number}", self._network.cut([alias("replica", number)])
            case Kind.PROMOTION:
                return "the primary is cut off", self._promotion()
            case Kind.BEDS_CUT:
                return bed_names, self._network.cut([alias("bed", bed.number) for bed in beds])
            case Kind.WATCHER_CUT:
                return watcher.name, self._network.cut([watcher.alias])
            case Kind.HUNG_PLUGIN:
                how = chance.choice(["sleep", "gil"])
                return f"all its beds ({how})", _hung(replica, how)
            case Kind.LOST_SAMPLES:
                return bed_names, _losing(beds, chance.choice([1, 8, 64]) / 256)
            case Kind.SOURCE_STALL:
                return bed_names, _losing(beds, 1)

    @contextmanager
    def _promotion(self) -> Iterator[None]:
        self._network.cut_for_good(self._servers.postgres.port)
        time.sleep(_SECONDS_BEFORE_PROMOTION)
        self._servers.standby.promote()
        self._servers.postgres.stop("immediate")
        yield


def require_running(replica: Server) -> None:
    if (status := replica.process.poll()) is not None:
        raise SystemExit(f"A replica ended unasked, with status {status}. Its log:\n{replica.log()[-2000:]}")


@contextmanager
def _killed(replica: Server) -> Iterator[None]:
    require_running(replica)
    replica.kill()
    yield
    replica.start()


@contextmanager
def _frozen(replica: Server) -> Iterator[None]:
    replica.process.send_signal(signal.SIGSTOP)
    yield
    require_running(replica)
    replica.process.send_signal(signal.SIGCONT)


@contextmanager
def _hung(replica: Server, how: str) -> Iterator[None]:
    """The replicas share a folder, so it hangs on all of them."""
    with faults(replica, **{PLUGIN_MODEL: how}):
        yield
    if not faulty_calls(replica, PLUGIN_MODEL):
        raise RuntimeError("the plugin was to hang, but was never called")


@contextmanager
def _losing(beds: Sequence[Bedside], share: float) -> Iterator[None]:
    for bed in beds:
        bed.lost_share = share
    yield
    for bed in beds:
        bed.lost_share = 0
