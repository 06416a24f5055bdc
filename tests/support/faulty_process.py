"""A real server whose output goes where a test says, and in whose process a test can run code."""

import os
import subprocess
import sys

import grpc
from grpc_health.v1.health_pb2 import HealthCheckRequest, HealthCheckResponse
from grpc_health.v1.health_pb2_grpc import HealthStub

from support.server import Server, free_port, wait_for

# Each line of standard input runs on a thread, as a plugin's code does. A signal handler runs on the loop.
_PROGRAM = """
import asyncio, ctypes, logging, os, signal, sys, threading, time, warnings
from pathlib import Path
from ictal.cli.main import main

def on_loop(work):
    global pending
    pending = work
    os.kill(os.getpid(), signal.SIGUSR1)

def run_lines():
    for line in open(0, closefd=False):
        exec(eval(line), globals())

signal.signal(signal.SIGUSR1, lambda *_: pending())
threading.Thread(target=run_lines, daemon=True).start()
main()
"""


class FaultyServer(Server):
    """`output` is a descriptor for standard output and error, or "closed". By default it is the log file."""

    def __init__(self, folder, output=None, **settings):
        if settings.get("roles") == "features":
            settings["model"] = "default"
        addresses = {name: f"127.0.0.1:{free_port()}" for name in ("listen", "metrics", "health")}
        super().__init__(folder, **addresses, **settings)
        self._output = output

    def start(self):
        self._log = self.folder / "server.log"
        settings = {"listen": self.address, "metrics": self.metrics_address, "database": self.database}
        flags = [f"--set={name}={value}" for name, value in (settings | self.settings).items()]
        command = [sys.executable, "-c", _PROGRAM, "serve", *flags]
        if self._output == "closed":
            command = ["sh", "-c", 'exec "$@" >&- 2>&-', "sh", *command]
        with self._log.open("w") as log:
            output = self._output if isinstance(self._output, int) else log
            self.process = subprocess.Popen(
                command,
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                cwd=self.folder,
                env=os.environ | self._environment,
            )

        def is_serving():
            assert self.process.poll() is None, self.log()
            # The first answer can come just before the rest of the start-up.
            return self.probe("liveness") and self.probe("liveness")

        try:
            wait_for(is_serving, 120)
        except BaseException:
            self.kill()
            raise
        return self

    def kill(self):
        super().kill()
        self.process.stdin.close()

    def begin(self, code):
        self.process.stdin.write(f"{code!r}\n".encode())
        self.process.stdin.flush()

    def run(self, code):
        """Wait until the code has run without an error."""
        self.begin(f"{code}\nPath('done').touch()")
        wait_for((self.folder / "done").exists)
        (self.folder / "done").unlink()

    def probe(self, service, timeout=30):
        """Whether gRPC's health check passes."""
        with grpc.insecure_channel(self.settings["health"]) as channel:
            try:
                answer = HealthStub(channel).Check(HealthCheckRequest(service=service), timeout=timeout)
            except grpc.RpcError:
                return False
        return answer.status == HealthCheckResponse.SERVING
