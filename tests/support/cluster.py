"""Three replicas behind HAProxy on one PostgreSQL: real processes, on loopback."""

import csv
import re
import signal
import socket
import subprocess
from contextlib import ExitStack

from ictal.client import Client
from support.manifests import ROOT
from support.postgres import Postgres
from support.programs import program
from support.server import Server, free_port, wait_for


def free_address():
    return f"127.0.0.1:{free_port()}"


class Cluster:
    """Use it as a context manager. Keywords are the replicas' settings."""

    def __init__(self, folder, **settings):
        self._folder, self._settings = folder, settings

    def __enter__(self):
        haproxy = program("haproxy")
        with ExitStack() as stack:
            self.postgres = stack.enter_context(Postgres())
            self.database = self.postgres.new_database()
            self.replicas = self._new_replicas(stack)
            for replica in self.replicas:
                stack.callback(replica.start(wait=False).kill)
            for replica in self.replicas:
                replica.wait_until_serving()
            self.address = free_address()
            (self._folder / "haproxy.cfg").write_text(self._balancer_config())
            balancer = stack.enter_context(
                subprocess.Popen([haproxy, "-q", "-f", "haproxy.cfg"], cwd=self._folder)
            )
            stack.callback(balancer.kill)
            self.heal()
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *failure):
        self._stack.__exit__(*failure)

    def client(self):
        """One that knows only the balancer."""
        return Client(self.address, timeout=60)

    def accepting(self):
        """The replicas to which HAProxy sends new connections."""
        with socket.socket(socket.AF_UNIX) as control:
            if control.connect_ex(str(self._control_socket)):
                return []
            control.sendall(b"show stat ictal 4 -1\n")
            with control.makefile() as answer:
                rows = list(csv.DictReader(answer))
        return [r for r, row in zip(self.replicas, rows, strict=True) if row["check_status"].endswith("L7OK")]

    def running(self):
        return [replica for replica in self.replicas if replica.process.poll() is None]

    def holder(self):
        """The replica that has the cluster's only stream."""

        def only_holder():
            holders = [replica for replica in self.running() if replica.metric("ictal_active_streams")]
            return len(holders) == 1 and holders[0]

        return wait_for(only_holder)

    def heal(self):
        """Thaw or start whatever replica needs it, and wait until the balancer uses all three."""
        running = self.running()
        for replica in running:
            replica.process.send_signal(signal.SIGCONT)
        for replica in [replica.start(wait=False) for replica in self.replicas if replica not in running]:
            replica.wait_until_serving()
        wait_for(lambda: self.accepting() == self.replicas)

    def _new_replicas(self, stack):
        return [Server(self._folder, self.database, **self._settings) for _ in range(3)]

    @property
    def _control_socket(self):
        # The path of a socket must be short, and this folder's is.
        return self.postgres.folder / "haproxy.sock"

    def _balancer_config(self):
        """The documented configuration, with this cluster's addresses."""
        places = (f"{r.address} port {r.metrics_address.partition(':')[2]}" for r in self.replicas)
        text = (ROOT / "docs/haproxy.cfg").read_text()
        text, servers = re.subn(r"(?m)^( +server \w+) .*", lambda line: f"{line[1]} {next(places)}", text)
        text, binds = re.subn(r"(?m)^( +bind) .*", rf"\1 {self.address}", text)
        assert (servers, binds) == (3, 1)
        return f"{text}global\n    stats socket {self._control_socket}\n"
